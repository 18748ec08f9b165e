"""A part of any life that is looked at on a calendar, and made new a fixed time after it is found down.

Its state is a set of cohorts: the age that a part has just after a test, and the chance that a life began so long
ago. An age is negative while the part waits for its renewal.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from bridge.distributions import Distribution
from bridge.errors import LimitError
from bridge.numerics.arrays import Floats
from bridge.numerics.law_range import end_of, main_breakpoints
from bridge.numerics.quadrature import integrate
from bridge.numerics.recurring import after_each, since_last
from bridge.numerics.sums import cuts_around, smooth_sums
from bridge.periods import Recurrence
from bridge.runtime import check_deadline

UP, DOWN, FREQUENCY, FAILED = range(4)
_MAX_TESTS = 100_000
_MAX_TERMS = 100_000_000
_GAUSS_POINTS, _GAUSS_WEIGHTS = (part / 2 for part in np.polynomial.legendre.leggauss(3))


class TestedLife:
    def __init__(self, life: Distribution, tests: Recurrence, takes: float) -> None:
        self._life, self._tests, self._takes = life, tests, takes
        self._first, self._period = map(float, tests)
        self._found = np.zeros(0)
        points = main_breakpoints(life)
        is_close = np.diff(points) < self._period / 8
        narrow = [*life.kinks, *points[:-1][is_close], *points[1:][is_close]]
        kinks = np.add.outer(np.unique(narrow), [takes, -self._first]).ravel() % self._period
        self._offsets = np.concatenate([[takes], takes + points, kinks])

    def at(self, times: Floats) -> Floats:
        """Up, down and the failure frequency, as rows."""
        counts, elapsed = since_last(self._tests, times)
        if counts.sum() > _MAX_TERMS:
            raise LimitError(f"{counts.max():,.0f} tests of a part that wears out are too many for so many times")
        values = np.empty((FAILED + 1, len(times)))
        for count in np.unique(counts):
            values[:, counts == count] = self._summed(*self._cohorts(int(count)), elapsed[counts == count])
        return values[:FAILED]

    def totals(self, time: float) -> tuple[Floats, float]:
        """The time up, the time down and the failures until then, and the number of them that tests have found."""
        (count,), (elapsed,) = since_last(self._tests, np.array([time]))
        found = self._findings(whole := int(count))
        totals = self._over(lambda phases: self._summed(*self._cohorts(whole), phases), elapsed)
        if whole:
            totals += self._over(lambda phases: self._summed(*self._cohorts(0), phases), self._first)
            steps = np.arange(whole - 1) * self._period
            ages, weights = (
                np.append(self._first + steps, steps - self._takes),
                np.append(np.ones(whole - 1), np.cumsum(found[:-1])[::-1]),
            )
            totals += self._over(lambda phases: self._summed(ages, weights, phases), self._period)
        return totals, float(found.sum())

    def in_the_limit(self, times: Floats) -> Floats:
        lengths = {
            math.ceil((kink + self._takes) / self._period + side)
            for kink, side in zip(self._life.kinks, (1e-9, -1e-9), strict=False)
        }
        if len(lengths) == 1 and lengths != {1}:
            raise LimitError("it is found down at every so many tests, in a rhythm that other modules may share")
        return self._settled(since_last(self._tests, times, settled=True)[1])[:FAILED]

    @cached_property
    def average(self) -> Floats:
        """Of the totals, per unit of time."""
        return self._over(self._settled, self._period) / self._period

    def breakpoints(self, until: float) -> Floats:
        return np.append(self._life.breakpoints(), after_each(self._tests, self._offsets, until))

    def _over(self, curves: Callable[[Floats], Floats], span: float) -> Floats:
        ends, breakpoints = np.array([span]), np.append(self._offsets, main_breakpoints(self._life))
        times = integrate(lambda phases: curves(phases)[:FREQUENCY], ends, breakpoints)
        return np.append(times, curves(ends)[FAILED])

    def _settled(self, phases: Floats) -> Floats:
        """Lives begin at every test with the same chance, which is one over the tests that a life takes."""

        def terms(indices: Floats) -> Floats:
            return self._terms(indices * self._period - self._takes, np.append(0, phases)).reshape(-1, len(indices))

        tests = (np.append(0, self._life.breakpoints()) + self._takes) / self._period
        cuts = cuts_around(
            (int(index) + step for index in tests for step in (-1, 0)), math.ceil(end_of(self._life) / self._period) + 2
        )
        sums = smooth_sums(terms, cuts, 1e-11)[:, -1].reshape(FAILED + 1, -1)
        return np.asarray(sums[:, 1:] / sums[:FREQUENCY, 0].sum())

    def _cohorts(self, tests: int) -> tuple[Floats, Floats]:
        """Just after so many tests."""
        first_life = self._first + (tests - 1) * self._period if tests else 0.0
        return np.append(first_life, np.arange(tests) * self._period - self._takes), np.append(
            1, self._findings(tests)[::-1]
        )

    def _findings(self, tests: int) -> Floats:
        """The chance that each of the first tests finds the part down."""
        if tests > _MAX_TESTS:
            raise LimitError(f"a part that wears out is limited to {_MAX_TESTS:,} tests, not {tests:,}")
        if tests > len(self._found):
            steps, span = np.arange(max(tests, 2 * len(self._found))) * self._period, np.array([self._period])
            found = np.append(self._life.cdf(self._first), self._terms(self._first + steps[:-1], span)[FAILED])
            backwards = self._terms(steps - self._takes, span)[FAILED, 0, ::-1].copy()
            for test in range(1, len(found)):
                check_deadline()
                found[test] += found[:test] @ backwards[-test:]
            self._found = found
        return self._found[:tests]

    def _summed(self, ages: Floats, weights: Floats, phases: Floats) -> Floats:
        check_deadline()
        pieces = np.array_split(phases, 1 + len(phases) * len(ages) // 1_000_000)
        return np.hstack([self._terms(ages, piece) @ weights for piece in pieces])

    def _terms(self, ages: Floats, phases: Floats) -> Floats:
        """Each of the four quantities, by the time since the test and by cohort."""
        now = ages + phases[:, None]
        is_waiting = now < -1e-15 * self._takes
        failed = _mass(
            self._life,
            np.broadcast_to(np.maximum(ages, 0), now.shape),
            np.maximum(phases[:, None] + np.minimum(ages, 0), 0),
        )
        up, density = (
            np.where(is_waiting, 0, function(np.maximum(now, 0))) for function in (self._life.sf, self._life.pdf)
        )
        return np.array([up, failed + is_waiting, density, failed])


def _mass(life: Distribution, starts: Floats, spans: Floats) -> Floats:
    """The chance that it ends within each span, by quadrature where a difference would cancel."""
    if life.kinks:  # a uniform life, whose density is level between them
        low, high = life.kinks
        covered = np.minimum(spans, high - starts) - np.maximum(low - starts, 0)
        return np.asarray(np.maximum(covered, 0) / (high - low))
    below, above = life.cdf(starts + spans), life.sf(starts)
    masses = np.where(below < above, below - life.cdf(starts), above - life.sf(starts + spans))
    thin = (masses < 1e-3 * np.minimum(below, above)) & (spans < 1e-2 * starts)
    masses[thin] = (
        life.pdf(starts[thin, None] + spans[thin, None] * (_GAUSS_POINTS + 0.5)) @ _GAUSS_WEIGHTS * spans[thin]
    )
    return masses
