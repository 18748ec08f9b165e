"""Fixed delays that start at known moments, and calendars of any scale."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bridge
from bridge.numerics.sums import smooth_sums
from tests.helpers import close, exact, quad, result

INF = math.inf


def failed(rate, time):
    return -math.expm1(-rate * time)


def mean_failed(rate, period):
    return quad(lambda t: failed(rate, t), 0, period) / period


@pytest.mark.parametrize("options", [{}, {"reductions": False}])
def test_an_age_that_nothing_restarts(options):
    text = "toplevel A; A lambda=1e-9; Swap renewal age=1 takes=0.25 A;"
    assert exact(text, "unavailability", 1.2, **options) == close(failed(1e-9, 1.2))
    assert exact(text, "unavailability", 2.52, **options) == close(failed(1e-9, 0.02))
    assert exact(text, "unavailability", INF, **options) == close(mean_failed(1e-9, 1.25))


@settings(max_examples=8)
@given(st.sampled_from([1e-12, 1e-4, 0.3]), st.sampled_from([0.5, 2, 9.75]))
def test_a_renewal_that_a_test_calls(rate, takes):
    text = f"toplevel A; A lambda={rate}; Test inspection every=10 calls=Swap A; Swap renewal takes={takes} A;"
    found = failed(rate, 10) / (1 + failed(rate, 10) - failed(rate, 10 - takes))
    after_finding = takes + (10 - takes) * mean_failed(rate, 10 - takes)
    assert exact(text, "unavailability", INF) == close((1 - found) * mean_failed(rate, 10) + found * after_finding / 10)


def test_a_fixed_life_as_the_clock_of_a_phased_mission():
    text = "toplevel A; A lambda=0.1; Clock fail~fixed(2); Climb rdep=5 Clock A;"
    assert exact(text, "unreliability", 3) == close(failed(0.1, 2 + 5))
    assert exact(text, "mttf") == close(failed(0.1, 2) / 0.1 + math.exp(-0.2) / 0.5)


STAGGERED = (
    "toplevel T; T and A B; A lambda=1e-3; B lambda=1e-3; I inspection every=8 A; J inspection every=8 first=3 B;"
)


@pytest.mark.parametrize("options", [{}, {"reductions": False}])
def test_staggered_tests(options):
    both = quad(lambda t: failed(1e-3, t) * failed(1e-3, (t - 3) % 8), 0, 3, 8) / 8
    assert exact(STAGGERED, "unavailability", INF, **options) == close(both)
    assert exact(STAGGERED, "unavailability", 2, **options) == close(failed(1e-3, 2) ** 2)
    assert exact(STAGGERED, "unavailability", 12, **options) == close(failed(1e-3, 4) * failed(1e-3, 1))


def two_tests(first, second):
    tests = f"I inspection every={first} A; J inspection every={second} B;"
    return f"toplevel T; T and A B; A lambda=1e-5; B lambda=1e-6; {tests}"


def test_a_self_test_beside_a_yearly_test():
    text = two_tests("0.2/3600", 8760)
    quick, slow = mean_failed(1e-5, 0.2 / 3600), mean_failed(1e-6, 8760)
    # Both curves rise through each short period, which correlates them by a third of the ratio of the periods.
    both = quick * slow * (1 + 0.2 / 3600 / 8760 / 3)
    assert exact(text, "unavailability", INF) == close(both)
    assert exact(text, "mean-unavailability", 30 * 8760) == close(both)
    assert exact(text, "frequency", INF) == close(1e-5 * (slow - both) + 1e-6 * (quick - both))


def test_calendars_in_step_are_correlated_and_others_are_not():
    in_step = quad(lambda t: failed(1e-5, t) * failed(1e-6, t), 0, 730) / 730
    assert exact(two_tests(730, 730), "unavailability", INF) == close(in_step)
    apart = mean_failed(1e-5, 730.484) * mean_failed(1e-6, 8765.81)
    assert exact(two_tests(730.484, 8765.81), "unavailability", INF) == close(apart)


def test_a_sum_over_ticks_does_not_step_over_a_rhythm():
    text = "toplevel T; T and A B; A fail~fixed(19.5); I inspection every=1 A; B prob=1e-6;"
    assert exact(text, "mean-unavailability", 4000) == close(1e-6 * 0.5 / 20)


def test_a_smooth_sum_of_a_billion_terms():
    (totals,) = smooth_sums(lambda index: np.exp(-index / 1e8)[None, :], [0, 10, 10**9], 1e-11)
    assert list(totals) == [close(math.expm1(-count / 1e8) / math.expm1(-1e-8)) for count in (0, 10, 1e9)]


def test_one_visit_stays_one_step_for_a_dependent_that_waits():
    """B fails only where C does before A. Renewing A a step before C would let it fail at each visit."""
    text = "toplevel B; M mutex A B; D fdep C B; A lambda=5; B lambda=0; C lambda=1; R renewal every=1 A C;"
    assert exact(text, "failures", 3.5) == close((3 * failed(6, 1) + failed(6, 0.5)) / 6)


def test_two_visits_stay_two_steps():
    text = """toplevel B; M mutex A B; D fdep C B; A fail~weibull(2, 0.2); B lambda=0; C lambda=1;
        R renewal every=1 A; S renewal every=1 C;"""
    found = result(text, "failures", 4, precision=0.02, confidence=0.999)
    assert found.lower <= 4 * failed(1, 1) <= found.upper


def test_a_time_on_a_tick_among_many_times():
    tree = bridge.parse("toplevel A; A fail~weibull(2, 100); R renewal every=0.2 A;")
    found = {each.time: each.value for each in bridge.analyze(tree, "unavailability", times=[*range(20), 200000100.01])}
    assert found[7] == 0
    assert found[200000100.01] == close(failed(1, 1e-8))


def test_a_spot_check_does_not_fall_on_a_tick():
    """0.97 of the common cycle is a visit of J. Just after one, the rounding of the time is all there is to see."""
    text = """toplevel T; T and A B; A lambda=3e-4; I inspection every=422.025 A;
        B lambda=2.89e-4 phases=3 interval=1; J inspection every=1826.263 first=456.56575 B;"""
    assert result(text, "mtbf").confirmed is True
