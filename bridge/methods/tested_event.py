"""A basic event that wears out, under a proof test on one calendar.

Valid for one event without a repair, with a Weibull, lognormal or uniform life, which a test makes new if it is down:
at once, or by calling a renewal that takes a fixed time below the period. Sums of non-negative terms over the earlier
tests give the curves; in the long run they are infinite, and summed to 1e-11.
"""

import math
from collections.abc import Sequence

import numpy as np

from bridge.methods.bounded import BoundedValues
from bridge.methods.closed_form import Unrepaired
from bridge.methods.declining import Declined
from bridge.methods.protocols import Context, Demand, Evaluated, Request, RewardSolution, Solution
from bridge.methods.provenance import Provenance
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve
from bridge.periods import Recurrence, exact_time
from bridge.tree import Distribution, GateKind, Inspection, Lognormal, Renewal, Uniform, Weibull
from bridge.tree.calendars import calendar_of
from bridge.tree.module import Module

NAME = "tested event"
_OTHER = Declined("it is not one event that wears out, under one proof test")


def apply(module: Module, demand: Demand, context: Context) -> Solution | Declined:
    tree, tests = module.tree, module.tree.relations_of(Inspection)
    if len(tree.events) != 1 or len(tests) != 1 or len(module.outputs) > 1 or tree.costs:
        return _OTHER
    (event,), (test,) = tree.events, tests
    called = [each for each in tree.relations_of(Renewal) if each.name == test.calls and event.name in each.members]
    is_plain = not (event.repair or event.restoration or event.transient or test.alarm) and event.susceptibility == 1
    is_alone = len(tree.relations) == 1 + len(called) and all(gate.kind is GateKind.VOTE for gate in tree.gates)
    moments = calendar_of(test)
    if not (is_plain and is_alone and moments and isinstance(event.life, Weibull | Lognormal | Uniform)):
        return _OTHER
    if any(each.every or each.age or each.trigger is not None for each in called) or (test.calls and not called):
        return _OTHER
    if module.first_failure:
        return Unrepaired(event.life)
    takes = called[0].takes.atom if called and called[0].takes else 0.0
    if takes is None or exact_time(takes) >= moments.period or event.name not in test.members:
        return Declined("its renewal may outlast the period of its test")
    return TestedEvent(event.life, moments, takes, test.cost, called[0].cost if called else event.renew_cost)


class TestedEvent(RewardSolution):
    description = "sums over the proof tests"
    _provenance = Provenance((description,))

    def __init__(
        self, life: Distribution, tests: Recurrence, takes: float, test_cost: float, renew_cost: float
    ) -> None:
        from bridge.numerics.tested_life import TestedLife

        self._life, self._tests = TestedLife(life, tests, takes), tests
        self._prices = {"up": 1, "down": 1, "failures": 1, "maintenance_cost": renew_cost, "inspection_cost": test_cost}
        self.period = tests.period
        # A narrow life is found down at every so many tests.
        self.drifts_smoothly = math.sqrt(life.variation) >= max(0.02, tests.period / life.mean)
        self.lead_in = max(0.0, float(tests.first - tests.period))

    def evaluate(self, request: Request) -> Evaluated:
        up, down, frequency = (self._life.in_the_limit if request.settled else self._life.at)(request.times)
        return Evaluated(Curve(up, down, frequency if request.flows else None), self._provenance)

    def total(self, quantities: Sequence[str], times: Floats) -> BoundedValues:
        def until(time: float) -> float:
            totals, found = self._life.totals(time)
            return self._priced(quantities, [*totals, found, self._tests.moments_until(exact_time(time))])

        return BoundedValues.sharp([until(time) for time in times.tolist()], self._provenance)

    def average(self, quantities: Sequence[str]) -> BoundedValues:
        rates = [*self._life.average, self._life.average[-1], float(1 / self._tests.period)]
        return BoundedValues.sharp([self._priced(quantities, rates)], self._provenance)

    def breakpoints(self, until: float) -> Floats:
        return self._life.breakpoints(until)

    def _priced(self, quantities: Sequence[str], amounts: Sequence[float]) -> float:
        return float(np.dot([price * (name in quantities) for name, price in self._prices.items()], amounts))
