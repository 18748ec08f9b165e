"""Rank events by the sensitivity of a measure that is not a state's probability, such as a frequency or a cost."""

import math
from dataclasses import replace

import numpy as np

from bridge.analysis.evaluator import Evaluator
from bridge.analysis.importance.module_probabilities import ModuleProbabilities, ratio
from bridge.analysis.importance.results import Importance, Importances, ranked
from bridge.analysis.importance.sensitivity import interchangeable, slope
from bridge.analysis.importance.static_modules import PESSIMISTIC_WARNING, always_down, never_fails, one_time
from bridge.analysis.queries import check_node
from bridge.errors import InputError, NoAnswerError, TimeLimitError
from bridge.measures import COSTS, Measure
from bridge.options import Configuration
from bridge.plan.symmetry import find_symmetric_events
from bridge.results import Result
from bridge.runtime import report_progress
from bridge.tree import Tree
from bridge.tree.dependency_graph import DependencyGraph


def rank_by_sensitivity(
    tree: Tree, measure: Measure, time: float | str | None, node: str | None, options: Configuration
) -> Importances:
    if measure in (Measure.MTBF, Measure.MTTR):
        raise InputError(f"{measure} is a ratio; rank by frequency or by unavailability, which it is made of")
    evaluator = Evaluator(options, may_simulate=False)
    ready = evaluator.prepared(tree).tree
    name = check_node(ready, ready.top if node is None else node)
    results = evaluator.analyze(tree, measure, None if time is None else one_time(tree, time), name)
    total, warnings = results[0], list(results.warnings)
    if not 0 < total.value < math.inf:
        raise NoAnswerError(f"the {measure} is {total.value:g}, so no event changes it by a share", element=name)
    if total.kind == "pessimistic":
        warnings.append(PESSIMISTIC_WARNING)
    states = ModuleProbabilities(options, math.inf if total.time is None else total.time, for_differences=True)
    relevant = set(ready.nodes) if measure in COSTS else DependencyGraph(ready, [name]).relevant()
    symmetric = find_symmetric_events(ready, {name, *(cost.node for cost in ready.costs)}, relevant)
    groups = [
        group
        for group in interchangeable(ready, symmetric)
        if group[0] in relevant and not (never_fails(ready.nodes[group[0]]) or always_down(ready.nodes[group[0]]))
    ]

    def answer(changed: Tree, asked: Measure) -> Result:
        return total if changed is ready and asked is measure else states.result(changed, name, asked)

    rows = []
    for done, group in enumerate(groups):
        report_progress("sensitivities", done / len(groups))
        row = Importance(name="", element="event", kind="approximate", method=f"differences of {total.method}")
        try:
            change = slope(answer, ready, measure, group)
        except NoAnswerError as error:
            if isinstance(error, TimeLimitError) or total.kind == "range":
                raise
            warnings.append(f'no sensitivity for "{group[0]}": {error.message}')
        else:
            lower, value, upper = ratio(change, np.array([total.lower, total.value, total.upper])).tolist()
            row = replace(row, sensitivity=value, bounds={"sensitivity": (lower, upper)})
        rows += [replace(row, name=member) for member in group]
    return Importances(ranked(rows, ready.nodes), total, warnings)
