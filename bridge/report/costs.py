"""Split the costs of a sweep by kind. The long run has no measure for that, so each kind gets a tree of its own."""

from dataclasses import replace

from bridge import formats
from bridge.analysis.evaluator import Evaluator
from bridge.analysis.sweep import Sweep
from bridge.measures import COST_KINDS, Measure, Query
from bridge.options import Configuration
from bridge.results import Result
from bridge.runtime import report_progress
from bridge.tree import Inspection, Renewal, Tree

# For each point of a sweep, the amount of each kind.
Split = list[dict[str, float]]


def total_cost(sweep: Sweep) -> list[Result] | None:
    """The total cost at each point, if the sweep has one parameter and one such total."""
    for measure in (sweep.minimized, Measure.COST, Measure.COST_RATE):
        found = [result for point in sweep.points for result in point.results if result.measure == measure]
        is_single = len(found) == len(sweep.points) > 1 and len(sweep.points[0].parameters) == 1
        if measure in (Measure.COST, Measure.COST_RATE) and is_single:
            return found
    return None


def split_costs(sweep: Sweep, totals: list[Result], tree: Tree | None, options: Configuration) -> Split | None:
    """From the sweep's own results where it has all kinds, or else from the tree."""
    given = [{r.measure: r.value for r in point.results if r.measure in COST_KINDS} for point in sweep.points]
    if totals[0].measure == Measure.COST and all(len(kinds) == len(COST_KINDS) for kinds in given):
        return given
    if tree is None:
        return None
    evaluator = Evaluator(replace(options, parameters={}))
    found: Split = []
    for point, total in zip(sweep.points, totals, strict=True):
        report_progress("splitting costs by kind", len(found) / len(totals))
        bound = formats.with_parameters(tree, {**options.parameters, **point.parameters})
        query = [Query(Measure(total.measure), total.time)]
        found.append({kind: evaluator.answer(_only(bound, kind), query, total.node)[0].value for kind in COST_KINDS})
    return found


def _only(tree: Tree, kind: Measure) -> Tree:
    free = {Inspection: kind is not Measure.INSPECTION_COST, Renewal: kind is not Measure.MAINTENANCE_COST}
    relations = [
        replace(each, cost=0.0) if isinstance(each, Inspection | Renewal) and free[type(each)] else each
        for each in tree.relations
    ]
    events = {e.name: replace(e, repair_cost=0.0, renew_cost=0.0) for e in tree.events if free[Renewal]}
    costs = tree.costs if kind is Measure.FAILURE_COST else ()
    return replace(tree, nodes={**tree.nodes, **events}, relations=tuple(relations), costs=costs)
