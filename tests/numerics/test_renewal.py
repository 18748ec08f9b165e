"""Lifetimes and the renewal equation, against closed forms and high-precision arithmetic."""

import math
from fractions import Fraction
from itertools import product

import mpmath as mp
import numpy as np
import pytest

from bridge.distributions import Deterministic, Hypoexponential, Lognormal, Uniform, Weibull
from bridge.errors import LimitError, NoAnswerError
from bridge.numerics import renewal
from bridge.numerics.renewal import DOWN, FAILURES, FREQUENCY, REPAIRS, UP, AlternatingProcess


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(90):
        yield


def stiff_survival(t):
    rates = [mp.mpf(1e-3), mp.mpf(1e5), mp.mpf(2)]
    return sum(mp.exp(-r * t) * mp.fprod(s / (s - r) for s in rates if s != r) for r in rates)


SURVIVAL = [
    (Hypoexponential((2.0,)), lambda t: mp.exp(-2 * t)),
    (Hypoexponential((2.0,) * 3), lambda t: mp.exp(-2 * t) * (1 + 2 * t + 2 * t**2)),
    (Hypoexponential((1e-3, 1e5, 2.0)), stiff_survival),
    (Weibull(0.5, 3.0), lambda t: mp.exp(-mp.sqrt(t / 3))),
    (Weibull(4.0, 3.0), lambda t: mp.exp(-((t / 3) ** 4))),
    (Lognormal(1.0, 0.5), lambda t: mp.ncdf(-2 * (mp.log(t) - 1))),
]


@pytest.mark.parametrize(("time", "survival"), SURVIVAL)
def test_both_tails_keep_their_digits(time, survival):
    for t in time.breakpoints()[::3]:
        exact = mp.mpf(float(t))
        assert time.sf(t) == pytest.approx(float(survival(exact)), rel=1e-11, abs=0)
        assert time.cdf(t) == pytest.approx(float(1 - survival(exact)), rel=1e-11, abs=0)
        assert time.pdf(t) == pytest.approx(-float(mp.diff(survival, exact, h=exact * 1e-20)), rel=1e-11, abs=0)


@pytest.mark.parametrize(("time", "survival"), SURVIVAL)
def test_mean_and_its_remainder(time, survival):
    with mp.workdps(20):
        breakpoints = [float(corner) for corner in time.breakpoints()]
        assert time.mean == pytest.approx(float(mp.quad(survival, [0, *breakpoints])), rel=1e-9)
        for index in (13, 17, 21):
            remaining = mp.quad(survival, breakpoints[index:]) / survival(mp.mpf(breakpoints[index]))
            assert time.mean_residual(breakpoints[index]) >= float(remaining) * (1 - 1e-9)


@pytest.mark.parametrize("time", [*(time for time, _ in SURVIVAL), Uniform(1, 2), Deterministic(1)])
def test_ends_of_the_time_axis(time):
    assert time.cdf([0, math.inf]).tolist() == [0, 1]
    assert time.sf([0, math.inf]).tolist() == [1, 0]
    assert time.pdf(math.inf) == 0
    assert time.pdf(0.0) >= 0


def assert_holds(life, repair, times, reference, curves=range(5), accuracy=1e-6):
    """The error estimate covers the true error, and is itself small."""
    values, errors = AlternatingProcess(life, repair).curves(times)
    for column, t in enumerate(times):
        for curve, exact in zip(curves, reference(t), strict=True):
            assert abs(values[curve, column] - exact) <= errors[curve, column], (curve, t)
            assert errors[curve, column] <= accuracy * abs(exact), (curve, t)


@pytest.mark.parametrize(("fail", "mend"), [(1.0, 3.0), (1e-9, 1.0), (5.0, 1e-6)])
def test_exponential_times(fail, mend):
    def reference(t):
        rate, total = mp.mpf(fail), mp.mpf(fail) + mend
        down = -rate / total * mp.expm1(-total * t)
        failures = rate * (mend * mp.mpf(t) + down) / total
        return 1 - down, down, rate * (1 - down), failures, failures - down

    assert_holds(Hypoexponential((fail,)), Hypoexponential((mend,)), [0.01, 0.7, 3, 50, 1e5, 1e12], reference)


@pytest.mark.parametrize("rate", [4.0, 1e-7])
def test_fixed_repair(rate):
    def reference(t):
        def failures(until):
            terms = range(math.ceil(until))
            return sum(mp.gammainc(n + 1, 0, rate * (mp.mpf(until) - n), regularized=True) for n in terms)

        down = failures(t) - failures(mp.mpf(t) - 1)
        return 1 - down, down, rate * (1 - down), failures(t)

    assert_holds(Hypoexponential((rate,)), Deterministic(1.0), [1e-6, 0.5, 1.0, 1.1, 2.3, 5, 47.5], reference, range(4))


def test_uniform_times():
    def sum_is_below(t, lives, repairs):
        room, order = Fraction(t) - 7 * lives - repairs, lives + repairs
        volume = sum(
            (-1) ** (i + j) * math.comb(lives, i) * math.comb(repairs, j) * max(room - 14 * i - 2 * j, 0) ** order
            for i, j in product(range(lives + 1), range(repairs + 1))
        )
        return Fraction(volume, math.factorial(order) * 14**lives * 2**repairs)

    def reference(t):
        failures = sum(sum_is_below(t, n, n - 1) for n in range(1, 16))
        repairs = sum(sum_is_below(t, n, n) for n in range(1, 16))
        return [float(value) for value in (1 - failures + repairs, failures - repairs, failures, repairs)]

    times = [8.5, 15, 21, 23.9, 40, 101.25]
    assert_holds(Uniform(7, 21), Uniform(1, 3), times, reference, (UP, DOWN, FAILURES, REPAIRS))


def test_a_density_that_is_infinite_at_zero():
    def life(s):  # the Laplace transform of Weibull(1/2, 1)
        root = 1 / (2 * mp.sqrt(s))
        return mp.sqrt(mp.pi) * root * mp.exp(root**2) * mp.erfc(root)

    def reference(t):
        def frequency(s):
            return life(s) / (1 - life(s) * 1000 / (s + 1000))

        transforms = (lambda s: frequency(s) / (s + 1000), frequency, lambda s: frequency(s) / s)
        return [mp.invertlaplace(transform, t, method="stehfest", degree=40) for transform in transforms]

    times = [1e-9, 1e-3, 1, 30, 1e6]
    assert_holds(Weibull(0.5, 1.0), Hypoexponential((1000.0,)), times, reference, (DOWN, FREQUENCY, FAILURES))


def test_rare_wear_out_early_in_life():
    def reference(t):  # a second failure is less likely by a factor of 1e-12
        def integrand(lag):
            age = (t - lag) / 1e6
            return 3e-6 * age**2 * mp.exp(-(age**3)) * mp.ncdf(-2 * mp.log(lag))

        with mp.workdps(30):
            return [mp.quad(integrand, mp.linspace(0, t, 20))]

    assert_holds(Weibull(3.0, 1e6), Lognormal(0.0, 0.5), [0.5, 4, 100], reference, [DOWN])


def test_heavy_tail_far_out():
    life = Lognormal(0.0, 1.5)
    asymptote = 1e9 / life.mean + math.exp(1.5**2) / 2 - 1
    assert_holds(life, Deterministic(0.0), [1e9], lambda t: [1 / life.mean, asymptote], (FREQUENCY, FAILURES))


def test_instant_repair_is_never_seen_down():
    values, errors = AlternatingProcess(Uniform(0, 1), Deterministic(0.0)).curves([0, 0.5, math.inf])
    assert values[:FREQUENCY].tolist() == [[1, 1, 1], [0, 0, 0]]
    assert not errors[:FREQUENCY].any()
    assert values[FREQUENCY] == pytest.approx([1, math.exp(0.5), 2], rel=1e-9)


def test_a_fixed_life_has_only_a_long_run():
    process = AlternatingProcess(Deterministic(7.0), Uniform(0, 2))
    assert process.curves([math.inf])[0][:, 0].tolist() == [7 / 8, 1 / 8, 1 / 8, math.inf, math.inf]
    with pytest.raises(NoAnswerError, match="fixed"):
        process.curves([10.0])


def test_work_is_limited(monkeypatch):
    monkeypatch.setattr(renewal, "MAX_ATTEMPTS", 100)
    with pytest.raises(LimitError, match="not yet settled"):
        AlternatingProcess(Uniform(9.99, 10), Deterministic(1.0)).curves([1e9])


def test_corners_include_the_kinks():
    breakpoints = AlternatingProcess(Uniform(7, 21), Deterministic(2.0)).breakpoints(25.0)
    assert np.isin([7, 9, 16, 21, 23], breakpoints).all()
    assert breakpoints.max() < 25
