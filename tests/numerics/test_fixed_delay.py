import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.numerics import fixed_delay
from bridge.numerics.markov import poisson
from tests.helpers import close, exact, result


def up_by_the_paper(rate, repair, time):
    """De Graaf's theorem 1.2, term by term in 120 digits."""
    with mpmath.workdps(120):
        rate, repair, time = map(mpmath.mpf, (rate, repair, time))
        means = [rate * (time - count * repair) for count in range(int(time / repair) + 1)]
        up = sum(mean**count * mpmath.exp(-mean) / mpmath.factorial(count) for count, mean in enumerate(means))
        return float(up), float(1 - up)


@settings(max_examples=150)
@given(load=st.floats(-14, 2.3), repair=st.floats(-3, 3), cycles=st.floats(0, 150))
def test_formula_keeps_the_digits_of_up_and_down(load, repair, cycles):
    repair, rate = 10**repair, 10 ** (load - repair)
    time = cycles * repair if cycles > 1e-9 else 0.0
    up, down = fixed_delay.curves(rate, repair, np.array([time]))
    assert (up[0], down[0]) == close(up_by_the_paper(rate, repair, time), rel=1e-10)


@pytest.mark.parametrize("load", [1e-3, 0.5, 1, 3, 8])
def test_curve_has_reached_its_limit_where_the_limit_takes_over(load):
    settled = fixed_delay.settling_time(load, 1.0)
    assert up_by_the_paper(load, 1.0, settled) == close((1 / (1 + load), load / (1 + load)), rel=1e-14)


def test_a_billion_sharp_cycles():
    load, time = 1e5, 1e9
    with mpmath.workdps(60):
        counts = range(int(time * load / (1 + load)) - 20, int(time * load / (1 + load)) + 20)
        means = {count: mpmath.mpf(load) * (time - count) for count in counts}
        up = sum(
            mpmath.exp(count * mpmath.log(mean) - mean - mpmath.loggamma(count + 1)) for count, mean in means.items()
        )
    assert fixed_delay.curves(load, 1.0, np.array([time]))[0][0] == close(float(up))


@given(count=st.integers(0, 10**7), ratio=st.floats(0.99, 1.01))
def test_poisson_probability(count, ratio):
    mean = (count + 0.5) * ratio
    with mpmath.workdps(50):
        expected = mpmath.exp(count * mpmath.log(mean) - mean - mpmath.loggamma(count + 1))
    assert poisson.probability(np.array([count]), np.array([mean]))[0] == close(float(expected), rel=1e-11)


@pytest.mark.parametrize(("rate", "time"), [(1, 7.3), (200, 12.5), (1e-9, 5000)])
def test_failures_are_a_sum_of_erlang_probabilities(rate, time):
    expected = sum(
        mpmath.gammainc(k, 0, rate * (time - (k - 1)), regularized=True) for k in range(1, min(int(time) + 2, 40))
    )
    assert exact(f"toplevel C; C fixed failure={rate} repair=1;", "failures", time) == close(float(expected))


@pytest.mark.parametrize("rate", [3, 1e-4])
def test_unrolled_erlang_life_against_its_convolutions(rate):
    """The k-th failure comes after 2k phases and k - 1 repairs."""

    def failures(time):
        counts = range(1, int(time / 0.5) + 2)
        return sum(
            mpmath.gammainc(2 * k, 0, rate * (time - (k - 1) * mpmath.mpf(0.5)), regularized=True) for k in counts
        )

    tree = f"toplevel C; C lambda={rate} phases=2 repair~fixed(0.5);"
    with mpmath.workdps(50):
        assert exact(tree, "unavailability", 3.2) == close(float(failures(3.2) - failures(2.7)))
        assert exact(tree, "failures", 3.2) == close(float(failures(3.2)))


@pytest.mark.slow
def test_a_long_integral_over_an_unrolled_chain_goes_to_the_renewal_equation():
    found = result("toplevel C; C fail~phases(8, 16, 16) repair~fixed(1);", "failures", 150)
    mean, variance = 1.25, 1 / 64 + 2 / 256
    # The renewal function's asymptote; the first failure comes one repair time before a cycle ends.
    expected = 151 / mean + (variance - mean**2) / (2 * mean**2)
    assert "renewal equation" in found.method
    assert found.lower <= expected <= found.upper < found.lower * (1 + 1e-5)
