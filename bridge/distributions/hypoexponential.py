"""Exponential, Erlang and other sums of exponential times."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from bridge.distributions.base import LOWER_TAILS, TAILS, RandomTime, floats, np, sorted_times
from bridge.squaring import PowersOfTwo

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from bridge.distributions.base import Floats


@dataclass(frozen=True)
class Hypoexponential(RandomTime):
    """Exponential phases, one after the other, each with a positive rate. Exponential and Erlang are cases of it."""

    rates: tuple[float, ...]
    name = "phases"

    def __str__(self) -> str:
        if len(self.rates) == 1:
            return f"exponential({self.rates[0]:.10g})"
        if self._is_erlang:
            return f"erlang({len(self.rates)}, {self.rates[0]:.10g})"
        return f"phases({', '.join(f'{rate:.10g}' for rate in self.rates)})"

    @property
    def mean(self) -> float:
        return math.fsum(1 / rate for rate in self.rates)

    @property
    def standard_deviation(self) -> float:
        return math.hypot(*(1 / rate for rate in self.rates))

    @property
    def variation(self) -> float:
        return (self.standard_deviation / self.mean) ** 2

    def cdf(self, t: ArrayLike) -> Floats:
        if len(self.rates) == 1:
            return floats(-np.expm1(-self._scaled(t)))
        if self._is_erlang:
            from scipy.special import gammainc

            return floats(gammainc(len(self.rates), self._scaled(t)))
        return floats(np.minimum(self._occupancy(t)[..., -1], 1.0))

    def sf(self, t: ArrayLike) -> Floats:
        if len(self.rates) == 1:
            return floats(np.exp(-self._scaled(t)))
        if self._is_erlang:
            from scipy.special import gammaincc

            return floats(gammaincc(len(self.rates), self._scaled(t)))
        return floats(np.minimum(self._occupancy(t)[..., :-1].sum(axis=-1), 1.0))

    def pdf(self, t: ArrayLike) -> Floats:
        if len(self.rates) == 1:
            return self.rates[0] * self.sf(t)
        if self._is_erlang:
            steps, x = len(self.rates) - 1, np.minimum(self._scaled(t), 1e300)
            with np.errstate(divide="ignore"):
                return floats(self.rates[0] * np.exp(steps * np.log(x) - x - math.lgamma(steps + 1)))
        return self.rates[-1] * self._occupancy(t)[..., -2]

    def breakpoints(self) -> Floats:
        return self._breakpoints.copy()

    def mean_residual(self, t: float) -> float:
        return self.mean

    def tail(self, e_folds: float) -> float:
        spread = math.sqrt(2 * e_folds) * self.standard_deviation if len(self.rates) > 1 else 0.0
        return self.mean + spread + e_folds / min(self.rates)

    def sped_up(self, factor: float) -> Hypoexponential:
        return Hypoexponential(tuple(rate * factor for rate in self.rates))

    def _scaled(self, t: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return self.rates[0] * np.maximum(floats(t), 0.0)

    @cached_property
    def _is_erlang(self) -> bool:
        return len(set(self.rates)) == 1

    def __reduce__(self) -> tuple[type[Hypoexponential], tuple[tuple[float, ...]]]:
        """A copy leaves the cached matrices behind."""
        return Hypoexponential, (self.rates,)

    @cached_property
    def _horizon(self) -> float:
        """A time by which the survival probability has underflowed."""
        return 1500 / min(self.rates) + 2 * self.mean

    @cached_property
    def _breakpoints(self) -> Floats:
        if len(self.rates) == 1:
            return sorted_times(-np.log1p(-np.array(LOWER_TAILS)) / self.rates[0], -np.log(TAILS) / self.rates[0])
        found = []
        for function, targets, sign in ((self.cdf, np.array(LOWER_TAILS), 1), (self.sf, np.array(TAILS), -1)):
            low, high = np.full(len(targets), 1e-41 / max(self.rates)), np.full(len(targets), self._horizon)
            for _ in range(24):
                middle = np.sqrt(low) * np.sqrt(high)
                early = sign * (function(middle) - targets) < 0
                low, high = np.where(early, middle, low), np.where(early, high, middle)
            found.append(high)
        return sorted_times(*found)

    def _advance_briefly(self, rows: Floats, spans: Floats) -> Floats:
        """Uniformisation over spans of at most one mean stay in the fastest phase. No term is negative."""
        move = np.array([*self.rates, 0.0]) / max(self.rates)
        term, total = rows, rows.copy()
        for order in range(1, len(self.rates) + 20):
            following = term * (1 - move)
            following[:, 1:] += term[:, :-1] * move[:-1]
            term = following * (spans[:, None] / order)
            total += term
        return floats(total * np.exp(-spans)[:, None])

    @cached_property
    def _doublings(self) -> PowersOfTwo[Floats]:
        """The transition matrices over 1, 2, 4, ... mean stays in the fastest phase."""
        exits = np.array([*self.rates, 0.0]) / max(self.rates)

        def squared(matrix: Floats, level: int) -> Floats:
            square = matrix @ matrix
            np.fill_diagonal(square, np.exp(-exits * 2.0**level))  # or its rounding error would double each time
            return square

        return PowersOfTwo(self._advance_briefly(np.eye(len(exits)), np.ones(len(exits))), squared)

    def _occupancy(self, t: ArrayLike) -> Floats:
        """The probability of each phase, and last that of having left them all."""
        times = floats(t)
        fraction, whole = np.modf(np.clip(times.ravel(), 0.0, self._horizon) * max(self.rates))
        rows = np.zeros((times.size, len(self.rates) + 1))
        rows[:, 0] = 1.0
        rows = self._advance_briefly(rows, fraction)
        for odd, matrix in self._doublings.factors(whole):
            rows[odd] = rows[odd] @ matrix
        rows[times.ravel() >= self._horizon, -1] = 1.0
        return rows.reshape(*times.shape, len(self.rates) + 1)
