"""Times within a recurrence."""

import numpy as np

from bridge.errors import LimitError
from bridge.numerics.arrays import Floats
from bridge.numerics.markov.ctmc import AT_TICK, since_tick
from bridge.periods import Recurrence, exact_time

_FEW_TIMES = 16  # come from a user, who means them as exact decimals
_MAX_BREAKPOINTS = 1_000_000


def since_last(recurrence: Recurrence, times: Floats, *, settled: bool = False) -> tuple[Floats, Floats]:
    """How many moments have passed, and the time since the last or since 0. `settled`, it has been running for ever."""
    if settled:
        recurrence = recurrence._replace(first=recurrence.first % recurrence.period - recurrence.period)
    if len(times) <= _FEW_TIMES:
        exact = [exact_time(time) for time in times.tolist()]
        counts = np.array([float(recurrence.moments_until(time)) for time in exact])
        return counts, np.array([float(time - (recurrence.last_until(time) or 0)) for time in exact])
    first, period = (np.longdouble(float(time.numerator)) / float(time.denominator) for time in recurrence)
    passed = np.maximum(np.floor((times * AT_TICK - first) / period) + 1, 0)
    elapsed = np.where(passed > 0, times - first - (passed - 1) * period, times)
    return passed.astype(float), since_tick(elapsed.astype(float), times)


def after_each(recurrence: Recurrence, offsets: Floats, until: float) -> Floats:
    """Its moments, from the one before time 0 on, and these offsets from each that lie within a period."""
    period = float(recurrence.period)
    offsets = np.append(0, offsets[offsets < period])
    if until / period * len(offsets) > _MAX_BREAKPOINTS:
        raise LimitError(f"a fixed period ends {until / period:.3g} times up to {until:g}, which is too often")
    moments = np.arange(float(recurrence.first % recurrence.period) - period, until, period)
    return np.asarray((moments[:, None] + offsets).ravel())
