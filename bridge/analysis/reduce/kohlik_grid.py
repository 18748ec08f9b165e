"""Kohlik's reduction on a grid of samples, which reproduces his tables but is not always a bound."""

import math
from collections.abc import Callable

import numpy as np

from bridge.analysis.hazard_rate.targets import Target
from bridge.numerics.hazard_bounds.components import HazardBound

_PER_DECADE = 100
_LAST_STEP_OF_BISECTION = 1 + 1 / 1024
_CUT_OFF = -math.log(1e-10)
_FEWEST_SAMPLES = 300
_DECADES = 40


def _time(sample: int) -> float:
    return float(10 ** (sample / _PER_DECADE))


def sampled_rate(life: HazardBound, until: float) -> float:
    last = math.ceil(_PER_DECADE * math.log10(until) - 1e-9) if math.isfinite(until) else _last_sample(life)
    # The thesis starts at one hour. A model in a longer unit may be over by then.
    times = 10 ** (np.arange(min(0, last - _FEWEST_SAMPLES), last + 1) / _PER_DECADE)
    return float((life.cumulative_hazard(times) / times).max()) * _LAST_STEP_OF_BISECTION


def _last_sample(life: HazardBound) -> int:
    return _last_where(lambda sample: bool(life.cumulative_hazard(np.array([_time(sample)]))[0] < _CUT_OFF))


def sampled_limit(rate_until: Callable[[float], float], target: Target) -> float:
    """The last sample within a target rate, or the first at which a target probability is reached."""
    last = _last_where(lambda sample: target.is_met(rate_until(_time(sample)), _time(sample)))
    if last == _DECADES * _PER_DECADE:
        return math.inf
    return _time(last + 1 if target.probability is not None else last)


def _last_where(holds: Callable[[int], bool]) -> int:
    """For a condition that holds up to some sample. Steps by decades first, because late times can be costly."""
    low, end = 0, _DECADES * _PER_DECADE
    while low > -end and not holds(low):
        low -= _PER_DECADE
    while low < end and holds(low + _PER_DECADE):
        low += _PER_DECADE
    high = min(low + _PER_DECADE, end)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
