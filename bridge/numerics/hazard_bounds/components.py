"""Times to first failure, with true bounds on their mean hazard rate h(t) = -ln R(t) / t over intervals."""

import math
from functools import cached_property

import numpy as np

from bridge.distributions import Deterministic, Hypoexponential, Uniform
from bridge.numerics.arrays import Edges, Floats
from bridge.numerics.hazard_bounds.first_passage import AbsorbingChain, SurvivalState, ratio
from bridge.numerics.hazard_bounds.log_probability import TINY, Logs

# The most up states that are followed with dense matrices, of which about a hundred are kept.
MAX_STATES = 800


class HazardBound:
    order = 1.0  # near time 0, F(t) is at most a multiple of t to this power; below 1 that is its true order
    at_start = 0.0  # the cumulative hazard at time 0
    wears_out = False  # whether h grows without bound
    constant_rate: float | None = None  # of an exponential life
    scales: tuple[float, ...] = ()  # times around which it changes
    known_until = math.inf  # past this time, more samples tell nothing new
    most_samples = 60_000
    tolerance = 1e-7  # how close its upper bounds come to h at a fair cost

    def cumulative_hazard(self, times: Floats) -> Floats:
        """-ln R at finite times."""
        raise NotImplementedError

    def upper_bound(self, starts: Floats, ends: Floats) -> Floats:
        """An upper bound on h throughout each interval, which may start at 0 and end at infinity."""
        raise NotImplementedError

    def onset(self, ends: Floats) -> Floats:
        """For each end b, a number Q such that F(t) <= Q (t / b)^order up to b."""
        return self.cumulative_hazard(ends) if self.order < 1 else self.upper_bound(0 * ends, ends) * ends


def hazard_of(up: Floats, down: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return Logs(np.log(up), np.log(down)).cumulative_hazard()


def towards(level: Floats, slope: Floats, starts: Floats, ends: Floats) -> Floats:
    """The most that h can reach from this level while H grows at this slope."""
    share = starts / ends
    with np.errstate(invalid="ignore"):
        mixed = share * level + (1 - share) * slope
    return np.where(slope > level, mixed, level)


class ConstantProbability(HazardBound):
    """Down from time 0 with some probability, and otherwise never."""

    def __init__(self, up: float, down: float) -> None:
        self.at_start = float(hazard_of(np.array([up]), np.array([down]))[0])
        self.order = 0.0 if down else 1.0
        self.constant_rate = None if down else 0.0

    def cumulative_hazard(self, times: Floats) -> Floats:
        return np.full(len(times), self.at_start)

    def upper_bound(self, starts: Floats, ends: Floats) -> Floats:
        return ratio(self.cumulative_hazard(starts), starts)

    def onset(self, ends: Floats) -> Floats:
        return -np.expm1(-self.cumulative_hazard(ends))


class WeibullBound(HazardBound):
    def __init__(self, shape: float, scale: float) -> None:
        self._shape, self._scale = shape, scale
        self.order = min(shape, 1.0)
        self.wears_out = shape > 1
        self.scales = (scale,)

    def cumulative_hazard(self, times: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.maximum((times / self._scale) ** self._shape, TINY)

    def upper_bound(self, starts: Floats, ends: Floats) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            rates = ((ends if self.wears_out else starts) / self._scale) ** (self._shape - 1) / self._scale
        return np.maximum(rates, TINY)


class ExponentialBound(HazardBound):
    constant_rate: float

    def __init__(self, rate: float) -> None:
        self.constant_rate = rate
        self.scales = (1 / rate,) if rate else ()

    def cumulative_hazard(self, times: Floats) -> Floats:
        return self.constant_rate * times

    def upper_bound(self, starts: Floats, ends: Floats) -> Floats:
        return np.full(len(starts), self.constant_rate)


class _IncreasingFailureRate(HazardBound):
    """Its hazard rate never falls, so h is largest at the end of an interval."""

    limit = math.inf

    def upper_bound(self, starts: Floats, ends: Floats) -> Floats:
        finite = np.isfinite(ends)
        found = np.full(len(ends), self.limit)
        if finite.any():
            found[finite] = self.cumulative_hazard(ends[finite]) / ends[finite]
        return found


class FiniteSupportBound(_IncreasingFailureRate):
    wears_out = True

    def __init__(self, time: Deterministic | Uniform) -> None:
        self._time = time
        self.scales = (time.mean,)

    def cumulative_hazard(self, times: Floats) -> Floats:
        return hazard_of(self._time.sf(times), self._time.cdf(times))


class HypoexponentialBound(_IncreasingFailureRate):
    def __init__(self, rates: tuple[float, ...]) -> None:
        self._time = Hypoexponential(rates)
        self.limit = min(rates)
        self.scales = (self._time.mean,)

    def cumulative_hazard(self, times: Floats) -> Floats:
        up = self._time.sf(times)
        found = np.maximum(hazard_of(up, self._time.cdf(times)), TINY)
        if (late := up < 1e-250).any():
            found[late] = self._beyond_underflow(times[late])
        return found

    def _beyond_underflow(self, times: Floats) -> Floats:
        rates = self._time.rates
        if len(set(rates)) > 1:
            return self._chain.advance(SurvivalState.at_rest(np.eye(len(rates))[[0] * len(times)]), times).hazard
        # The Poisson sum, from its last and largest term downwards.
        means, series = rates[0] * times, np.ones(len(times))
        for count in range(1, len(rates)):
            series = 1 + series * count / means
        return np.asarray(means - (len(rates) - 1) * np.log(means) + math.lgamma(len(rates)) - np.log(series))

    @cached_property
    def _chain(self) -> AbsorbingChain:
        rates = np.array(self._time.rates)
        states = np.arange(len(rates))
        return AbsorbingChain(Edges(states[:-1], states[1:], rates[:-1]), rates * (states == states[-1]))


class LognormalBound(HazardBound):
    """Its hazard rate rises from 0 to one peak and falls again, and so does h."""

    def __init__(self, mu: float, sigma: float) -> None:
        from scipy.special import log_ndtr

        self._mu, self._sigma = mu, sigma
        self.scales = (math.exp(min(max(mu, -500), 500)),)
        # h peaks where it meets the hazard rate. In standard scores, that is where H' = sigma H.
        low, high = -37.0, 4 + 4 / sigma
        for _ in range(100):
            score = (low + high) / 2
            log_up = float(log_ndtr(-score))
            log_slope = -score * score / 2 - math.log(2 * math.pi) / 2 - log_up
            low, high = (score, high) if log_slope > math.log(-sigma * log_up) else (low, score)
        self._peak = math.exp(min(max(mu + sigma * low, -700), 700))

    def cumulative_hazard(self, times: Floats) -> Floats:
        from scipy.special import log_ndtr

        return np.asarray(np.maximum(-log_ndtr((self._mu - np.log(times)) / self._sigma), TINY))

    def upper_bound(self, starts: Floats, ends: Floats) -> Floats:
        nearest = np.clip(self._peak, starts, ends)
        return np.asarray(self.cumulative_hazard(nearest) / nearest)
