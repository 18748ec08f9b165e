"""Legal models that look safer than their author meant get a warning, and their sound neighbours get none."""

import math
from pathlib import Path

import pytest

import bridge
from bridge.errors import InputError
from bridge.formats import load, parse

EVENTS = "P lambda=1e-3; A lambda=1; B lambda=1;"
MENDED = "P lambda=1e-3; A lambda=1 repair=1; B lambda=1 repair=1;"


def warnings_with(words, text):
    return [warning for warning in parse(text).warnings if words in warning]


def value(text, measure, time):
    return bridge.analyze(parse(text), measure, times=time)[0].value


@pytest.mark.parametrize(
    ("statements", "names"),
    [
        (f"T or P S; S seq A B; {EVENTS}", '"A", "B"'),
        (f"T and A S P; S seq A B; {EVENTS}", '"B"'),
        (f"T 2of2 P S; S seq G B; G or A; {EVENTS}", '"G", "B"'),
        (f"T csp S P; S seq A B; {EVENTS}", '"A", "B"'),
        ("T or P S; S seq A; P lambda=1; A lambda=1 repl=3;", '"A"'),
        (f"T or P A S; S mutex A B; {EVENTS}", '"B"'),
        (f"T or P S; S fdep A B; {EVENTS}", '"A", "B"'),
        (f"T or P S; S pdep=0.5 A P B; {EVENTS}", '"B"'),
        (f"T or P S; S rdep=2 A B; {EVENTS}", '"A", "B"'),
        (f"T or P S; S rbox fcfs A B; {MENDED}", '"A", "B"'),
        (f"T or P S; S inspection every=1 A B; {EVENTS}", '"A", "B"'),
        (f"T or P S; S 2insp1 A B; {EVENTS}", '"A", "B"'),
        (f"T or P A S; S renewal every=1 A B; {EVENTS}", '"B"'),
    ],
)
def test_a_dropped_statement_that_cuts_nodes_off_is_warned_of(statements, names):
    (warning,) = warnings_with("dropped", f"toplevel T; {statements}")
    assert warning.endswith(f"Cut off from the top: {names}")
    assert all(words in warning for words in ('"S"', '"T"', "'sand'"))


@pytest.mark.parametrize(
    "statements",
    [
        f"T or P G S; G and A B; S seq A B; {EVENTS}",
        f"T or P B S; S seq A B; {EVENTS}",
        f"T or P B S; S fdep A B; {EVENTS}",
        f"T or P S R; S fdep A B; R fdep B P; {EVENTS}",
        f"T or P B S; S rdep=2 A B; {EVENTS}",
        f"T or P A S; S rbox fcfs A B; {MENDED}",
        f"T or P C S; S fdep A B; C chain=K; chain K {{ start U; down D; U -> D hazard(B); }} {EVENTS}",
    ],
)
def test_a_dropped_statement_whose_nodes_still_count_is_not(statements):
    assert parse(f"toplevel T; {statements}").warnings == ()


@pytest.mark.parametrize("gate", ["S sand A B;", "S and A B; Order seq A B;"])
def test_the_advice_on_a_seq_gives_what_its_author_meant(gate):
    text = f"toplevel T; T or P S; {gate} {EVENTS}"
    assert parse(text).warnings == ()
    assert value(text, "unreliability", 1) == pytest.approx(1 - 2 * math.exp(-1.001))


@pytest.mark.parametrize("statements", ["toplevel S;", "toplevel T; T or S;"])
def test_a_seq_that_would_have_to_be_a_gate_is_refused_with_the_same_advice(statements):
    with pytest.raises(InputError, match="'sand'"):
        parse(f"{statements} S seq A B; {EVENTS}")


def test_many_dropped_statements_share_a_warning():
    parts = "".join(f"S{n} seq A{n}; A{n} lambda=1 repl=2;" for n in range(50))
    text = f"toplevel T; P lambda=1; T or P {' '.join(f'S{n}' for n in range(50))}; {parts}"
    warnings = warnings_with("dropped", text)
    assert len(warnings) == 21
    assert warnings[-1].endswith("and 25 more")


TEST = "I inspection every=8760 A;"


@pytest.mark.parametrize(
    "statements",
    [
        f"A lambda=5e-7 repair=1/8; {TEST}",
        f"A lambda=5e-7 repair~fixed(8); {TEST}",
        f"A lambda=5e-7 repair~fixed(0); {TEST}",
        f"A fixed failure=5e-7 repair=8; {TEST}",
        f"A lambda=5e-7 repair=1/8 repl=2; {TEST}",
        f"A lambda=5e-7 repair=1/8 interval=1; {TEST}",
        f"A lambda=5e-7 phases=2 repair=1/8; {TEST}",
        f"A fail~weibull(2, 1e6) repair=1/8; {TEST}",
        f"A prob=0.01 repair=1/8; {TEST}",
        f"A lambda=5e-7 repair=1/8; C rbox fcfs A; {TEST}",
        f"A chain=K; chain K {{ start U; down D E; U -> D 5e-7; D -> E 1; E -> U 1/8; }} {TEST}",
        f"A lambda=5e-7; R renewal on=A takes=8 A; {TEST}",
        f"A lambda=5e-7; R renewal on=T takes=8 A; {TEST}",
        "A lambda=5e-7 repair=1/8; I inspection every~exponential(1/8760) A;",
        "A lambda=5e-7 repair=1/8; I inspection every=8760 calls=R A; R renewal takes=8 A;",
        "A lambda=5e-7 repair=1/8; I insp8760 T;",
        "A lambda=5e-7 repair=1/8; R renewal every=8760 A;",
        "A lambda=5e-7 repair=1/8; R renewal age=8760 A;",
        "A lambda=5e-7 repair=1/8 interval=8760;",
    ],
)
def test_a_repair_that_does_not_wait_for_the_test_is_warned_of(statements):
    (warning,) = parse(f"toplevel T; T or A; {statements}").warnings
    assert "does not wait" in warning
    assert warning.endswith(': "A"')


@pytest.mark.parametrize(
    "statements",
    [
        f"A lambda=5e-7; {TEST}",
        f"A lambda=5e-7 repair=0; {TEST}",
        f"A lambda=5e-7 phases=3 interval=2 repair=1/8; {TEST}",
        f"A chain=K; chain K {{ start U; down D E; U -> D 1; U -> E 1; D -> U 1; }} {TEST}",
        f"A lambda=5e-7; R renewal on=T A B; {TEST}",
        "A lambda=5e-7 repair=1/8; I insp8760 A;",
        f"A lambda=5e-7 repair=1/8; J insp100 A; {TEST}",
        "A fail~weibull(2, 1e6) repair=1/8; R renewal every=8760 A;",
        "A lambda=5e-7 repair=1/8; R renewal every=8760 A B;",
        "A lambda=5e-7 repair=1/8; I insp8760 T B;",
        "A lambda=5e-7 repair=1/8 interval=1;",
    ],
)
def test_maintenance_that_means_what_it_says_is_not(statements):
    assert parse(f"toplevel T; T and A B; B lambda=1 phases=2 interval=1; {statements}").warnings == ()


def test_the_advice_on_a_proof_test_gives_the_formula_of_iec_61508():
    text = "toplevel A; A lambda=5e-7; I inspection every=8760 calls=R A; R renewal takes=8 A;"
    assert parse(text).warnings == ()
    # The formula is of first order in rate times period, which is 0.004.
    assert value(text, "unavailability", math.inf) == pytest.approx(5e-7 * (8760 / 2 + 8), rel=0.004)


@pytest.mark.parametrize("path", sorted((Path(__file__).parents[2] / "examples").glob("*.dft")), ids=lambda p: p.name)
def test_no_example_is_warned_of(path):
    assert load(path).warnings == ()
