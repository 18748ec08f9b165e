"""Trees whose supremum is known from a formula."""

import math
from collections.abc import Callable

import mpmath
import numpy as np
import pytest

import bridge
from bridge.numerics.hazard_bounds import components
from tests.hazard_rate.oracle import reduced


def peak(down: Callable, low: float, high: float) -> float:
    """The maximum of -ln(1 - F(t)) / t where it has one peak in the interval."""
    with mpmath.workdps(40):
        for _ in range(70):
            left, right = mpmath.mpf(low + (high - low) / 3), mpmath.mpf(high - (high - low) / 3)
            rates = [-mpmath.log1p(-down(time)) / time for time in (left, right)]
            low, high = (left, high) if rates[0] < rates[1] else (low, right)
        return float(max(rates))


def failed(hazard):
    return -mpmath.expm1(-hazard)


def both_failed_rate(first: float, second: float, time: float) -> float:
    return -math.log1p(-math.expm1(-first * time) * math.expm1(-second * time)) / time


def repaired_pair(fail: float, repair: float) -> float:
    """The smaller root of s^2 - (3 fail + repair) s + 2 fail^2."""
    total = 3 * fail + repair
    return 4 * fail**2 / (total + math.sqrt(total**2 - 8 * fail**2))


PAIR = "T and A B; A lambda={}; B lambda={};"
SPARES = "X wsp A S; Y wsp B S; A lambda=1; B lambda=1; S lambda=1 dorm=0;"
CASES = {
    "majority": ("T 9of17 B; B lambda=1e-5 repl=17;", {}, 9e-5),
    "many copies": ("T 200of1000 B; B lambda=1e-5 repl=1000;", {}, 801e-5),
    "unequal vote": ("T 2of4 A B C D; A lambda=1; B lambda=2; C lambda=4; D lambda=8;", {}, 7),
    "shared event": ("T or X Y; X and A B; Y and B C; A lambda=1; B lambda=5; C lambda=3;", {}, 4),
    "erlang": ("T lambda=2 phases=100;", {}, 2),
    "erlang past underflow": ("T lambda=1 phases=3;", {"until": 2000}, 1 - math.log(1 + 2000 + 2000**2 / 2) / 2000),
    "phases past underflow": ("T fail~phases(1, 2);", {"until": 2000}, 1 - math.log(2) / 2000),
    "cold spares": ("T csp A B C; A lambda=1; B lambda=1; C lambda=1;", {}, 1),
    "shared spare": ("T 2of3 X Y C; C lambda=5;" + SPARES, {}, 2),
    "rare pair": (PAIR.format(1e-12, 1e-13), {"until": 1}, both_failed_rate(1e-12, 1e-13, 1)),
    "repaired pair": ("T and A; A lambda=1e-4 repair=1 repl=2;", {}, repaired_pair(1e-4, 1)),
    "stiff repaired pair": ("T and A; A lambda=1e-8 repair=5000 repl=2;", {}, repaired_pair(1e-8, 5000)),
    "repair under or": ("T or A B; A fixed failure=2 repair=3; B lambda=1 repair=9;", {}, 3),
    "proof test": (PAIR.format(1e-4, 2e-4) + "I inspection every=720 A B;", {}, both_failed_rate(1e-4, 2e-4, 720)),
    "rare proof test": (PAIR.format(1e-9, 2e-9) + "I inspection every=24 A B;", {}, both_failed_rate(1e-9, 2e-9, 24)),
    "limit between tests": (
        PAIR.format(1e-4, 2e-4) + "I inspection every=720 A B;",
        {"until": 1000},
        both_failed_rate(1e-4, 2e-4, 720),
    ),
    "one part never tested": (PAIR.format(1e-4, 2e-4) + "I inspection every=720 A;", {}, 1e-4),
    "weibull": ("T fail~weibull(2, 1000);", {"until": 100}, 1e-4),
    "weibull with backup": ("T and A B; A fail~weibull(3, 10); B lambda=1e-3;", {}, 1e-3),
    "two steep weibulls": ("T and A B; A fail~weibull(0.5, 1000); B fail~weibull(0.5, 4000);", {}, 5e-4),
    "steep weibull with backup": (
        "T and A B; A fail~weibull(0.5, 1); B lambda=1;",
        {},
        peak(lambda t: failed(mpmath.sqrt(t)) * failed(t), 0.1, 10),
    ),
    "lognormal": ("T fail~lognormal(5, 1);", {}, peak(lambda t: mpmath.ncdf(mpmath.log(t) - 5), 10, 2000)),
    "uniform": ("T fail~uniform(7, 21);", {"until": 14}, math.log(2) / 14),
    "drawn and timed": ("T and A B; A prob=0.01; B lambda=1e-3;", {}, 1e-5),
    "susceptible": ("T prob=0.3 fail~weibull(2, 1);", {}, peak(lambda t: 0.3 * failed(t * t), 0.1, 5)),
    "evidence": (PAIR.format(1, 2), {"failed": "A"}, 2),
    "priority": (
        "T pand A B; A lambda=1; B lambda=2;",
        {},
        peak(lambda t: failed(2 * t) - failed(3 * t) * 2 / 3, 0.1, 5),
    ),
    "one chain": (PAIR.format(1, 2), {"reductions": False}, 1),
}


@pytest.mark.parametrize("name", CASES)
def test_supremum(name: str):
    text, options, truth = CASES[name]
    assert truth <= reduced(text, **options)[0] <= truth * (1 + 2e-7)


def test_peak_within_a_renewal_period():
    text = "T chain=C; R renewal every=40 T; chain C { start A; down X; A -> B 1; B -> Safe 1; B -> X 1; }"
    truth = peak(lambda t: failed(t) ** 2 / 2, 0.1, 5)
    assert truth <= reduced(text)[0] <= truth * (1 + 2e-7)


def test_calendars_out_of_step_against_the_assembled_curve():
    text = PAIR.format(1e-3, 2e-3) + "I inspection every=30 A; J inspection every=50 B;"
    times = np.append(np.arange(1.0, 1000), 150 * np.array([10, 100, 2000]))
    up = [result.value for result in bridge.analyze(bridge.parse("toplevel T;" + text), "reliability", times=times)]
    highest = (-np.log(up) / times).max()
    assert highest <= reduced(text)[0] <= highest * (1 + 2e-7)


def test_time_at_which_a_rate_is_reached():
    rate, until = reduced("T fail~weibull(2, 1000);", rate=1e-5)
    assert 10 * (1 - 1e-6) < until < 10
    assert until / 1000**2 <= rate < 1e-5


def test_probability_limit_keeps_the_early_peak():
    rate, until = reduced("T prob=0.5 lambda=2;", probability=0.99)
    assert rate == pytest.approx(1, rel=2e-7)
    assert math.log(100) * (1 - 1e-6) < until < math.log(100)


def test_what_cannot_fail_yet_has_rate_zero():
    assert reduced("T fail~uniform(7, 21);", until=5) == (0, 5)
    assert reduced("T prob=0;") == (0, math.inf)
    assert 7 * (1 - 1e-8) < reduced("T fail~fixed(7);", rate=1)[1] < 7


def test_underflow_is_not_called_rate_zero():
    assert 0 < reduced("T and A; A lambda=1e-9 repl=60;", until=1)[0] < 1e-250


def test_integrated_priority_gate():
    def down(time):
        return mpmath.quad(lambda s: failed(s * s) * 2 * mpmath.exp(-2 * s), [0, time], method="gauss-legendre")

    truth = max(float(-mpmath.log1p(-down(time)) / time) for time in np.arange(1, 2, 0.02))
    assert truth <= reduced("T pand A B; A fail~weibull(2, 1); B lambda=2;")[0] <= truth * 1.001


def test_weibull_beside_a_shared_spare():
    tree = "T 2of3 X Y C; C fail~weibull(2, 1);" + SPARES
    up = bridge.analyze(bridge.parse("toplevel T;" + tree), "reliability", times=2)[0].value
    assert -math.log(up) / 2 <= reduced(tree, until=2)[0] <= -math.log(up) / 2 * 1.001


def test_chain_too_large_for_matrices(monkeypatch: pytest.MonkeyPatch):
    monkeypatch.setattr(components, "MAX_STATES", 1)
    text = "T and A; A lambda=1 repair=5 repl=2;"
    results = bridge.reduce(bridge.parse("toplevel T;" + text))
    assert results[0].value > 1.001 * repaired_pair(1, 5)
    assert "perhaps not the smallest" in results.warnings[0]
    truth = peak(lambda t: failed(2 * t) - failed(3 * t) * 2 / 3, 0.1, 5)
    assert truth <= reduced("T pand A B; A lambda=1; B lambda=2;")[0] <= truth * 1.001


def test_range_uses_its_worse_end():
    tree = bridge.parse("toplevel T; T pand B A; F fdep X A B; A lambda=1; B lambda=2 phases=2; X lambda=1;")
    results = bridge.reduce(tree, until=0.01)
    (down,) = bridge.analyze(tree, "unreliability", times=0.01)
    assert down.lower < down.upper / 10
    assert results[0].kind == "pessimistic" and "worst choices" in results[0].method
    assert -math.log1p(-down.upper) / 0.01 <= results[0].value < 1.001  # the trigger's rate, at the start
