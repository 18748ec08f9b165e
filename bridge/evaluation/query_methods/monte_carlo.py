"""Discrete-event simulation of the whole tree.

Valid for any tree and any measure from time 0. The error is a confidence interval; docs/simulation.md has the methods.
"""

from collections.abc import Sequence

import numpy as np

from bridge.evaluation.route import Computation, Question
from bridge.evaluation.selection import Router
from bridge.measures import COSTS, TIMELESS, Query
from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined
from bridge.methods.monte_carlo import simulate
from bridge.methods.provenance import merged
from bridge.plan.rewrites.drop_irrelevant import drop_irrelevant

NAME = "simulation"


def apply(question: Question, router: Router) -> Computation | Declined:
    node, measure, times, since = question
    if since:
        return Declined("a simulation does not answer an interval that starts after 0")

    def together(queries: Sequence[Query]) -> list[BoundedValues]:
        is_costed = any(query.measure in COSTS for query in queries)
        tree = router.tree if is_costed else drop_irrelevant(router.tree, node)
        return simulate(tree, node, queries, router.context.options)

    def run() -> BoundedValues:
        found = together([Query(measure, None if measure in TIMELESS else time) for time in times.tolist()])
        return BoundedValues(np.hstack([each.bounds for each in found]), merged(each.provenance for each in found))

    return Computation((), run, "estimate", together)
