"""Solve each distinct module of the plan by the best method that accepts it, and compose their curves.

Valid wherever every module has a method: the modules are independent, so gates over them are sums and products of
non-negative terms. The error is that of the modules, and 1e-10 for a quadrature over time.
"""

from bridge.evaluation.measures import measure_of_node
from bridge.evaluation.route import Computation, Question
from bridge.evaluation.selection import Router
from bridge.measures import COSTS
from bridge.methods.declining import Declined

NAME = "modular"


def apply(question: Question, router: Router) -> Computation | Declined:
    if question.since:
        return Declined("it answers from time 0 only")
    if question.measure in COSTS:
        from bridge.evaluation.costs import cost

        return cost(router, question.measure, question.times).or_declined()
    return measure_of_node(router, question).or_declined()
