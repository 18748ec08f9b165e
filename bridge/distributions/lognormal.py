"""The lognormal distribution, by the mean and standard deviation of its logarithm."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bridge.distributions.base import LOWER_TAILS, TAILS, RandomTime, floats, np, saturating_exp, sorted_times

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from bridge.distributions.base import Floats


@dataclass(frozen=True)
class Lognormal(RandomTime):
    mu: float
    sigma: float
    name = "lognormal"

    @property
    def mean(self) -> float:
        return saturating_exp(self.mu + self.sigma**2 / 2)

    @property
    def variation(self) -> float:
        return saturating_exp(self.sigma**2) - 1

    def cdf(self, t: ArrayLike) -> Floats:
        from scipy.special import ndtr

        return floats(ndtr(self._score(t)))

    def sf(self, t: ArrayLike) -> Floats:
        from scipy.special import ndtr

        return floats(ndtr(-self._score(t)))

    def pdf(self, t: ArrayLike) -> Floats:
        score = np.clip(self._score(t), -1e100, 1e100)
        return floats(np.exp(-score * (score / 2 + self.sigma) - self.mu) / (self.sigma * math.sqrt(2 * math.pi)))

    def breakpoints(self) -> Floats:
        from scipy.special import ndtri

        with np.errstate(over="ignore"):
            return sorted_times(np.exp(self.mu + self.sigma * np.append(ndtri(np.array(LOWER_TAILS)), -ndtri(TAILS))))

    def mean_residual(self, t: float) -> float:
        from scipy.special import log_ndtr

        if math.isinf(t):
            return math.inf
        score = float(self._score(t))
        conditional_mean = self.mean * saturating_exp(float(log_ndtr(self.sigma - score) - log_ndtr(-score)))
        return max(conditional_mean - t, 0.0) + 1e-9 * conditional_mean  # covers what the subtraction loses

    def tail(self, e_folds: float) -> float:
        from statistics import NormalDist

        return saturating_exp(self.mu + self.sigma**2 - self.sigma * NormalDist().inv_cdf(math.exp(-e_folds)))

    def sped_up(self, factor: float) -> Lognormal:
        return Lognormal(self.mu - math.log(factor), self.sigma)

    def _score(self, t: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return floats((np.log(np.maximum(floats(t), 0.0)) - self.mu) / self.sigma)
