"""One small file for each mistake. `bad/expected.tsv` gives its line and column, and words of its message."""

from pathlib import Path

import pytest

from bridge.errors import InputError
from bridge.formats import load, parse
from tests.formats.contract import assert_presentable

BAD = Path(__file__).parent / "bad"
EXPECTED = [line.split("\t") for line in (BAD / "expected.tsv").read_text(encoding="utf-8").splitlines()]


def refusal(text, **options):
    with pytest.raises(InputError) as caught:
        parse(text, **options)
    return caught.value


@pytest.mark.parametrize(("name", "place", "words"), EXPECTED, ids=[row[0] for row in EXPECTED])
def test_a_mistake_is_reported_once_with_its_place_and_cause(name, place, words):
    with pytest.raises(InputError) as caught:
        load(BAD / name)
    error = caught.value
    assert words in error.message
    assert (error.file, f"{error.line}:{error.column}" if error.line else "-") == (str(BAD / name), place)
    assert error.others == ()
    assert_presentable(error)


def test_every_bad_file_has_an_expectation():
    assert {path.name for path in BAD.iterdir()} == {"expected.tsv", *(row[0] for row in EXPECTED)}


def test_an_error_shows_the_offending_text():
    error = refusal('toplevel "PumpA";\n\t"PumpA" laambda=1e-4;\n', name="pumps.dft")
    assert error.element == "PumpA"
    assert str(error).splitlines() == [
        "pumps.dft:2:10: unknown attribute 'laambda' on \"PumpA\"; did you mean 'lambda'?",
        '    "PumpA" laambda=1e-4;',
        "            ^^^^^^^",
    ]


def test_carets_line_up_under_wide_characters():
    assert refusal("toplevel 泵; 泵 x=1;").excerpt.splitlines()[1] == " " * 20 + "^"


def test_mistakes_of_syntax_value_name_and_structure_come_in_one_run():
    error = refusal("toplevel T;\nT or A B G Missing;\nA lambda=0,5;\nB prob=2;\nG and H;\nH or G;\nB lambda=1;")
    assert [(each.line, each.element) for each in (error, *error.others)] == [
        (2, "T"),
        (3, "A"),
        (4, "B"),
        (5, "G"),
        (7, "B"),
    ]


def test_the_list_of_mistakes_ends():
    error = refusal("toplevel E0;" + "".join(f"E{number} lambda=-1;" for number in range(500)))
    assert len(error.others) == 20
    assert error.others[-1].message == "stopped after 20 mistakes"


def test_a_long_line_and_a_long_name_are_clipped():
    error = refusal("toplevel T; T or " + "A " * 5000 + "x" * 5000 + " A" * 5000 + "; A lambda=1;")
    assert error.column == 10_018
    assert len(str(error)) < 450


def test_control_characters_do_not_reach_the_terminal():
    error = refusal('toplevel T; /* a longer text */ T or "\x1b[2Jx\u202e";')
    assert "\\x1b[2Jx\\u202e" in error.message
    assert str(error).replace("\n", "").isprintable()


def test_a_long_cycle_is_shortened():
    error = refusal("toplevel G0;" + "".join(f"G{number} or G{(number + 1) % 3000};" for number in range(3000)))
    assert error.message.endswith('"G19" -> (2975 more) -> "G2995" -> "G2996" -> "G2997" -> "G2998" -> "G2999" -> "G0"')


def test_a_seq_with_an_output_is_refused_under_the_dftcalc_dialect():
    assert "'sand'" in refusal("toplevel T; T or S A; S seq A B; A lambda=1; B lambda=1;", dialect="dftcalc").message


def test_an_unknown_dialect_is_refused():
    assert "did you mean 'dftcalc'" in refusal("toplevel A; A lambda=1;", dialect="dftcalk").message
