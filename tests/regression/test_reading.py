"""References as people save them, and bad ones."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bridge
from bridge.formats.decoding import decode
from bridge.formats.references.reader import parse_references
from tests.regression.contract import read_references

SAMPLES = [path for path in sorted(Path(__file__).with_name("samples").iterdir()) if path.suffix != ".dft"]
HEADER = "node,measure,time,value\n"
SAVED = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}


def read(data):
    return parse_references(decode(data, "file").text, "file")


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
@pytest.mark.parametrize("form", SAVED)
def test_an_ordinary_file_reads_as_a_clean_one(sample, form):
    assert read(SAVED[form](sample.read_text())) == read(sample.read_bytes())


def test_a_word_processors_quotes_blanks_and_minus_are_read():
    typed = "pümp.dft\u00a0\u201c\u2013t\u00a02\u201d\u00a01.500e\u22123"
    (reference,) = read(typed.encode())
    assert (reference.tree, reference.time, reference.stored.point) == ("pümp.dft", 2, 1.5e-3)


@pytest.mark.parametrize(
    "text",
    [
        "node;measure;time;value\n'=Pümp;unreliability;0,5;1,23457E-12\n;;;\n",
        "sep=;\nNode;Measure;Time;Value;\n'=Pümp;Unreliability;0,5;1,23457E-12;\n",
        'Results of May,,,\n\n"node","measure","time","value"\n"\'=Pümp","unreliability","0,5","1,23457E-12"\n',
        "value\tmeasure\ttime\tnode\tmy note\n1.23457E-12\tunreliability\t0.5\t'=Pümp\tseen\n",
    ],
)
def test_results_saved_again_by_a_spreadsheet_keep_their_meaning_and_allow_for_rounding(text):
    (reference,) = read(text.encode("windows-1252"))
    assert (reference.node, reference.measure, reference.time) == ("=Pümp", "unreliability", 0.5)
    assert (reference.stored.low, reference.stored.high) == pytest.approx((1.234565e-12, 1.234575e-12), 1e-12, 0)


def test_a_spreadsheet_may_drop_the_quotes_of_tests():
    assert read(b"a b.dft\t-t 2\t0.5\na.dft\t\t0.5") == read(b'a b.dft "-t 2" 0.5\na.dft "" 0.5')


def test_a_short_number_that_ftbridge_wrote_has_all_its_digits():
    (reference,) = read(f"{HEADER}A,unreliability,1.0,0.5".encode())
    assert reference.stored.low == reference.stored.high == 0.5


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ('a.dft "-t 1" 0,5', 1, "has a comma"),
        ('a.dft "-t 0,5" 0.5', 1, "a comma separates times"),
        ('a.dft "-t -1" 0.5', 1, "negative"),
        ('a.dft "-t" 0.5', 1, "-t takes 1 value"),
        ('a.dft "-s -t 1" 0.5', 1, "asks for 2"),
        ('a.dft "-f P=?" 0.5', 1, "'-f' is no option"),
        ('a.dft "-I 2 1" 0.5', 1, "ends before it starts"),
        ('a.dft "-s" 1/0', 1, "divides by zero"),
        ('a.dft "-s" NaN', 1, "not a number"),
        ('a.dft "-s" 1e-999', 1, "beyond the range"),
        ('a.dft "-s" 0.[9;1]', 1, "ends before it starts"),
        ('a.dft "-s" 1\na.dft -s 1', 2, "double quotes"),
        ("P(`a', P{>1}, 1, fails)=1", 1, "none of DFTCalc's own"),
        ("Time, Unreliability\n1, 0,5", 2, "3 cells"),
        ("Time, Unreliability\n-1, 0.5\n-1, 0.6", 3, "which is which"),
        ("Mean Time to Failure\n2.5\n0.3", 3, "a second value"),
        ("- dft: a.dft\n  timeunit: 2", 2, "did you mean 'timeunits'"),
        ("- dft: a.dft\n  dft: b.dft", 2, "twice"),
        ("- dft: a.dft\n  verified: {manual: 0,5}", 2, "decimal point"),
        ("- dft:", 1, "'dft' is missing"),
        (f"{HEADER}A,mttf,,", 2, "the value is missing"),
        ("- fullname: x", 1, "'dft' is missing"),
        ("- dft: [a", 1, "not YAML"),
        pytest.param("- " * 50_000, None, "nested too deeply", id="deep YAML"),
        pytest.param('{"results": ' + "[" * 50_000, None, "nested too deeply", id="deep JSON"),
        ('{"format": 2, "results": []}', None, "format is '2'"),
        ('{"results": []}', None, "no result"),
        (f'{HEADER}A,unreliability,"1,000",0.5', 2, "one decimal mark"),
        (f'{HEADER}A,mttf,,"1,250"', 2, "thousands separator"),
        (f"{HEADER}A,mtf,,1", 2, "did you mean 'mttf'"),
        (f"{HEADER}A,unreliability,,1", 2, "the time is missing"),
        ('toplevel "A";', None, "no references"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(text, line, cause):
    with pytest.raises(bridge.InputError, match=cause) as raised:
        read(text.encode())
    assert (raised.value.file, raised.value.line) == ("file", line)


def test_several_mistakes_are_reported_in_one_run():
    with pytest.raises(bridge.InputError, match=r"file:1: .*\nfile:3: "):
        read(b'a "-z" 1\na "-s" 1\na "-s" x')


def test_tools_that_disagree_give_no_reference():
    (reference,) = read(b"dft: a.dft\nresults:\n- 2020: {a: {failprob: 0.1}, b: {failprob: 0.2}}")
    assert reference.stored is None
    assert "a 0.1, b 0.2" in reference.why_none


@given(st.sampled_from(SAMPLES), st.integers(0, 700), st.integers(0, 5), st.text('0-1e.,;:"[]{}/ \n\t', max_size=4))
def test_a_damaged_file_is_read_soundly_or_refused(sample, start, length, text):
    data = sample.read_bytes()
    start %= len(data)
    read_references(data[:start] + text.encode() + data[start + length :])
