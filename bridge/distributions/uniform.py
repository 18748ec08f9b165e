"""The uniform distribution."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bridge.distributions.base import RandomTime, floats, np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from bridge.distributions.base import Floats


@dataclass(frozen=True)
class Uniform(RandomTime):
    """`low` is below `high`. The density at either end is the one just after it."""

    low: float
    high: float
    name = "uniform"

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def variation(self) -> float:
        return ((self.high - self.low) / (self.high + self.low)) ** 2 / 3

    @property
    def earliest(self) -> float:
        return self.low

    @property
    def kinks(self) -> tuple[float, ...]:
        return self.low, self.high

    def cdf(self, t: ArrayLike) -> Floats:
        return floats(np.clip((floats(t) - self.low) / (self.high - self.low), 0.0, 1.0))

    def sf(self, t: ArrayLike) -> Floats:
        return floats(np.clip((self.high - floats(t)) / (self.high - self.low), 0.0, 1.0))

    def pdf(self, t: ArrayLike) -> Floats:
        times = floats(t)
        return floats(((times >= self.low) & (times < self.high)) / (self.high - self.low))

    def breakpoints(self) -> Floats:
        return np.array([float(self.low), float(self.high)])

    def mean_residual(self, t: float) -> float:
        return self.mean - t if t < self.low else max(self.high - t, 0.0) / 2

    def tail(self, e_folds: float) -> float:
        return self.high

    def sped_up(self, factor: float) -> Uniform:
        return Uniform(self.low / factor, self.high / factor)
