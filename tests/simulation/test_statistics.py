"""Intervals hold what they promise, and the simulator says so where they cannot."""

import math

import numpy as np
import pytest

from bridge import runtime
from bridge.errors import InputError, LimitError, NoAnswerError, TimeLimitError
from bridge.formats import parse
from bridge.measures import Measure, Query
from bridge.simulation import plain_or_splitting, run_types, sequential_sampling, simulate
from bridge.simulation.confidence_intervals import Tally

INF = math.inf
PAIR = parse("toplevel T; T and A B; A lambda=1/14 repair=1/2; B lambda=1/14 repair=1/2;")
RARE = parse("toplevel T; T and A B; A lambda=1e-6 repair=1; B lambda=1e-6 repair=1;")


@pytest.fixture(autouse=True)
def give_up_early(monkeypatch):
    monkeypatch.setattr(plain_or_splitting, "_HOPELESS", 1_000_000)
    monkeypatch.setattr(plain_or_splitting, "_TRIAL", 1_000_000)
    monkeypatch.setattr(plain_or_splitting, "_FIRST_LOOK", 100_000)
    monkeypatch.setattr(run_types, "SECOND", 1_000_000)


def ask(tree, measure, time=None, **options):
    tree = parse(f"toplevel T; {tree}") if isinstance(tree, str) else tree
    simulation = simulate(tree, "T", [Query(Measure(measure), time)], **options)
    return simulation.estimates[0], " ".join(simulation.warnings)


@pytest.mark.parametrize(
    ("tree", "measure", "time", "truth"),
    [
        (PAIR, "mean-unavailability", 200, 0.015419921875),
        (PAIR, "unavailability", INF, 1 / 64),
        (RARE, "mttf", None, 500001500000),
    ],
)
@pytest.mark.slow
def test_coverage(tree, measure, time, truth):
    """At 80%, so that too wide an interval shows as well. The limits are three standard deviations away."""
    found = [ask(tree, measure, time, precision=0.05, confidence=0.8, seed=seed)[0] for seed in range(100)]
    assert 68 <= sum(one.lower <= truth <= one.upper for one in found) <= 92
    assert all(one.upper - one.lower <= 0.1 * one.value for one in found)


@pytest.mark.parametrize(("tree", "measure", "time"), [(PAIR, "mttr", None), (RARE, "unreliability", 100)])
def test_the_number_of_cores_changes_nothing(monkeypatch, tree, measure, time):
    results = []
    for cores in (1, 2, 5):
        monkeypatch.setattr(sequential_sampling, "core_count", lambda cores=cores: cores)
        results.append(ask(tree, measure, time, seed=7, precision=0.03))
    assert results[0] == results[1] == results[2] != ask(tree, measure, time, seed=8, precision=0.03)


def test_tallies_merge():
    values = np.random.default_rng(1).exponential(size=(2, 1000)) + np.array([[0], [1e6]])
    merged = Tally.of(values[:, :300]).merged(Tally.of(values[:, 300:]))
    assert np.array(merged.summaries()) == pytest.approx(np.array(Tally.of(values).summaries()), rel=1e-6)


@pytest.mark.parametrize("scale", [1e-250, 1, 1e250])
def test_tallies_hold_values_of_any_size(scale):
    values = np.random.default_rng(1).exponential(size=(2, 1000))
    values[:, :300] = 0
    found = Tally.of(scale * values[:, :300]).merged(Tally.of(scale * values[:, 300:])).summaries()[0]
    centred = values[0] - values[0].mean()
    assert found.deviation / scale == pytest.approx(values[0].std(ddof=1))
    assert found.skew / scale == pytest.approx((centred**3).sum() / (centred**2).sum())
    assert found.correlation == pytest.approx(np.corrcoef(values)[0, 1])


def test_the_runs_asked_for_are_made():
    assert ask(PAIR, "unreliability", 50, runs=40_000, seed=3)[0].method == "simulation, 40,000 runs, seed 3"


def test_no_hits_give_a_bound():
    found, warning = ask("T lambda=100;", "reliability", 1, runs=1000)
    assert (found.value, found.lower) == (0, 0)
    assert found.upper == pytest.approx(1 - 0.025 ** (1 / 1000), rel=1e-9)
    assert "only a bound" in warning


@pytest.mark.parametrize(("measure", "time"), [("failures", 5), ("mean-unavailability", 5), ("frequency", INF)])
def test_no_hits_never_give_zero_width(measure, time):
    found, warning = ask("T and A B; M mutex A B; A lambda=1 repair=1; B lambda=1 repair=1;", measure, time)
    assert found.value == 0 < found.upper
    assert "only a bound" in warning


def test_a_rare_large_cost_is_not_overlooked():
    tree = "T lambda=1e-7; B lambda=1 repair=1 repair_cost=1; cost T failure=1e9; L inspection every=1 cost=1 B;"
    found, _ = ask(tree, "cost", 1, runs=1000)
    assert found.upper > 101


def test_what_cannot_happen_needs_no_runs():
    found, warning = ask("T fail~uniform(7, 21);", "unreliability", 7)
    assert (found.lower, found.upper, warning) == (0, 0, "")


@pytest.mark.parametrize(
    "tree",
    [
        "T pand A B; A lambda=1; B lambda=2;",
        "T lambda=1 prob=0.999999999 repair=1;",
        "T pand A B; A lambda=1 repair=1; B lambda=1;",
        "T por A B; A lambda=1; B lambda=1 repair=1;",
        "T and A C; M mutex A B; A lambda=1 repair=1; B lambda=1; C lambda=1 repair=1;",
    ],
)
def test_infinite_mttf(tree):
    assert ask(tree, "mttf")[0].lower == INF


def test_an_escape_too_rare_to_see_leaves_the_mttf_unbounded():
    found, warning = ask("T pand A B; A lambda=1; B lambda=1e-12;", "mttf")
    assert found.upper == INF
    assert "never to fail" in warning


def test_a_long_life_too_rare_to_see_is_within_the_mttf():
    found, warning = ask("T or A B; A lambda=1 prob=0.99999999; B lambda=1e-12;", "mttf", runs=10_000)
    assert found.lower < 1 + 1e-8 * 1e12 < found.upper < INF
    assert not warning


def test_a_heavy_tail_is_not_missed():
    found = [ask("T fail~lognormal(0, 3);", "mttf", precision=0.3, seed=seed)[0] for seed in range(20)]
    assert sum(one.lower <= math.exp(4.5) <= one.upper for one in found) >= 17


def test_runs_that_never_end_are_cut_short(monkeypatch):
    monkeypatch.setattr("bridge.simulation.run_types.DEFAULT_WORK", 10_000_000)
    found, warning = ask("T fail~uniform(2, 3); R renewal every=1 T;", "mttf")
    assert 1000 < found.lower < found.upper == INF
    assert "cut short" in warning


def test_work_is_limited_without_a_deadline(monkeypatch):
    monkeypatch.setattr("bridge.simulation.budget.DEFAULT_WORK", 2_000_000)
    found, warning = ask(PAIR, "unreliability", 50, precision=1e-6)
    assert "not reached" in warning
    assert (found, warning) == ask(PAIR, "unreliability", 50, precision=1e-6)
    with pytest.raises(LimitError, match="too many events"):
        ask(PAIR, "failures", 1e11)


def test_a_deadline_returns_what_there_is():
    ask(RARE, "unreliability", 1, precision=0.5)  # compiles
    with runtime.time_limit(2):
        assert "not reached" in ask(PAIR, "reliability", 50, precision=1e-6)[1]
    with runtime.time_limit(0.2), pytest.raises(TimeLimitError):
        ask(PAIR, "failures", 1e11)


def test_an_interrupt_stops_a_run_that_would_take_hours():
    def interrupt(activity, fraction):
        raise KeyboardInterrupt

    with runtime.time_limit(1e6), runtime.watching(interrupt), pytest.raises(KeyboardInterrupt):
        ask(PAIR, "failures", 1e12)


@pytest.mark.parametrize(
    ("tree", "measure", "time", "reason"),
    [
        ("T lambda=1e-12 repair~fixed(1e-6);", "mean-unavailability", 1e13, "cannot resolve"),
        ("T fail~fixed(1) repair=1;", "frequency", 3, "fixed delay"),
        ("T lambda=1;", "mttr", None, "never repaired"),
        ("T fail~weibull(0.5, 1);", "frequency", 0, "not finite"),
    ],
)
def test_refusals(tree, measure, time, reason):
    with pytest.raises(NoAnswerError, match=reason):
        ask(tree, measure, time)


@pytest.mark.parametrize("options", [{"precision": 0}, {"confidence": 1}, {"runs": 1}, {"precision": math.nan}])
def test_bad_options(options):
    with pytest.raises(InputError):
        ask(PAIR, "mttf", **options)
