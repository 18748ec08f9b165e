"""A module that one visit or renewal makes new: after a random time, at an age, or when it fails.

Valid for the cycles of `plan/regeneration.py`, where the module without that visit has an exact solution and no fixed
life. Between two visits it falls apart into its own modules, whose curves are tabulated to 1e-11. The long run is one
cycle's mean total over its mean length. `regenerative_solution.py` has the rest.
"""

from dataclasses import replace

from bridge.methods.declining import Declined
from bridge.methods.protocols import Context, Demand, Solution
from bridge.plan.regeneration import find_renewal_cycle, fits_a_small_chain
from bridge.tree import Deterministic, Renewal
from bridge.tree.module import Module

NAME = "renewal cycle"


def apply(module: Module, demand: Demand, context: Context) -> Solution | Declined:
    cycle = find_renewal_cycle(module) if demand.solve_apart else None
    if cycle is None or demand.solve_apart is None:
        return Declined("no visit or renewal off the calendar makes all of it new")
    if context.economical and fits_a_small_chain(module.tree):
        return Declined("the whole chain is small enough")
    between, visit = cycle.between, cycle.visit
    if any(isinstance(event.life, Deterministic) for event in between.tree.events):
        return Declined("it has a fixed life")
    if module.costed:
        if between.tree.has_costs or not isinstance(visit, Renewal) or not between.tree.events:
            return Declined("it has other costs than those of its renewal")
        # Without a trigger, no event has a say in the cost.
        between = replace(between, outputs=(visit.trigger or between.tree.events[0].name,), costed=False)
    inner = demand.solve_apart(between, demand.flows or cycle.on_failure)
    if isinstance(inner, Declined):
        return inner
    if inner.kind != "exact":
        return Declined("it has no exact solution between two renewals")
    from bridge.methods.renewal_cycle_solution import RenewalCycleSolution

    return RenewalCycleSolution(cycle, inner, flows=demand.flows)
