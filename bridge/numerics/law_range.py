"""Where to integrate over a random time."""

from bridge.distributions import Distribution
from bridge.errors import LimitError
from bridge.numerics.arrays import Floats


def end_of(law: Distribution) -> float:
    """A time that it outlasts too seldom to matter, even to the rarest outcome."""
    time = float(law.breakpoints()[-1])
    while law.sf(time) > 1e-100:
        time *= 2
    if time > 1e200 or law.sf(time) * law.mean_residual(time) > 1e-30 * law.mean:
        raise LimitError(f"the tail of {law} is too long to integrate")
    return time


def main_breakpoints(law: Distribution) -> Floats:
    """Without the far lower tail of a wide law, which is smooth enough for a quadrature to follow by itself."""
    points = law.breakpoints()
    return points[(law.cdf(points) > 1e-7) | (points > law.mean / 100)]
