"""A module that a visit on the calendar makes new.

Valid for the overhauls of `plan/regeneration.py`. Between two visits the module falls apart into its own modules, and
every period is like the last. Totals are multiples of one period's, and the first failure is a geometric series, so the
error is that of the module between visits.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined, required
from bridge.methods.protocols import Context, Demand, Evaluated, Request, RewardSolution, Side, Solution
from bridge.methods.provenance import Provenance, merged
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve
from bridge.numerics.recurring import after_each, since_last
from bridge.plan.regeneration import Overhaul, find_overhaul, fits_a_small_chain
from bridge.tree import Inspection
from bridge.tree.calendars import calendar_of
from bridge.tree.module import Module

NAME = "overhaul"
_METHOD = "every period like the last"


def apply(module: Module, demand: Demand, context: Context) -> Solution | Declined:
    overhaul = find_overhaul(module) if demand.solve_apart else None
    if overhaul is None or demand.solve_apart is None:
        return Declined("no visit on a calendar makes all of it new")
    if context.economical and fits_a_small_chain(module.tree):
        return Declined("the whole chain is small enough")
    is_inspected = any(isinstance(visit, Inspection) for visit in overhaul.visits)
    calls = any(each.calls and calendar_of(each) for each in module.tree.relations_of(Inspection))
    if module.costed and (calls or (is_inspected and any(event.renew_cost for event in module.tree.events))):
        return Declined("what a visit costs depends on what it finds")
    inner = demand.solve_apart(overhaul.between, demand.flows)
    if isinstance(inner, Declined):
        return inner
    return OverhauledUntilFailure(overhaul, inner) if module.first_failure else Overhauled(overhaul, inner)


class Overhauled(RewardSolution):
    def __init__(self, overhaul: Overhaul, inner: RewardSolution) -> None:
        self._moments, self._inner = overhaul.moments, inner
        self._spans = np.array([float(time) for time in overhaul.moments])  # up to the first visit, and between two
        self._prices = [
            ("inspection_cost" if isinstance(x, Inspection) else "maintenance_cost", x.cost) for x in overhaul.visits
        ]
        self.description = f"overhaul; between two visits {inner.description}"
        self.kind, self.is_enclosed, self.states, self.fails_at_ticks = (
            inner.kind,
            inner.is_enclosed,
            inner.states,
            inner.fails_at_ticks,
        )
        self.period, self.drifts_smoothly = overhaul.moments.period, True
        self.lead_in = max(0.0, float(overhaul.moments.first - self.period))

    def evaluate(self, request: Request) -> Evaluated | Declined:
        elapsed = since_last(self._moments, request.times, settled=request.settled)[1]
        values, provenance = required(self._inner.evaluate(request._replace(times=elapsed, settled=False)))
        return Evaluated(values, provenance.then(_METHOD))

    def total(self, quantities: Sequence[str], times: Floats) -> BoundedValues:
        counts, elapsed = since_last(self._moments, times)
        inner = self._inner.total(quantities, np.append(self._spans * (counts.max() > np.arange(2)), elapsed))
        first, each, rest = np.hsplit(inner.bounds, [1, 2])
        bounds = first * (counts > 0) + each * np.maximum(counts - 1, 0) + rest + counts * self._price(quantities)
        return BoundedValues(bounds, inner.provenance.then(_METHOD))

    def average(self, quantities: Sequence[str]) -> BoundedValues:
        inner = self._inner.total(quantities, self._spans[1:])
        return BoundedValues((inner.bounds + self._price(quantities)) / self._spans[1], inner.provenance.then(_METHOD))

    def breakpoints(self, until: float) -> Floats:
        inner = self._inner.breakpoints(min(until, float(self._spans.max())))
        return np.append(inner, after_each(self._moments, inner, until))

    def _price(self, quantities: Sequence[str]) -> float:
        return sum(cost for name, cost in self._prices if name in quantities)


class OverhauledUntilFailure(Overhauled):
    def evaluate(self, request: Request) -> Evaluated | Declined:
        counts, elapsed = since_last(self._moments, request.times)
        if request.settled:
            counts, elapsed = counts + math.inf, 0 * elapsed
        spans = self._spans * (counts.max(initial=0) > np.arange(2))
        hazards, provenance = self._hazards(request._replace(times=np.append(spans, elapsed), settled=False))
        with np.errstate(invalid="ignore"):
            later = np.where((counts > 1) & (hazards[1] > 0), (counts - 1) * hazards[1], 0)
        total = np.where(counts > 0, hazards[0], 0) + later + hazards[2:]
        return Evaluated(Curve(np.exp(-total), -np.expm1(-total)), provenance)

    def time_to_failure(self) -> BoundedValues:
        uptime, sides = self._inner.total(["up"], self._spans), list[Side]([1, 0, -1])
        found = [self._hazards(Request(self._spans, side=side, confirm=None if side else "all")) for side in sides]
        first, each = np.array([hazards for hazards, _ in found]).T
        with np.errstate(divide="ignore", invalid="ignore"):
            later = np.where(first < math.inf, np.exp(-first) * uptime.bounds[:, 1] / np.abs(np.expm1(-each)), 0)
        values = BoundedValues((uptime.bounds[:, 0] + later)[:, None], merged([uptime.provenance, found[1][1]]))
        return values.sharpened() if self.is_enclosed else values

    def repeats(self, since: float, cycle: float) -> bool:
        return bool(since >= self._spans[0] or self._spans[0] == self._spans[1])

    def longest_wait(self, since: float) -> float:
        return float(self._spans.sum() + (self._spans[1] / self._chance if self._chance else 0))

    @cached_property
    def _chance(self) -> float:
        """Of a failure within one period, at least."""
        return float(required(self._inner.evaluate(Request(self._spans[1:], side=-1))).curve.down[0])

    def _hazards(self, request: Request) -> tuple[Floats, Provenance]:
        """The cumulative hazards from a visit, which add up over the periods."""
        evaluated = required(self._inner.evaluate(request._replace(confirm=request.confirm and "all")))
        up, down, _ = evaluated.curve
        with np.errstate(divide="ignore"):
            return np.where(down < 0.5, -np.log1p(-np.minimum(down, 0.5)), -np.log(up)), evaluated.provenance.then(
                _METHOD
            )
