"""PAND and POR over independent, unrepaired inputs, by integration over the time of the deciding failure.

Valid where no two inputs can fail at one instant: each has a density, but for one that may be down from time 0. The
error is the quadrature's. The chances of failing in order and out of order are integrated apart, and must sum to 1.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bridge.errors import NoAnswerError
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve, vote
from bridge.numerics.quadrature import integrate
from bridge.tree import GateKind

Inputs = Callable[[Floats], Sequence[Curve]]


def priority_curve(kind: GateKind, inputs: Inputs, times: Floats, breakpoints: Floats, now: Sequence[Curve]) -> Curve:
    """`inputs` gives their curves with the density of failure. `now` has them at the times asked."""

    def sample(moments: Floats) -> Floats:
        """Three rows for each input: up, down and density."""
        return np.concatenate([np.array(curve) for curve in inputs(moments)])

    at_start = [float(curve.down[0]) for curve in inputs(np.zeros(1))]
    densities = _por_densities if kind is GateKind.POR else partial(_pand_densities, at_start)
    down, spoilt, *prefixes = integrate(sample, times, breakpoints, densities)
    if kind is GateKind.POR:
        down = down + at_start[0]
    else:
        spoilt = spoilt + at_start[-1]
    deciding = now[0] if kind is GateKind.POR else now[-1]
    assert deciding.frequency is not None
    # The density needs the chance that the others have done their part, which for a PAND is a PAND itself.
    if kind is GateKind.POR:
        ready = np.prod([curve.up for curve in now[1:]], axis=0)
    else:
        ready = prefixes[0] if prefixes else now[0].down
    return Curve(deciding.up + spoilt, down, ready * deciding.frequency)


def _por_densities(values: Floats, _running: Callable[[Floats], Floats]) -> Floats:
    rest = vote(1, [Curve(up, down) for up, down in zip(values[3::3], values[4::3], strict=True)])
    return np.array([rest.up * values[2], rest.down * values[2]])


def _pand_densities(at_start: list[float], values: Floats, running: Callable[[Floats], Floats]) -> Floats:
    """For the whole gate and then each shorter prefix: the densities of failing in order, and of failing too early."""
    up, down = values[:2]
    found: list[Floats] = []
    for early, still_up, density in zip(at_start[1:], values[3::3], values[5::3], strict=True):
        found[:0] = [down * density, up * density]
        up, down = still_up + early + running(found[1]), running(found[0])
    return np.array(found)


def when_settled(inputs: Inputs, final: Sequence[Curve], earliest: float) -> float:
    """A time by which the inputs have done all their failing."""
    time = earliest
    while time < 1e300:
        now = inputs(np.array([time]))
        arrived = all(abs(c.down[0] - end.down[0]) <= 1e-12 * end.down[0] for c, end in zip(now, final, strict=True))
        if arrived and all(curve.frequency is not None and time * curve.frequency[0] < 1e-40 for curve in now):
            return time
        time *= 2
    raise NoAnswerError("the inputs of a priority gate do not settle within the range of floating-point numbers")
