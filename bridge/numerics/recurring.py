"""Times within a recurrence."""

import numpy as np

from bridge.errors import LimitError
from bridge.numerics.arrays import Bools, Floats
from bridge.numerics.markov.ctmc import AT_TICK, since_tick
from bridge.periods import Recurrence, exact_time

_FEW_TIMES = 16
_DIGITS = 13
_MAX_BREAKPOINTS = 1_000_000


def since_last(recurrence: Recurrence, times: Floats, *, settled: bool = False) -> tuple[Floats, Floats]:
    """How many moments have passed, and the time since the last or since 0. `settled`, it has been running for ever."""
    if settled:
        recurrence = recurrence._replace(first=recurrence.first % recurrence.period - recurrence.period)
    first, period = (np.longdouble(float(time.numerator)) / float(time.denominator) for time in recurrence)
    counts = np.maximum(np.floor((times * AT_TICK - first) / period) + 1, 0)
    last = np.where(counts > 0, first + (counts - 1) * period, 0)
    passed, elapsed = counts.astype(float), since_tick((times - last).astype(float), times)
    is_given = _is_short_decimal(times)  # by a user, who means it exactly
    given, places = np.unique(times[is_given], return_inverse=True)
    exact = [exact_time(time) for time in given.tolist()]
    passed[is_given] = np.array([float(recurrence.moments_until(time)) for time in exact])[places]
    elapsed[is_given] = np.array([float(time - (recurrence.last_until(time) or 0)) for time in exact])[places]
    return passed, elapsed


def _is_short_decimal(times: Floats) -> Bools:
    if len(times) <= _FEW_TIMES:
        return np.isfinite(times)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        scales = 10.0 ** np.round(_DIGITS - np.ceil(np.log10(times)))
        return np.asarray(np.round(times * scales) / scales == times)


def after_each(recurrence: Recurrence, offsets: Floats, until: float) -> Floats:
    """Its moments, from the one before time 0 on, and these offsets from each that lie within a period."""
    period = float(recurrence.period)
    offsets = np.append(0, offsets[offsets < period])
    if until / period * len(offsets) > _MAX_BREAKPOINTS:
        raise LimitError(f"a fixed period ends {until / period:.3g} times up to {until:g}, which is too often")
    moments = np.arange(float(recurrence.first % recurrence.period) - period, until, period)
    return np.asarray((moments[:, None] + offsets).ravel())
