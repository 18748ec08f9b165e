"""Modules under a calendar as one chain, where a measure over time cannot be composed from their curves.

That is so where it spans too many ticks for a quadrature, or where fixed delays keep modules in step. Valid wherever
the chain has a method. Powers of its matrices sum all periods at once, so the error is that of the chain.
"""

from dataclasses import replace

from bridge.evaluation.query_methods import modular
from bridge.evaluation.route import Computation, Question
from bridge.evaluation.selection import Router
from bridge.measures import COSTS, Measure
from bridge.methods.declining import Declined
from bridge.tree.calendars import recurrences

NAME = "single chain"
_AT_INSTANT = (
    Measure.UNAVAILABILITY,
    Measure.AVAILABILITY,
    Measure.FREQUENCY,
    Measure.RELIABILITY,
    Measure.UNRELIABILITY,
)


def apply(question: Question, router: Router) -> Computation | Declined:
    if not (question.is_transient and question.measure in _AT_INSTANT) and recurrences(router.tree):
        # Even a module that gave up on so many periods may be solved for one cycle of them.
        apart = modular.apply(question, replace(router, withdrawn={}))
        if isinstance(apart, Computation) and any(each.period and not each.whole for each in apart.compositions):
            merged = frozenset([question.node, *(cost.node for cost in router.tree.costs if question.measure in COSTS)])
            return modular.apply(question, replace(router, merged=merged))
    return Declined("it is for a measure over time, of several modules under a calendar")
