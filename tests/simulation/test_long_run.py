"""The warm-up outlasts all that the start leaves behind, or the simulator refuses."""

import math

import pytest

from bridge.errors import NoAnswerError
from bridge.formats import parse
from bridge.measures import Measure, Query
from bridge.simulation import run_types, simulate

AGED = "T and A B; A lambda=1e-3; B lambda=1e-3; RB renewal age=100 B;"
OUT_OF_STEP = (1 - (1 - math.exp(-0.1)) / 0.1) ** 2
WORN = "A fail~weibull(2, 100);"
RARE = "lambda=1e-7 repair=1;"


def crews(rate):
    group = f"lambda={rate} repair~fixed(10) repl=2;"
    return f"T and G H; G and A; H and B; A {group} B {group} K rbox fcfs A; L rbox fcfs B;"


def both_down(rate):
    """Of two parts with one repairer. Each repair begins with the other part up, and a pause follows if it still is."""
    survives = math.exp(-10 * rate)
    return (10 - (1 - survives) / rate) / (10 + survives / (2 * rate))


def row_of_states(count):
    return " ".join(f"S{i} -> S{i + 1} 1;" for i in range(count))


def unavailability(text, runs=300):
    tree, query = parse(f"toplevel T; {text}"), Query(Measure.UNAVAILABILITY, math.inf)
    return simulate(tree, "T", [query], runs=runs, confidence=0.999).estimates[0]


ANSWERED = {
    "a trigger shifts an age": (f"{AGED} X lambda=5e-5 repair=1; RA renewal age=100 on=X A;", OUT_OF_STEP),
    "ages that nearly agree": (
        "T and A B; A lambda=1e-3; B lambda=1e-3; RA renewal age=100.1 A; RB renewal age=100 B;",
        math.sqrt(OUT_OF_STEP) * (1 - (1 - math.exp(-0.1001)) / 0.1001),
    ),
    "busy crews": (crews(0.4), both_down(0.4) ** 2),
    "one crew that is never idle": ("T and A; A lambda=3 repair~fixed(10) repl=2; K rbox fcfs A;", both_down(3)),
    "renewals back to back": (
        "T and A B; A lambda=1; B lambda=1; R renewal on=A takes=20 A; S renewal on=B takes=20 B;",
        (20 / 21) ** 2,
    ),
    "a renewal of all below its trigger": ("T and A B; A lambda=1; B lambda=1; R renewal on=T takes=1 A B;", 1 / 2.5),
    "a trigger that comes up by itself": ("T lambda=1; X lambda=1 repair~fixed(0); R renewal on=X T;", 1 / 2),
    "an inspection that mends something else": (
        "T or A; A lambda=1e-3; C lambda=1; L inspection every=2 calls=R A; R renewal C;",
        1,
    ),
    "a long row of states": (f"T chain=C; chain C {{ start S0; down S290; {row_of_states(290)} }} B {RARE}", 1),
    "a race that starts a renewal": (
        "T prob=1; M lambda=0.25; Y prob=1 repair=1; G and M Y; R renewal on=G T;",
        1 / 1.25,
    ),
    "a race that a load decides": (
        "T prob=1; M lambda=1e-3; X lambda=0.25; L rdep=100 M X; Y prob=1 repair=1; G and X Y; R renewal on=G T;",
        1 - (0.25 + 1e-3 * 25 / 26) / 1.251,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ANSWERED)
def test_answered(name):
    text, expected = ANSWERED[name]
    found = unavailability(text, runs=5000 if "race" in name else 300)
    assert found.lower <= expected <= found.upper
    assert found.value == pytest.approx(expected, rel=0.08)


REFUSED = {
    "a rare trigger shifts an age": (f"{AGED} X lambda=1e-12 repair=1; RA renewal age=100 on=X A;", "out of step"),
    "a rare finding shifts an age": (
        f"{AGED} X lambda=1e-12; L inspection every=7 calls=RA X; RA renewal age=100 A X;",
        "out of step",
    ),
    "a rare load shifts a fixed life": (
        f"T and A; A fail~fixed(9) repair~fixed(1); B fail~fixed(9) repair~fixed(1); X {RARE} L rdep=2 X A;",
        "keep in step",
    ),
    "a narrow life seldom misses its visit": (
        "T and A; A fail~uniform(8.5, 9.000001) repl=2; L inspection every=3 A;",
        "keep in step",
    ),
    "crews that are never idle": (crews(0.3).replace("repl=2", "repl=4"), "hardly ever idle"),
    "two repairers of one crew": ("T and A; A lambda=1 repair~fixed(10) repl=6; K rbox fcfs crews=2 A;", "hardly ever"),
    "a trigger that stays down": (f"T or A B; {WORN} B {RARE} R renewal on=T takes=1 A;", "down for good"),
    "a trigger that is held down": (f"T or A; {WORN} B {RARE} F fdep B A; R renewal on=A takes=1 A;", "down for good"),
    "a trigger that stays up": (
        "T or B; G pand A B; A fail~weibull(9, 1); B fail~weibull(9, 9); R renewal on=G A B;",
        "down for good",
    ),
    "a rare first renewal": (f"T prob=1; X {RARE} R renewal on=X T;", "first renewal"),
    "a slow loss that an inspection does not mend": (
        "T lambda=1e-13; C lambda=1; L inspection every=2 calls=R T; R renewal C;",
        "cannot resolve",
    ),
    "a decay lost in rounding": (
        "T chain=C; chain C { start U; down D; U -> W 1; W -> U 1; W -> D 1e-16; } B lambda=1 repair=1;",
        "cannot resolve",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused(monkeypatch, name):
    monkeypatch.setattr(run_types, "SECOND", 1_000_000)
    text, reason = REFUSED[name]
    with pytest.raises(NoAnswerError, match=reason):
        unavailability(text)
