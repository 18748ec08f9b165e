"""The MTTF of modules under a calendar as one chain, where it spans too many periods for a quadrature.

Valid wherever that chain has a method. Elimination sums all periods at once, so the error is that of the chain.
"""

from dataclasses import replace

from bridge.evaluation.query_methods import modular
from bridge.evaluation.route import Computation, Question
from bridge.evaluation.selection import Router
from bridge.measures import Measure
from bridge.methods.declining import Declined
from bridge.tree.delays import fixed_periods

NAME = "single chain"


def apply(question: Question, router: Router) -> Computation | Declined:
    if question.measure is Measure.MTTF and fixed_periods(router.tree):
        # Even a module that gave up on so many periods may be solved for one cycle of them.
        apart = replace(router, withdrawn={}).compose(question.node, first_failure=True)
        if not apart.declined and apart.period and not apart.whole:
            return modular.apply(question, replace(router, merged=frozenset([question.node])))
    return Declined("it is for the MTTF of several modules under a calendar")
