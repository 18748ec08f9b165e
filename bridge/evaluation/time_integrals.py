"""Measures of an assembled node that are integrals of its curve."""

import math
from typing import Literal

import numpy as np

from bridge.errors import NoAnswerError
from bridge.evaluation.bounded import BoundedValues
from bridge.evaluation.composition import Composition
from bridge.methods.protocols import Request, Side
from bridge.numerics.arrays import Floats
from bridge.numerics.quadrature import TOLERANCE, integrate
from bridge.plan.modularisation import ModuleStep

Quantity = Literal["up", "down", "failures"]
_ROWS = {"up": 0, "down": 1, "failures": 2}
# An approximate part's curve is only this smooth.
_ROUGH_TOLERANCE = 1e-7


def sampled(composition: Composition, quantity: Quantity, request: Request) -> Floats:
    return np.asarray(composition.curve(request._replace(flows=quantity == "failures"))[_ROWS[quantity]])


def _integral(
    composition: Composition, quantity: Quantity, ends: Floats, side: Side, *, settled: bool = False
) -> Floats:
    def sample(times: Floats) -> Floats:
        return sampled(composition, quantity, Request(times, side=side, settled=settled))

    if composition.kind == "exact":
        return np.asarray(integrate(sample, ends, composition.breakpoints(float(ends.max())), tolerance=TOLERANCE)[0])
    value = integrate(sample, ends, composition.breakpoints(float(ends.max())), tolerance=_ROUGH_TOLERANCE)[0]
    return np.asarray(value * (1 + (-side if quantity == "up" else side) * _ROUGH_TOLERANCE))


def total(composition: Composition, quantity: Quantity, times: Floats) -> BoundedValues:
    """The time spent up or down, or the number of failures, in (0, t]."""
    if composition.whole:
        return composition.whole.total([quantity], times)
    return composition.answer(lambda side: _integral(composition, quantity, times, side), "quadrature")


def average(composition: Composition, quantity: Quantity) -> BoundedValues:
    """The same per unit of time, in the long run."""
    if composition.whole:
        return composition.whole.average([quantity])
    if composition.period is None:
        return composition.answer(
            lambda side: sampled(composition, quantity, Request(np.zeros(1), side=side, settled=True))
        )
    # Parts on one calendar are independent at each moment of its cycle, but their averages do not multiply.
    cycle = np.array([float(composition.period)])
    return composition.answer(
        lambda side: _integral(composition, quantity, cycle, side, settled=True) / cycle, "quadrature"
    )


def time_to_failure(composition: Composition) -> BoundedValues:
    """The integral of the reliability over all time."""
    if composition.whole:
        return composition.whole.time_to_failure()
    if composition.may_stay_up():
        return BoundedValues.exact([math.inf], *composition.methods)
    if (repeating := _by_repeating_cycles(composition)) is not None:
        return BoundedValues.exact([repeating], *composition.methods, "quadrature")
    horizon = np.array([_horizon(composition)])
    return composition.answer(lambda side: _integral(composition, "up", horizon, side), "quadrature")


def _by_repeating_cycles(composition: Composition) -> float | None:
    """Once parts in series meet each cycle of the calendar in the same state, the rest is a geometric series."""
    in_series = all(
        isinstance(step, ModuleStep) or getattr(step, "threshold", 0) == 1 for step in composition.plan.steps
    )
    if composition.period is None or composition.kind != "exact" or not in_series:
        return None
    cycle = float(composition.period)
    for cycles in (0, 1, 4, 16, 64):
        ends = np.array([float(composition.period * cycles), float(composition.period * (cycles + 1))])
        if all(solution.repeats(ends[0], cycle) for solution in composition.solutions.values()):
            up, down, _ = composition.curve(Request(ends))
            lost = down[1] - down[0] if down[1] < 0.5 else up[0] - up[1]
            if lost < 1e-3 * min(down[1], up[0]) or not lost:
                return None  # the difference would cancel
            so_far, with_next = _integral(composition, "up", ends, 0)
            return float(so_far + (with_next - so_far) * up[0] / lost)
    return None


def _horizon(composition: Composition) -> float:
    """A time past which less than 1e-12 of the integral lies.

    A node that is still up is down at the latest when all parts have stopped changing, which bounds the rest.
    """
    time, enough, batch = min(composition.shortest_time(), 1e100) / 1024, 0.0, 8
    while time < 1e305:
        times = time * 2.0 ** np.arange(1, batch + 1)
        reliability = sampled(composition, "up", Request(times))
        for time, up in zip(times.tolist(), reliability.tolist(), strict=True):
            enough = max(enough, time * up)
            if up == 0 or (up * time <= 1e-12 * enough and up * composition.longest_wait(time) <= 1e-12 * enough):
                return float(time)
        # A large chain pays for every step to the last time asked, so do not overshoot with one.
        batch = (
            1 if any(solution.states > 1000 or solution.period for solution in composition.solutions.values()) else 8
        )
    raise NoAnswerError("the mean time to failure is beyond the range of floating-point numbers (1e308)")
