"""How many states a module's chain has at least, estimated before Storm builds it."""

import math

import numpy as np

from bridge.tree import INSTANT, Dependency, Event, GateKind, Hypoexponential, RateDependency, Renewal, Restriction
from bridge.tree.dependency_graph import DependencyGraph
from bridge.tree.module import Module

_PROBES = 256
_MAX_WORK = 200_000  # events times nodes


def estimated_states(module: Module, of_interest: float) -> float:
    """With repair, events that always wear reach every combination of their phases. Below `of_interest`, maybe 0."""
    tree = module.tree
    is_held_back = any(
        isinstance(each, Restriction) or (isinstance(each, Renewal) and each.trigger) for each in tree.relations
    )
    if not tree.repairable or not tree.is_coherent or is_held_back:
        return 0.0
    halted = {name for each in tree.relations_of(RateDependency) if not each.factor for name in each.members}
    active = DependencyGraph(tree, ()).always_active
    free = {
        event.name: event
        for event in tree.events
        if isinstance(event.life, Hypoexponential)
        and (event.dormancy or event.name in active)
        and event.susceptibility
        and not (event.name in halted or event.transient or event.restoration == 1 or event.repair == INSTANT)
    }
    groups = [[free.pop(name) for name in group] for group in module.symmetric if group[0] in free]
    combinations = sum(math.log(event.phases + 1) for event in free.values())
    counted = sum(math.log(math.comb(len(group) + group[0].phases, len(group))) for group in groups)
    if combinations + counted < math.log(of_interest):
        return 0.0
    if not module.first_failure:
        return math.exp(min(combinations + counted, 700))
    return _while_up(module, list(free.values())) if len(free) * len(tree.nodes) <= _MAX_WORK else 0.0


def _while_up(module: Module, events: list[Event]) -> float:
    """Knuth's estimate of the combinations that leave the outputs up: the product of the options on random paths."""
    tree, chance = module.tree, np.random.default_rng(0)
    sharing = DependencyGraph(tree, ()).rivals
    triggers = [each.trigger for each in tree.relations_of(Dependency)]
    down = {name: np.zeros(_PROBES, dtype=int) for name in tree.nodes}
    options = np.ones(_PROBES)
    for event in events:
        down[event.name][:] = 1
        for gate in tree.gates:
            # A dynamic gate counts as down wherever it might be.
            needed = 1 if gate.kind is GateKind.POR or gate.name in sharing else gate.threshold or len(gate.inputs)
            down[gate.name] = 1 * (sum((down[name] for name in gate.inputs), np.zeros(_PROBES)) >= needed)
        may_fail = ~np.any([down[name] for name in (*module.outputs, *triggers)], axis=0)
        options *= event.phases + may_fail
        down[event.name] = may_fail * (chance.random(_PROBES) < 1 / (event.phases + 1))
    return float(np.median(options))
