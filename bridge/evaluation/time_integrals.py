"""Measures of a composed node that are integrals of its curve: totals, long-run averages and the MTTF."""

import math
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from bridge.errors import NoAnswerError
from bridge.evaluation.composition import Composition
from bridge.methods.bounded import BoundedValues
from bridge.methods.protocols import Quantity, Request, RewardSolution
from bridge.methods.provenance import Provenance, merged
from bridge.numerics.arrays import Floats
from bridge.numerics.quadrature import TOLERANCE, integrate
from bridge.plan.steps import ModuleStep

T = TypeVar("T")

_ROWS = {"up": 0, "down": 1, "failures": 2}
# An approximate module's curve is only this smooth.
_ROUGH_TOLERANCE = 1e-7
_MANY_TICKS = 1000
# Where Storm checks the integrand, as shares of the span that matters. A short decimal could fall on a tick.
_SPOTS = np.sqrt([0.137, 0.941])


def sampled(composition: Composition, quantity: Quantity, request: Request) -> tuple[Floats, Provenance]:
    evaluated = composition.evaluate(request._replace(flows=quantity == "failures"))
    return np.asarray(evaluated.curve[_ROWS[quantity]]), evaluated.provenance


def at_times(composition: Composition, quantity: Quantity, times: Floats) -> BoundedValues:
    settled = math.isinf(times[0])
    request = Request(np.zeros(1) if settled else times, settled=settled, confirm=quantity)
    return composition.bounded(lambda side: sampled(composition, quantity, request._replace(side=side)))


def total(composition: Composition, quantity: Quantity, times: Floats) -> BoundedValues:
    """The time spent up or down, or the number of failures, in (0, t]."""
    if composition.whole:
        return of_whole(composition, lambda whole: whole.total([quantity], times))
    return composition.bounded(lambda side: _integral(composition, quantity, Request(times, side=side)))


def average(composition: Composition, quantity: Quantity) -> BoundedValues:
    """The same per unit of time, in the long run."""
    if composition.whole:
        return of_whole(composition, lambda whole: whole.average([quantity]))
    if composition.period is None:
        return at_times(composition, quantity, np.array([math.inf]))
    # Modules on one calendar are independent at each moment of its cycle, but their averages do not multiply.
    cycle = Request(np.array([float(composition.period)]), settled=True)
    over_cycle = composition.bounded(lambda side: _integral(composition, quantity, cycle._replace(side=side)))
    return over_cycle.scaled(1 / cycle.times)


def time_to_failure(composition: Composition) -> BoundedValues:
    """The integral of the reliability over all time."""
    if composition.whole:
        return of_whole(composition, lambda whole: whole.time_to_failure())
    if provenance := composition.may_stay_up():
        return BoundedValues.sharp([math.inf], provenance)
    if repeating := _by_repeating_cycles(composition):
        return repeating
    horizon = np.array([_horizon(composition)])
    return composition.bounded(lambda side: _integral(composition, "up", Request(horizon, side=side)))


def of_whole(composition: Composition, work: Callable[[RewardSolution], T]) -> T:
    whole = composition.whole
    assert whole is not None
    return composition.ask(composition.root, lambda _: work(whole))


def _integral(composition: Composition, quantity: Quantity, request: Request) -> tuple[Floats, Provenance]:
    """From 0 to each time of the request."""
    found: list[Provenance] = []

    def sample(times: Floats, own_times: Mapping[int, Floats] | None = None) -> Floats:
        values, provenance = sampled(composition, quantity, request._replace(times=times, own_times=own_times))
        found.append(provenance._replace(confirmed=None))  # the spot check speaks for these
        return values

    ends, is_exact = request.times, composition.is_enclosed
    periods = {at: each.period for at, each in composition.solutions.items() if each.period}
    summed = None
    if is_exact and periods and ends.max() > _MANY_TICKS * min(periods.values()):
        from bridge.evaluation.calendar_sums import over_many_ticks

        summed = over_many_ticks(composition, sample, ends, settled=request.settled)
    if summed is None:
        breakpoints = composition.breakpoints(float(ends.max()), periods if request.settled else None)
        summed = (
            integrate(sample, ends, breakpoints, tolerance=TOLERANCE if is_exact else _ROUGH_TOLERANCE)[0],
            "quadrature",
        )
    values, method = summed
    # Far past the time spent up, the reliability no longer counts.
    span = values.max() if quantity == "up" and not request.settled else ends.max()
    spots = request._replace(times=span * _SPOTS, confirm=quantity, is_spot_check=True)
    provenance = merged([*found, sampled(composition, quantity, spots)[1]]).then(method, kind=composition.kind)
    outwards = -request.side if quantity == "up" else request.side
    return values if is_exact else values * (1 + outwards * _ROUGH_TOLERANCE), provenance


def _by_repeating_cycles(composition: Composition) -> BoundedValues | None:
    """Once modules in series meet each cycle of the calendar in the same state, the rest is a geometric series."""
    steps = composition.plan.steps
    in_series = all(isinstance(step, ModuleStep) or getattr(step, "threshold", 0) == 1 for step in steps)
    if composition.period is None or composition.kind != "exact" or not in_series:
        return None
    cycle = float(composition.period)
    for cycles in (0, 1, 4, 16, 64):
        ends = np.array([float(composition.period * cycles), float(composition.period * (cycles + 1))])
        if all(solution.repeats(ends[0], cycle) for solution in composition.solutions.values()):
            at_ends = composition.evaluate(Request(ends, confirm="all", is_spot_check=True))
            up, down, _ = at_ends.curve
            lost = down[1] - down[0] if down[1] < 0.5 else up[0] - up[1]
            if lost < 1e-3 * min(down[1], up[0]) or not lost:
                return None  # the difference would cancel
            (so_far, with_next), provenance = _integral(composition, "up", Request(ends))
            return BoundedValues.sharp(
                [so_far + (with_next - so_far) * up[0] / lost], merged([at_ends.provenance, provenance])
            )
    return None


def _horizon(composition: Composition) -> float:
    """A time past which less than 1e-12 of the integral lies.

    A node that is still up is down at the latest when all modules have stopped changing, which bounds the rest.
    """
    time, enough, batch = min(composition.shortest_time(), 1e100) / 1024, 0.0, 8
    while time < 1e305:
        times = time * 2.0 ** np.arange(1, batch + 1)
        reliability = sampled(composition, "up", Request(times))[0]
        for time, up in zip(times.tolist(), reliability.tolist(), strict=True):
            enough = max(enough, time * up)
            if up == 0 or (up * time <= 1e-12 * enough and up * composition.longest_wait(time) <= 1e-12 * enough):
                return float(time)
        # A large chain pays for every step to the last time asked, so do not overshoot with one.
        batch = 1 if any(each.states > 1000 or each.period for each in composition.solutions.values()) else 8
    raise NoAnswerError("the mean time to failure is beyond the range of floating-point numbers (1e308)")
