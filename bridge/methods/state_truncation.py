"""The first failure of a large, well repaired module, from the states in which few events are down.

Valid for static gates and crews over repaired exponential events. A state with more than k events down counts as a
failure, and k is raised until those make up under 1e-10 of all failures.
"""

from dataclasses import replace

import numpy as np

from bridge.methods.ctmc import CtmcSolution
from bridge.methods.declining import Declined
from bridge.methods.protocols import ONE_OUTPUT, Context, Demand, Solution
from bridge.numerics.markov.ctmc import Ctmc
from bridge.plan.truncation import can_truncate, truncated
from bridge.tree.module import Module

NAME = "state truncation"
_SMALL_CHAIN = 20_000
_NEGLIGIBLE = 1e-10
_LEAST_GAIN = 10


def apply(module: Module, demand: Demand, context: Context) -> Solution | Declined:
    if demand.flows or not context.options.reductions:
        return Declined("it gives no frequency" if demand.flows else "reductions are off")
    if not can_truncate(module):
        return Declined("it is not the first failure of static gates over repaired exponential events")
    if not isinstance(context.state_spaces.build(module, max_states=_SMALL_CHAIN), Declined):
        return Declined("the whole chain is small enough")
    before = np.inf
    for most_down in range(1, len(module.tree.events)):
        space = context.state_spaces.build(truncated(module, most_down))
        if isinstance(space, Declined):
            return space
        ends = Ctmc(space.automaton, len(space.patterns)).average
        failed, cut = space.patterns.T
        # A cut that coincides with a failure loses nothing.
        lost, kept = ends[cut & ~failed].sum(), ends[failed].sum()
        if lost <= _NEGLIGIBLE * kept:
            automaton = replace(space.automaton, pattern=(failed | cut)[space.automaton.pattern].astype(np.intp))
            return CtmcSolution(replace(space, automaton=automaton, patterns=ONE_OUTPUT), context, "truncated")
        if kept:
            if lost / kept > before / _LEAST_GAIN:
                break
            before = lost / kept
    return Declined("too many events are down at once")
