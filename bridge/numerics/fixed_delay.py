"""De Graaf's formula: a component that fails at a constant rate and is back exactly one repair time later."""

import math

import numpy as np

from bridge.errors import LimitError
from bridge.numerics.arrays import Floats
from bridge.numerics.markov import poisson
from bridge.runtime import check_deadline

_MAX_CYCLES = 100_000


def curves(rate: float, repair: float, times: Floats) -> tuple[Floats, Floats]:
    """The probabilities of being up and of being down, each by its own sum."""
    load = rate * repair
    up, down = np.full(len(times), 1 / (1 + load)), np.full(len(times), load / (1 + load))
    unsettled = np.flatnonzero(times < settling_time(rate, repair))
    for start in range(0, len(unsettled), 512):
        check_deadline()
        chosen = unsettled[start : start + 512]
        up[chosen] = _up(rate, repair, times[chosen])
        down[chosen] = _down(rate, repair, times[chosen], up[chosen])
    return up, down


def settling_time(rate: float, repair: float) -> float:
    """From here on the curve is at its limit: its slowest wave decays as exp(-2 pi^2 cycles / load^2)."""
    load = rate * repair
    return repair * (40 + 4 * (1 + load) * (1 + load))


def _up(rate: float, repair: float, times: Floats) -> Floats:
    """The sum over i of P(exactly i failures in the up time t - i r), over the terms that matter."""
    load = rate * repair
    likeliest = np.floor(rate * times / (1 + load))
    reach = int(
        min(times.max(initial=0) / repair + 1, 3 + (20 + 10 * math.sqrt(likeliest.max(initial=0))) / (1 + load))
    )
    counts = likeliest[..., None] + np.arange(-reach, reach + 1)
    # In extended precision, because t and i r agree in their leading digits after many repairs.
    up_time = (times[..., None].astype(np.longdouble) - counts.astype(np.longdouble) * repair).astype(float)
    possible = (counts >= 0) & (up_time >= 0)
    terms = poisson.probability(np.where(possible, counts, 0), np.where(possible, rate * up_time, 0))
    return np.asarray(np.where(possible, terms, 0).sum(axis=-1))


def _down(rate: float, repair: float, times: Floats, up: Floats) -> Floats:
    """It is down if it failed within the last repair time, and it fails at `rate` while up."""
    down = -np.expm1(-rate * times)
    late = times > repair
    if rate * repair > 1:
        # Once a repair can have ended, such a component is down about half the time or more, so nothing cancels here.
        return np.where(late, 1 - up, down)
    nodes, weights = np.polynomial.legendre.leggauss(7)
    ends = times[late]
    # The curve has a corner at each multiple of the repair time, so the window is taken in two pieces.
    since_corner = np.fmod(ends, repair)
    window = np.zeros(len(ends))
    for offset, width in ((0 * ends, since_corner), (since_corner, repair - since_corner)):
        moments = ends[:, None] - offset[:, None] - width[:, None] * (nodes + 1) / 2
        window += _up(rate, repair, moments) @ weights * width / 2
    down[late] = rate * window
    return down


def breakpoints(mean: float, spread: float, repair: float, until: float) -> Floats:
    """Where a quadrature must break, for lives of this mean and standard deviation: each repair's end, each peak."""
    cycles = until / (mean + repair)
    if cycles > _MAX_CYCLES:
        raise LimitError(f"{cycles:.3g} distinct cycles of a fixed repair are too many to integrate over")
    if until > repair > 1e3 * spread and until > 3e6 * spread:
        raise LimitError("the lives between fixed repairs are too short to be told apart from rounding at that time")
    kinks = repair * np.arange(1, 21)
    count = np.arange(1, cycles + 3)
    widths = spread * np.sqrt(count)
    sharp = widths < (mean + repair) / 8
    peaks = (count * mean + (count - 1) * repair)[:, None] + widths[:, None] * np.array([-32, -8, -2, 0, 2, 8, 32, 128])
    ends = peaks[sharp] + repair
    return np.concatenate([kinks, peaks[sharp].ravel(), ends.ravel(), peaks[:, 3], [spread]])
