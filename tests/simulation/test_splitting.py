"""Rare events, against closed forms."""

import math

import pytest

from bridge.formats import parse
from bridge.measures import Measure, Query
from bridge.simulation import simulate

INF = math.inf
THREE = "T and A B C;" + "".join(f"{name} fixed failure=1e-4 repair=2;" for name in "ABC")
DOWN = 2e-4 / (1 + 2e-4)
FREQUENCY = 3e-4 * (1 - DOWN) * DOWN**2
CHAIN = "chain C { start U; down D; U -> W 1e-4; W -> U 1; W -> D 1e-5; }"

CASES = {
    "fixed repair": (THREE, "unreliability", 1000, FREQUENCY * (1000 - 4 / 3)),
    "at one time": (THREE, "unavailability", 1e5, DOWN**3),
    "long run": (THREE, "unavailability", INF, DOWN**3),
    "frequency at one time": (THREE, "frequency", 1000, FREQUENCY),
    "mtbf": (THREE, "mtbf", None, 1 / FREQUENCY),
    "mttr": (THREE, "mttr", None, 2 / 3),
    "cost": (f"{THREE} cost T failure=1e6;", "cost-rate", INF, 1e6 * FREQUENCY),
    "mttf": ("T and A B; A lambda=1e-6 repair=1; B lambda=1e-6 repair=1;", "mttf", None, 500001500000),
    "unlike repairs": (
        "T and A B; A lambda=1e-7 repair=1e-2; B lambda=1e-5 repair=100;",
        "frequency",
        INF,
        1e-12 * (100 + 1e-2),
    ),
    "no repair": ("T pand A B C; A lambda=1e-4; B lambda=1e-4; C lambda=1e-4;", "unreliability", 1, 1e-12 / 6),
    "other laws": (
        "T and A B C; A fail~weibull(3, 100); B fail~lognormal(4, 1); C fail~uniform(0.5, 1000.5);",
        "unreliability",
        1,
        1e-6 * math.erfc(4 / math.sqrt(2)) / 2 * 5e-4,
    ),
    "phases": ("T lambda=1e-3 phases=3; L inspection every=1 T;", "unreliability", 1, 1e-9 / 6),
    "proof test": (
        "T and A B; A lambda=1e-5; B lambda=1e-5; L inspection every=1 A B;",
        "unavailability",
        INF,
        1e-10 / 3,
    ),
    "before a late first test": (
        "T and A B; A lambda=1e-7; B lambda=1e-7; L inspection every=1 first=100 A B;",
        "unavailability",
        99,
        99e-7**2,
    ),
    # Both fail within one period with probability 1e-10.
    "mttf under a shifted test": (
        "T and A B; A lambda=1e-5; B lambda=1e-5; L inspection every=1 first=0.3 A B;",
        "mttf",
        None,
        1e10,
    ),
    "draws": ("T 2of3 A B C; A prob=1e-5; B prob=1e-5; C prob=1e-5;", "unreliability", 0, 3e-10),
    "shared cause": (
        "T and G H; G or A S; H or B S; S and X Y; A lambda=1e-5; B lambda=1e-5; X lambda=1e-5; Y lambda=1e-5;",
        "unreliability",
        1,
        2e-10,
    ),
    "lost spare": (
        "T or G; G csp A S; H csp B S; A lambda=1e-5; B lambda=1e-5; S lambda=1e-9;",
        "unreliability",
        1,
        1e-10 / 2,
    ),
    "dependent": ("T and A B; F fdep X A; A lambda=0; B lambda=1e-5; X lambda=1e-5;", "unreliability", 1, 1e-10),
    "instant repair": ("T and A B; A lambda=1e-5 repair~fixed(0); B lambda=1e-5;", "failures", 1, 1e-10 / 2),
    "rare arc": (f"T chain=C; {CHAIN}", "mttf", None, (1 + 1e-5 + 1e-4) / 1e-9),
}


@pytest.mark.parametrize("name", [pytest.param(x, marks=[pytest.mark.slow] * ("shifted" in x)) for x in CASES])
def test_rare_value(name):
    text, measure, time, expected = CASES[name]
    query = Query(Measure(measure), time)
    simulation = simulate(parse(f"toplevel T; {text}"), "T", [query], precision=0.1, confidence=0.999)
    found = simulation.estimates[0]
    assert "splitting" in found.method
    assert found.lower <= expected <= found.upper
    assert found.value == pytest.approx(expected, rel=0.1, abs=0)
    assert simulation.warnings == ()


def test_each_time_of_a_curve_gets_its_precision():
    times = [0, 1e-3, 0.1, 10, 1000]
    tree = parse("toplevel T; T and A B; A lambda=1e-3; B lambda=1e-3;")
    simulation = simulate(tree, "T", [Query(Measure.UNRELIABILITY, t) for t in times], precision=0.05, confidence=0.999)
    expected = [math.expm1(-1e-3 * t) ** 2 for t in times]
    assert [found.value for found in simulation.estimates] == pytest.approx(expected, rel=0.05, abs=0)


@pytest.mark.parametrize("seed", range(3))
def test_a_value_whose_square_underflows_keeps_its_interval(seed):
    tree, query = parse("toplevel T; T fail~lognormal(0, 0.2);"), Query(Measure.UNRELIABILITY, math.exp(-6))
    (found,) = simulate(tree, "T", [query], runs=4000, seed=seed, confidence=0.9999).estimates
    assert 0 < found.lower <= math.erfc(30 / math.sqrt(2)) / 2 <= found.upper
