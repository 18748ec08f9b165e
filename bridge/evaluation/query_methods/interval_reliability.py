"""Unreliability within an interval that starts after 0: earlier failures that were mended do not count.

Valid where the node is one Markov chain without choices, fixed delays or instant repairs. That chain runs up to the
start, and from there on stays down, so the error is that of the chain.
"""

from dataclasses import replace

import numpy as np

from bridge.evaluation.route import Computation, Question
from bridge.evaluation.selection import Router
from bridge.measures import Measure
from bridge.methods.bounded import BoundedValues
from bridge.methods.ctmc import CtmcSolution
from bridge.methods.declining import Declined, required
from bridge.methods.protocols import DOWN, UP, Context, Request
from bridge.methods.provenance import merged
from bridge.numerics.arrays import Edges, joined
from bridge.numerics.markov.automaton import NO_TICK, START, Automaton
from bridge.plan.steps import ModuleStep
from bridge.tree.delays import has_fixed_delay, has_instant_repair

NAME = "interval reliability"
_REFUSAL = "an interval that starts after 0 is answered only without choices, fixed delays or instant repairs"


def apply(question: Question, router: Router) -> Computation | Declined:
    if not question.since:
        return Declined("it is for an interval that starts after 0")
    if has_instant_repair(router.tree):
        return Declined(_REFUSAL, is_telling=True)
    composition = replace(router, engine=router.engine.only_chains, merged=frozenset([question.node])).compose(
        question.node
    )
    whole = composition.whole
    step = composition.plan.steps[composition.root]
    if isinstance(whole, CtmcSolution) and isinstance(step, ModuleStep) and not has_fixed_delay(step.module.tree):
        return Computation((composition,), lambda: _within(whole, question, router.context))
    if composition.declined and (composition.declined.cause or not router.engine.builds_chains):
        return composition.declined
    return Declined(_REFUSAL, is_telling=True)


def _within(whole: CtmcSolution, question: Question, context: Context) -> BoundedValues:
    since, space = question.since, whole.state_space
    absorbing = CtmcSolution(replace(space, automaton=_staying_down(space.automaton)), context)
    after, vector = absorbing.chain, whole.chain.propagate(whole.chain.start, 0.0, since)
    if question.is_transient:
        ends = [after.propagate(vector, since, time) for time in question.times.tolist()]
    else:
        # Whole cycles of a calendar change nothing in the end, so move on to the start of one.
        cycle = float(after.period or 1)
        ends = [after.steady_state(after.propagate(vector, since, max(after.lead_in, (since // cycle + 1) * cycle)))]
    counted = space.automaton.pattern == (UP if question.measure is Measure.RELIABILITY else DOWN)
    # Storm checks both chains from time 0: the first up to the start, the second for the length of the interval.
    length = question.times.max(keepdims=True) - since if question.is_transient else np.zeros(1)
    spot = Request(np.array([since]), confirm="all", is_spot_check=True)
    later = spot._replace(times=length, settled=not question.is_transient)
    later = later._replace(confirm="up" if question.measure is Measure.RELIABILITY else "down")
    checks = [required(whole.evaluate(spot)).provenance, required(absorbing.evaluate(later)).provenance]
    return BoundedValues.sharp(np.array(ends) @ counted, merged(checks).then(f"from time {since:g} on"))


def _staying_down(automaton: Automaton) -> Automaton:
    is_down = (automaton.owner != START) & (automaton.pattern[automaton.owner] == DOWN)
    jumps = np.flatnonzero(is_down & (automaton.tick != NO_TICK))
    staying = Edges(jumps, automaton.owner[jumps], np.ones(len(jumps)))
    return replace(automaton, edges=joined(automaton.edges.where(~is_down[automaton.edges.rows]), staying))
