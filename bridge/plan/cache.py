"""The plans of one tree, each made once."""

from bridge.plan.conditioning import FEWEST_EVENTS, MOST_SHARED, split_on_shared_events
from bridge.plan.modularisation import plan, plan_first_failure, plan_without_reductions
from bridge.plan.steps import ModuleStep, Plan
from bridge.tree import Hypoexponential, Tree
from bridge.tree.module import Module


class PlanCache:
    def __init__(self, tree: Tree, *, reductions: bool) -> None:
        self.tree = tree  # prepared
        self._reductions = reductions
        self._plans: dict[tuple[str, bool, frozenset[str]], Plan] = {}

    def plan(self, node: str, *, first_failure: bool, merged: frozenset[str] = frozenset()) -> Plan:
        first_failure &= self.tree.can_recover
        key = node, first_failure, merged
        if key not in self._plans:
            if not self._reductions:
                self._plans[key] = plan_without_reductions(self.tree, node, first_failure=first_failure)
            elif first_failure:
                self._plans[key] = plan_first_failure(self.tree, node, merged=merged)
            else:
                self._plans[key] = plan(self.tree, node, merged=merged)
        return self._plans[key]

    def worth_conditioning(self, node: str) -> frozenset[str]:
        """Nodes over little more than one large dynamic module, which falls apart given a few shared events."""
        if self.tree.can_recover or not self._reductions:
            return frozenset()
        chosen = self.plan(node, first_failure=False)
        large = {at: len(module.tree.events) for at, module in _modules(chosen).items() if _is_large_and_wide(module)}
        found: set[str] = set()
        for step, names in zip(chosen.steps, chosen.names, strict=True):
            if events := max((large.get(source, 0) for source in step.inputs), default=0):
                merged = _modules(self.plan(node, first_failure=False, merged=frozenset(names))).values()
                modules = [module for module in merged if module.tree.nodes.keys() & names]
                if all(_falls_apart(module, events + MOST_SHARED) for module in modules):
                    found.update(names)
        return frozenset(found)


def _modules(chosen: Plan) -> dict[int, Module]:
    return {at: step.module for at, step in enumerate(chosen.steps) if isinstance(step, ModuleStep)}


def _is_large_and_wide(module: Module) -> bool:
    return len(module.outputs) > 1 and len(module.tree.events) >= FEWEST_EVENTS


def _falls_apart(module: Module, most_events: int) -> bool:
    events = module.tree.events
    fits_a_chain = len(events) <= most_events and all(
        isinstance(event.life, Hypoexponential | None) for event in events
    )
    return fits_a_chain and split_on_shared_events(module) is not None
