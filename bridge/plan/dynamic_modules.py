"""Dynamic modules: the groups of nodes that must share a Markov chain."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from bridge.graphs import UnionFind, postorder, strong_components
from bridge.plan.dutuit_rauzy import find_modules
from bridge.plan.symmetry import find_symmetric_events
from bridge.tree import STATIC_KINDS, Deterministic, Event, Gate, GateKind, Hypoexponential, Node, Relation, Tree, vote
from bridge.tree.dependency_graph import DependencyGraph
from bridge.tree.module import Module
from bridge.tree.transform import FreshNames, subtree, with_nodes

# A priority gate over this many events or fewer is quicker as a chain than as an integral.
_SMALL_PRIORITY_GATE = 8


@dataclass(frozen=True)
class DynamicModules:
    tree: Tree
    modules: list[
        Module
    ]  # every other node is a single basic event, a static gate, or a priority gate over independent inputs


def find_dynamic_modules(
    tree: Tree, roots: Sequence[str], merged: Collection[str], latched: Collection[str]
) -> DynamicModules:
    """All under a `merged` or `latched` node goes into one module."""
    forced = {*merged, *latched}
    dynamic = [gate.name for gate in tree.gates if gate.kind not in STATIC_KINDS]
    if not (dynamic or forced or tree.relations or any(event.transient for event in tree.events)):
        return DynamicModules(tree, [])
    needs = DependencyGraph(tree, roots).needs
    integrable = _integrable_gates(tree, roots, needs)
    seeds = [name for name in dynamic if name not in integrable] + [name for name in tree.nodes if name in forced]
    seeds += [name for name, each in tree.nodes.items() if len(needs[name]) > len(each.inputs)]
    inside = set(postorder(seeds, needs.__getitem__))
    partition: UnionFind[str] = UnionFind()
    for name in inside:
        partition.join([name, *needs[name]])
    tree = _absorb_static_gates(tree, inside, partition)
    relations: dict[str, list[Relation]] = {}
    for relation in tree.relations:
        relations.setdefault(partition.find(relation.name), []).append(relation)
    symmetric: dict[str, list[tuple[str, ...]]] = {}
    for group in find_symmetric_events(tree, set(roots), inside):
        symmetric.setdefault(partition.find(group[0]), []).append(group)
    modules = []
    for names in partition.groups(name for name in tree.nodes if name in inside):
        leader = partition.find(names[0])
        outputs = [n for n in names if n in roots or any(gate.name not in inside for gate in tree.parents[n])]
        first_failure = any(name in latched for name in names)
        own = _with_plainest_meaning(subtree(tree, names, relations.get(leader, ())))
        modules.append(
            Module(
                tree=own,
                outputs=tuple(outputs),
                symmetric=tuple(symmetric.get(leader, ())),
                first_failure=first_failure,
            )
        )
    return DynamicModules(tree, modules)


def _absorb_static_gates(tree: Tree, inside: set[str], partition: UnionFind[str]) -> Tree:
    """Move into a module each static gate, or share of an AND or OR, that has no other input. That saves outputs."""
    names = FreshNames(tree)
    changes: dict[str, Node] = {}
    for gate in tree.gates:
        if gate.name in inside or gate.kind is not GateKind.VOTE:
            continue
        shares = partition.groups(name for name in gate.inputs if name in inside)
        if len(shares) == 1 and len(shares[0]) == len(gate.inputs):
            inside.add(gate.name)
            partition.join([gate.inputs[0], gate.name])
        elif gate.is_and or gate.is_or:
            inputs = [name for name in gate.inputs if name not in inside]
            for share in shares:
                inputs.append(share[0] if len(share) == 1 else names.for_gate(share, is_or=gate.is_or))
                if len(share) > 1:
                    changes[inputs[-1]] = vote(inputs[-1], 1 if gate.is_or else len(share), tuple(share))
                    inside.add(inputs[-1])
                    partition.join([share[0], inputs[-1]])
            if len(inputs) < len(gate.inputs):
                changes[gate.name] = vote(gate.name, 1 if gate.is_or else len(inputs), tuple(inputs))
    return with_nodes(tree, changes) if changes else tree


def _with_plainest_meaning(tree: Tree) -> Tree:
    """A module without any repair gets the simpler semantics, unless its spares are gates or shared."""
    is_mended = any(event.recovers for event in tree.events) or any(hasattr(each, "every") for each in tree.relations)
    spares = [tree.nodes[name] for gate in tree.gates if gate.kind is GateKind.SPARE for name in gate.inputs]
    sharing = DependencyGraph(tree, ()).rivals if tree.repairable and not is_mended else ()
    if is_mended or sharing or any(isinstance(spare, Gate) for spare in spares):
        return tree
    return replace(tree, repairable=False)


def _integrable_gates(tree: Tree, roots: Sequence[str], needs: dict[str, list[str]]) -> set[str]:
    """Large PAND and POR gates over independent, unrepaired inputs that cannot fail at the same instant."""
    gates = [gate for gate in tree.gates if gate.kind in (GateKind.PAND, GateKind.POR)]
    if tree.can_recover or not gates:
        return set()
    weight: dict[str, float] = {}
    for name, each in tree.nodes.items():
        weight[name] = _weight(each) if isinstance(each, Event) else sum(weight[below] for below in each.inputs)
    gates = [gate for gate in gates if weight[gate.name] > _SMALL_PRIORITY_GATE]
    if not gates:
        return set()
    components = strong_components(roots, needs.__getitem__)
    place = {name: index for index, members in enumerate(components) for name in members}
    onward = [
        [place[n] for name in members for n in needs[name] if place[n] != at] for at, members in enumerate(components)
    ]
    onward.append([place[root] for root in roots])  # a vertex above all roots
    users = Counter(target for targets in onward for target in targets)
    independent = find_modules(len(components), onward.__getitem__)
    fixed_lives = [event.name for event in tree.events if isinstance(event.life, Deterministic)]
    at_fixed_time, at_start = (set(DependencyGraph(tree, ()).effects(n)) for n in (fixed_lives, tree.starting_down))
    return {
        gate.name
        for gate in gates
        if gate.name not in at_fixed_time
        and len(at_start.intersection(gate.inputs)) <= 1
        and all(place[n] in independent and users[place[n]] == 1 and place[n] != place[gate.name] for n in gate.inputs)
        and len({place[name] for name in gate.inputs}) == len(gate.inputs)
    }


def _weight(event: Event) -> float:
    """A lifetime that no chain can hold makes any gate above it worth integrating."""
    return 1 if event.life is None or isinstance(event.life, Hypoexponential) else _SMALL_PRIORITY_GATE + 1
