"""A tree as static gates over independent modules, with none of the user's events merged away."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

from bridge.analysis.hazard_rate.monotonicity import require_conservative
from bridge.analysis.preparation import prepared
from bridge.analysis.queries import check_node, expand
from bridge.errors import InputError
from bridge.measures import Measure
from bridge.methods.provenance import Provenance
from bridge.options import Configuration, Options, configure
from bridge.plan.dynamic_modules import DynamicModules, find_dynamic_modules
from bridge.plan.rewrites import MAINTENANCE_REWRITES
from bridge.plan.rewrites.dependencies import fdep_to_or, pdep_to_fdep
from bridge.plan.rewrites.drop_irrelevant import drop_irrelevant
from bridge.plan.rewrites.fold_constants import fold_constants
from bridge.plan.rewrites.unroll_fdep_cycles import unroll_fdep_cycles
from bridge.runtime import check_deadline
from bridge.tree import STATIC_KINDS, Event, GateKind, Node, Tree
from bridge.tree.module import Module
from bridge.tree.transform import related, subtree

PESSIMISTIC_WARNING = "hazard(...) gives some chains pessimistic rates; a ranking is that of this model, and no bound"


def configure_ranking(options: Options) -> Configuration:
    if options.get("engine", "auto") != "auto" or not options.get("reductions", True):
        raise InputError("importance and cut sets choose a method for each module; leave out engine and reductions")
    return configure(options)


def one_time(tree: Tree, time: float | str | None) -> float:
    """By default that of `analyze`: the long run with repair, and 1 without."""
    if time is None:
        return math.inf if tree.repairable else 1.0
    moments = expand(time, "the time")
    if len(moments) != 1:
        raise InputError(f"give one time, not {len(moments):,}")
    if moments[0] < 0:
        raise InputError(f"a time cannot be negative: {moments[0]:g}")
    return moments[0]


def never_fails(node: Node) -> bool:
    return isinstance(node, Event) and node.life is None and node.chain is None and not node.down_at_start


def always_down(node: Node) -> bool:
    return isinstance(node, Event) and node.down_at_start == 1 and not node.recovers


@dataclass(frozen=True)
class StaticModules:
    written: Tree  # with parameters and evidence applied
    tree: Tree
    node: str
    labels: dict[str, str]  # for the events of `tree` that the user knows as components, the name they know
    pessimistic: frozenset[str]  # events whose chains rest on a pessimistic hazard rate
    substituted: Provenance  # of the chains behind any hazard rate

    @property
    def is_pessimistic(self) -> bool:
        return not self.pessimistic.isdisjoint(self.labels.values())

    def check_safe_side(self, name: str) -> None:
        """Refuse a node whose probability a pessimistic hazard rate might lower."""
        require_conservative(self.written, self.pessimistic, name, Measure.UNAVAILABILITY)

    def dynamic_modules(self, merged: Collection[str] = ()) -> DynamicModules:
        """All under a `merged` gate is one module. So is an event that has a calendar to itself."""
        dynamic = [gate.name for gate in self.tree.gates if gate.kind not in STATIC_KINDS]
        found = find_dynamic_modules(self.tree, [self.node], [*dynamic, *merged], ())
        return DynamicModules(found.tree, [_without_idle_gates(module) for module in found.modules])

    @cached_property
    def warnings(self) -> list[str]:
        return [*self.written.warnings, *[PESSIMISTIC_WARNING] * self.is_pessimistic]


def find_static_modules(tree: Tree, node: str | None, options: Configuration) -> StaticModules:
    ready = prepared(tree, options)
    written = ready.tree
    tree = _with_switched_gates(written)
    name = check_node(written, written.top if node is None else node)
    for step in (*MAINTENANCE_REWRITES, drop_irrelevant, pdep_to_fdep):
        tree = step(tree, name)
    known = [event.name for event in tree.events if not event.house]
    for step in (fdep_to_or, unroll_fdep_cycles):
        check_deadline()
        tree = step(tree, name)
    labels = {_own_event(tree, event): event for event in known}
    tree = drop_irrelevant(_without_certainties(tree, name, labels), name)
    labels = {own: label for own, label in labels.items() if own in tree.nodes}
    return StaticModules(written, tree, name, labels, ready.pessimistic, ready.behind(set(labels.values())))


def _with_switched_gates(tree: Tree) -> Tree:
    """A static gate over house events alone is a switch too. Left as a NOT, it would cost Fussell-Vesely."""
    states = {event.name: int(event.down_at_start) for event in tree.events if event.house}
    for gate in tree.gates if states else ():
        if gate.kind in STATIC_KINDS and all(name in states for name in gate.inputs):
            down = sum(states[name] for name in gate.inputs)
            negations = {GateKind.NOT: 1 - down, GateKind.XOR: down % 2}
            states[gate.name] = negations.get(gate.kind, int(down >= gate.threshold))
    switches = {name: Event(name=name, down_at_start=float(state), house=True) for name, state in states.items()}
    return replace(tree, nodes={**tree.nodes, **switches}) if switches else tree


def _own_event(tree: Tree, name: str) -> str:
    """A dependent's name passes to an OR gate, whose first input is the dependent's own failure."""
    while inputs := tree.nodes[name].inputs:
        name = inputs[0]
    return name


def _without_certainties(tree: Tree, node: str, labels: Collection[str]) -> Tree:
    """Fold what is always down. An event that never fails stays, because it still has a Birnbaum importance."""
    kept = {name: tree.nodes[name] for name in set(labels) - related(tree) if never_fails(tree.nodes[name])}
    disguised = {name: Event(name=name, down_at_start=0.5) for name in kept}
    folded = fold_constants(replace(tree, nodes={**tree.nodes, **disguised}), node)
    return replace(folded, nodes={**folded.nodes, **kept})


def _without_idle_gates(module: Module) -> Module:
    """Votes over one event say nothing that the event does not."""
    tree = module.tree
    names = [event.name for event in tree.events]
    if len(names) > 1 or any(gate.kind is not GateKind.VOTE for gate in tree.gates) or related(tree) - set(names):
        return module
    if not tree.gates or tree.events[0].transient:
        return module
    return replace(module, tree=subtree(tree, names, tree.relations), outputs=tuple(names))
