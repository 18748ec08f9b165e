"""Distributions of a life or a repair, with both tails to their own relative precision."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from bridge.numerics.arrays import Floats

# The tail probabilities at which corners are placed, on both sides of the median.
_TAILS = np.array([1e-40, 1e-35, 1e-30, 1e-25, 1e-20, 1e-16, 1e-12, 1e-9, 1e-6, 1e-4, 3e-3, 0.03, 0.2])
_LOWER_TAILS = np.append(_TAILS, 0.5)


class Lifetime(Protocol):
    """A random time that is not negative. The functions of t hold from 0 to infinity, both included."""

    def cdf(self, t: ArrayLike) -> Floats: ...

    def sf(self, t: ArrayLike) -> Floats: ...

    def pdf(self, t: ArrayLike) -> Floats:
        """The density, which leaves out an atom."""

    @property
    def mean(self) -> float: ...

    @property
    def atom(self) -> float | None:
        """The time of a fixed delay."""

    def breakpoints(self) -> Floats:
        """Where a quadrature must break, in rising order. At most 1e-40 lies beyond the last."""

    def mean_residual(self, t: float) -> float:
        """An upper bound on the expected remaining time, given that t has passed."""


def _floats(t: ArrayLike) -> Floats:
    return np.asarray(t, dtype=np.float64)


def _exp(x: float) -> float:
    return math.exp(x) if x < 709.7 else math.inf


def _sorted_breakpoints(*parts: Floats) -> Floats:
    times = np.unique(np.concatenate(parts))
    return _floats(times[(times > 0) & np.isfinite(times)])


@dataclass(frozen=True)
class PhasesTime:
    """A sum of exponential times."""

    rates: tuple[float, ...]
    atom = None

    @cached_property
    def mean(self) -> float:
        return math.fsum(1 / rate for rate in self.rates)

    def cdf(self, t: ArrayLike) -> Floats:
        if len(self.rates) == 1:
            return _floats(-np.expm1(-self._scaled(t)))
        if self._is_erlang:
            from scipy.special import gammainc

            return _floats(gammainc(len(self.rates), self._scaled(t)))
        return _floats(np.minimum(self._occupancy(t)[..., -1], 1.0))

    def sf(self, t: ArrayLike) -> Floats:
        if len(self.rates) == 1:
            return _floats(np.exp(-self._scaled(t)))
        if self._is_erlang:
            from scipy.special import gammaincc

            return _floats(gammaincc(len(self.rates), self._scaled(t)))
        return _floats(np.minimum(self._occupancy(t)[..., :-1].sum(axis=-1), 1.0))

    def pdf(self, t: ArrayLike) -> Floats:
        if len(self.rates) == 1:
            return self.rates[0] * self.sf(t)
        if self._is_erlang:
            steps, x = len(self.rates) - 1, np.minimum(self._scaled(t), 1e300)
            with np.errstate(divide="ignore"):
                return _floats(self.rates[0] * np.exp(steps * np.log(x) - x - math.lgamma(steps + 1)))
        return self.rates[-1] * self._occupancy(t)[..., -2]

    def breakpoints(self) -> Floats:
        return self._breakpoints.copy()

    def mean_residual(self, t: float) -> float:
        return self.mean

    def _scaled(self, t: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return self.rates[0] * np.maximum(_floats(t), 0.0)

    @cached_property
    def _is_erlang(self) -> bool:
        return len(set(self.rates)) == 1

    @cached_property
    def _horizon(self) -> float:
        """A time by which the survival probability has underflowed."""
        return 1500 / min(self.rates) + 2 * self.mean

    @cached_property
    def _breakpoints(self) -> Floats:
        if len(self.rates) == 1:
            return _sorted_breakpoints(-np.log1p(-_LOWER_TAILS) / self.rates[0], -np.log(_TAILS) / self.rates[0])
        found = []
        for function, targets, sign in ((self.cdf, _LOWER_TAILS, 1), (self.sf, _TAILS, -1)):
            low, high = np.full(len(targets), 1e-41 / max(self.rates)), np.full(len(targets), self._horizon)
            for _ in range(24):
                middle = np.sqrt(low) * np.sqrt(high)
                early = sign * (function(middle) - targets) < 0
                low, high = np.where(early, middle, low), np.where(early, high, middle)
            found.append(high)
        return _sorted_breakpoints(*found)

    def _advance_briefly(self, rows: Floats, spans: Floats) -> Floats:
        """Uniformisation over spans of at most one mean stay in the fastest phase. No term is negative."""
        move = np.array([*self.rates, 0.0]) / max(self.rates)
        term, total = rows, rows.copy()
        for order in range(1, len(self.rates) + 20):
            following = term * (1 - move)
            following[:, 1:] += term[:, :-1] * move[:-1]
            term = following * (spans[:, None] / order)
            total += term
        return _floats(total * np.exp(-spans)[:, None])

    @cached_property
    def _doublings(self) -> list[Floats]:
        """The transition matrices over 1, 2, 4, ... mean stays in the fastest phase."""
        exits = np.array([*self.rates, 0.0]) / max(self.rates)
        matrices = [self._advance_briefly(np.eye(len(exits)), np.ones(len(exits)))]
        for power in range(1, math.ceil(math.log2(self._horizon * max(self.rates))) + 1):
            square = matrices[-1] @ matrices[-1]
            np.fill_diagonal(square, np.exp(-exits * 2.0**power))  # or its rounding error would double each time
            matrices.append(square)
        return matrices

    def _occupancy(self, t: ArrayLike) -> Floats:
        """The probability of each phase, and last that of having left them all."""
        times = _floats(t)
        fraction, whole = np.modf(np.clip(times.ravel(), 0.0, self._horizon) * max(self.rates))
        rows = np.zeros((times.size, len(self.rates) + 1))
        rows[:, 0] = 1.0
        rows = self._advance_briefly(rows, fraction)
        for matrix in self._doublings:
            if not whole.any():
                break
            half = np.floor(whole / 2)
            rows = np.where((whole > 2 * half)[:, None], rows @ matrix, rows)
            whole = half
        rows[times.ravel() >= self._horizon, -1] = 1.0
        return rows.reshape(*times.shape, len(self.rates) + 1)


@dataclass(frozen=True)
class FixedTime:
    delay: float

    @property
    def mean(self) -> float:
        return self.delay

    @property
    def atom(self) -> float:
        return self.delay

    def cdf(self, t: ArrayLike) -> Floats:
        return _floats(_floats(t) >= self.delay)

    def sf(self, t: ArrayLike) -> Floats:
        return _floats(_floats(t) < self.delay)

    def pdf(self, t: ArrayLike) -> Floats:
        return np.zeros_like(_floats(t))

    def breakpoints(self) -> Floats:
        return np.array([float(self.delay)])

    def mean_residual(self, t: float) -> float:
        return max(self.delay - t, 0.0)


@dataclass(frozen=True)
class UniformTime:
    """`low` is below `high`. The density at either end is the one just after it."""

    low: float
    high: float
    atom = None

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    def cdf(self, t: ArrayLike) -> Floats:
        return _floats(np.clip((_floats(t) - self.low) / (self.high - self.low), 0.0, 1.0))

    def sf(self, t: ArrayLike) -> Floats:
        return _floats(np.clip((self.high - _floats(t)) / (self.high - self.low), 0.0, 1.0))

    def pdf(self, t: ArrayLike) -> Floats:
        times = _floats(t)
        return _floats(((times >= self.low) & (times < self.high)) / (self.high - self.low))

    def breakpoints(self) -> Floats:
        return np.array([float(self.low), float(self.high)])

    def mean_residual(self, t: float) -> float:
        return self.mean - t if t < self.low else max(self.high - t, 0.0) / 2


@dataclass(frozen=True)
class WeibullTime:
    shape: float
    scale: float
    atom = None

    @property
    def mean(self) -> float:
        return self.scale * _exp(math.lgamma(1 + 1 / self.shape))

    def cdf(self, t: ArrayLike) -> Floats:
        return _floats(-np.expm1(-self._power(t, self.shape)))

    def sf(self, t: ArrayLike) -> Floats:
        return _floats(np.exp(-self._power(t, self.shape)))

    def pdf(self, t: ArrayLike) -> Floats:
        survival = self.sf(t)
        return self.shape / self.scale * np.where(survival > 0, self._power(t, self.shape - 1), 0.0) * survival

    def breakpoints(self) -> Floats:
        hazards = np.concatenate([-np.log1p(-_LOWER_TAILS), -np.log(_TAILS)])
        with np.errstate(over="ignore"):
            return _sorted_breakpoints(self.scale * hazards ** (1 / self.shape))

    def mean_residual(self, t: float) -> float:
        hazard, order = float(self._power(t, self.shape)), 1 / self.shape
        at_present_rate = self.scale * order * float(self._power(t, 1 - self.shape))
        if self.shape >= 1:
            return min(self.mean, at_present_rate)
        if hazard > 2 * order + 30:
            return at_present_rate / (1 - (order - 1) / hazard)
        from scipy.special import gammaincc

        return self.mean * float(gammaincc(order, hazard)) * _exp(hazard)

    def _power(self, t: ArrayLike, exponent: float) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            return _floats((np.maximum(_floats(t), 0.0) / self.scale) ** exponent)


@dataclass(frozen=True)
class LognormalTime:
    mu: float
    sigma: float
    atom = None

    @property
    def mean(self) -> float:
        return _exp(self.mu + self.sigma**2 / 2)

    def cdf(self, t: ArrayLike) -> Floats:
        from scipy.special import ndtr

        return _floats(ndtr(self._score(t)))

    def sf(self, t: ArrayLike) -> Floats:
        from scipy.special import ndtr

        return _floats(ndtr(-self._score(t)))

    def pdf(self, t: ArrayLike) -> Floats:
        score = np.clip(self._score(t), -1e100, 1e100)
        return _floats(np.exp(-score * (score / 2 + self.sigma) - self.mu) / (self.sigma * math.sqrt(2 * math.pi)))

    def breakpoints(self) -> Floats:
        from scipy.special import ndtri

        with np.errstate(over="ignore"):
            return _sorted_breakpoints(np.exp(self.mu + self.sigma * np.append(ndtri(_LOWER_TAILS), -ndtri(_TAILS))))

    def mean_residual(self, t: float) -> float:
        from scipy.special import log_ndtr

        if math.isinf(t):
            return math.inf
        score = float(self._score(t))
        conditional_mean = self.mean * _exp(float(log_ndtr(self.sigma - score) - log_ndtr(-score)))
        return max(conditional_mean - t, 0.0) + 1e-9 * conditional_mean  # covers what the subtraction loses

    def _score(self, t: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return _floats((np.log(np.maximum(_floats(t), 0.0)) - self.mu) / self.sigma)
