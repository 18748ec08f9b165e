"""A fixed delay."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bridge.distributions.base import RandomTime, floats, np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from bridge.distributions.base import Floats


@dataclass(frozen=True)
class Deterministic(RandomTime):
    delay: float
    name = "fixed"

    @property
    def mean(self) -> float:
        return self.delay

    @property
    def atom(self) -> float:
        return self.delay

    @property
    def variation(self) -> float:
        return 0.0

    @property
    def earliest(self) -> float:
        return self.delay

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.delay,)

    def cdf(self, t: ArrayLike) -> Floats:
        return floats(floats(t) >= self.delay)

    def sf(self, t: ArrayLike) -> Floats:
        return floats(floats(t) < self.delay)

    def pdf(self, t: ArrayLike) -> Floats:
        return np.zeros_like(floats(t))

    def breakpoints(self) -> Floats:
        return np.array([float(self.delay)])

    def mean_residual(self, t: float) -> float:
        return max(self.delay - t, 0.0)

    def tail(self, e_folds: float) -> float:
        return self.delay

    def sped_up(self, factor: float) -> Deterministic:
        return Deterministic(self.delay / factor)
