"""Unreliability within an interval that does not start at 0: earlier failures that were mended do not count."""

import math
from dataclasses import replace

import numpy as np

from bridge.errors import FinalError
from bridge.evaluation.bounded import BoundedValues
from bridge.evaluation.measures import Measuring
from bridge.evaluation.selection import NeedsStagesError, has_instant_repair
from bridge.measures import Measure
from bridge.methods.ctmc import DOWN, UP, CtmcSolution
from bridge.numerics.arrays import Edges, Floats, joined
from bridge.numerics.markov.automaton import NO_TICK, START, Automaton
from bridge.numerics.markov.ctmc import Ctmc
from bridge.numerics.markov.periodic import PeriodicCtmc


def within_interval(measuring: Measuring, node: str, measure: Measure, since: float, times: Floats) -> BoundedValues:
    """Follow the node's one chain up to `since`, and from there on let it stay down."""
    tree = measuring.tree
    if not tree.repairable:
        return measuring.answer(node, measure, times)
    try:
        whole = None if has_instant_repair(tree) else measuring.whole_chain(node)
    except NeedsStagesError:
        whole = None
    if not isinstance(whole, CtmcSolution):
        raise FinalError(
            "an interval that starts after 0 is answered only without choices, fixed delays or instant repairs"
        )
    automaton, ticks = whole.built.automaton, whole.ticks
    absorbing = _staying_down(automaton)
    after = PeriodicCtmc(absorbing, 2, ticks) if ticks else Ctmc(absorbing, 2)
    vector = whole.chain.propagate(automaton.start()[0], 0.0, since)
    counted = automaton.pattern == (UP if measure is Measure.RELIABILITY else DOWN)
    if math.isinf(times[0]):
        # Whole cycles of a calendar change nothing in the end, so move on to the start of one.
        cycle = float(after.period or 1)
        ends = [after.steady_state(after.propagate(vector, since, (since // cycle + 1) * cycle))]
    else:
        ends = [after.propagate(vector, since, time) for time in times.tolist()]
    return BoundedValues.exact(np.array(ends) @ counted, f"Storm's chain, from time {since:g} on")


def _staying_down(automaton: Automaton) -> Automaton:
    is_down = (automaton.owner != START) & (automaton.pattern[automaton.owner] == DOWN)
    jumps = np.flatnonzero(is_down & (automaton.tick != NO_TICK))
    staying = Edges(jumps, automaton.owner[jumps], np.ones(len(jumps)))
    return replace(automaton, edges=joined(automaton.edges.where(~is_down[automaton.edges.rows]), staying))
