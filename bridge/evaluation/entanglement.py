"""Modules that are independent in the tree, and yet cannot be composed from their curves."""

from bridge.evaluation.composition import Composition
from bridge.methods.protocols import Demand
from bridge.plan.steps import BddStep, PriorityStep


def entangled_nodes(composition: Composition, node: str, demand: Demand) -> set[str]:
    """The nodes that must be solved as one chain each."""
    if len(composition.plan.steps) == 1:
        return set()
    solutions = composition.solutions.values()
    if demand.flows and any(each.fails_at_ticks for each in solutions):
        return {node}  # a failure at a tick has no rate to compose
    if demand.pointwise:
        return _above_nondeterminism(composition)
    # A scheduler may observe other modules, so over time a nondeterministic module is not independent of them.
    return {node} if any(each.kind == "range" for each in solutions) else set()


def _above_nondeterminism(composition: Composition) -> set[str]:
    """The gates for which a choice in a module below is not simply better or worse."""
    plan, solutions = composition.plan, composition.solutions
    has_choice: list[bool] = []
    found = set()
    for index, step in enumerate(plan.steps):
        has_choice.append(
            solutions[index].kind == "range" if index in solutions else any(has_choice[s] for s in step.inputs)
        )
        joint = [s for s in step.inputs if s in solutions and has_choice[s] and solutions[s].patterns.shape[1] > 1]
        if (isinstance(step, PriorityStep) and has_choice[index]) or (isinstance(step, BddStep) and joint):
            found.update(plan.names[index])
    return found
