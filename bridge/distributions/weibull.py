"""The Weibull distribution."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bridge.distributions.base import LOWER_TAILS, TAILS, RandomTime, floats, np, saturating_exp, sorted_times

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from bridge.distributions.base import Floats


@dataclass(frozen=True)
class Weibull(RandomTime):
    shape: float
    scale: float
    name = "weibull"

    @property
    def mean(self) -> float:
        return self.scale * saturating_exp(math.lgamma(1 + 1 / self.shape))

    @property
    def variation(self) -> float:
        return saturating_exp(math.lgamma(1 + 2 / self.shape) - 2 * math.lgamma(1 + 1 / self.shape)) - 1

    def cdf(self, t: ArrayLike) -> Floats:
        return floats(-np.expm1(-self._power(t, self.shape)))

    def sf(self, t: ArrayLike) -> Floats:
        return floats(np.exp(-self._power(t, self.shape)))

    def pdf(self, t: ArrayLike) -> Floats:
        survival = self.sf(t)
        return self.shape / self.scale * np.where(survival > 0, self._power(t, self.shape - 1), 0.0) * survival

    def breakpoints(self) -> Floats:
        hazards = np.concatenate([-np.log1p(-np.array(LOWER_TAILS)), -np.log(TAILS)])
        with np.errstate(over="ignore"):
            return sorted_times(self.scale * hazards ** (1 / self.shape))

    def mean_residual(self, t: float) -> float:
        hazard, order = float(self._power(t, self.shape)), 1 / self.shape
        at_present_rate = self.scale * order * float(self._power(t, 1 - self.shape))
        if self.shape >= 1:
            return min(self.mean, at_present_rate)
        if hazard > 2 * order + 30:
            return at_present_rate / (1 - (order - 1) / hazard)
        from scipy.special import gammaincc

        return self.mean * float(gammaincc(order, hazard)) * saturating_exp(hazard)

    def tail(self, e_folds: float) -> float:
        hazard = e_folds + 1 / self.shape + math.sqrt(2 * e_folds / self.shape)
        return self.scale * saturating_exp(math.log(hazard) / self.shape)

    def sped_up(self, factor: float) -> Weibull:
        return Weibull(self.shape, self.scale / factor)

    def _power(self, t: ArrayLike, exponent: float) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            return floats((np.maximum(floats(t), 0.0) / self.scale) ** exponent)
