"""Which elements can affect which: the dependency graph, which modularisation and the compiler both rest on."""

from collections import Counter
from collections.abc import Collection, Iterable
from functools import cached_property

from bridge.graphs import UnionFind, postorder
from bridge.tree.elements import Event, Gate, GateKind
from bridge.tree.model import Tree
from bridge.tree.relations import Crew, Dependency, Inspection, Restriction, trigger_of


class DependencyGraph:
    """Facts about a tree in which the `observed` nodes and relations are asked about."""

    def __init__(self, tree: Tree, observed: Collection[str]) -> None:
        self.tree = tree
        self.observed = observed

    @cached_property
    def always_active(self) -> set[str]:
        tree = self.tree
        switches = [gate for gate in tree.gates if gate.kind in (GateKind.SPARE, GateKind.SAND)]
        switched = set(tree.below(name for gate in switches for name in gate.inputs))
        if not switched:
            return set(tree.nodes)

        def always_used(name: str) -> tuple[str, ...]:
            node = tree.nodes[name]
            if isinstance(node, Event) or node.kind not in (GateKind.SPARE, GateKind.SAND):
                return node.inputs
            # A primary is left only while it is down. With repair its parts are then dormant.
            return node.inputs[:1] if node.kind is GateKind.SAND or not tree.repairable else ()

        roots = [name for name in tree.nodes if name not in switched or name == tree.top or name in tree.awake]
        return set(postorder(roots, always_used))

    @cached_property
    def rivals(self) -> dict[str, list[Gate]]:
        """For each spare gate that shares a spare, the others that it shares one with."""
        found: dict[str, dict[str, Gate]] = {}
        spare_gates = [gate for gate in self.tree.gates if gate.kind is GateKind.SPARE]
        for spare in dict.fromkeys(name for gate in spare_gates for name in gate.inputs[1:]):
            users = {gate.name: gate for gate in self.tree.parents[spare] if gate.kind is GateKind.SPARE}
            for name in users if len(users) > 1 else ():
                found.setdefault(name, {}).update(users)
        return {name: [gate for gate in users.values() if gate.name != name] for name, users in found.items()}

    @cached_property
    def rival_groups(self) -> list[list[str]]:
        partition: UnionFind[str] = UnionFind()
        for name, rivals in self.rivals.items():
            partition.join([name, *(rival.name for rival in rivals)])
        return partition.groups(self.rivals)

    @cached_property
    def activation_matters(self) -> set[str]:
        """Nodes that can be dormant, where that changes something in or under them."""
        slowed = [e.name for e in self.tree.events if e.dormancy != 1 and (e.life is not None or e.chain is not None)]
        return self._upwards_while_switched([*slowed, *(self.rivals if self.tree.repairable else ())])

    @cached_property
    def exposed(self) -> set[str]:
        """Nodes whose activation matters to something other than the one gate above them."""
        if not self.activation_matters:
            return set()
        users = Counter(name for needed in self._direct_needs.values() for name in needed)
        users.update(self.observed)
        return self._upwards_while_switched(name for name in self.activation_matters if users[name] > 1)

    @cached_property
    def needs(self) -> dict[str, list[str]]:
        """For each node and relation, the elements that its behaviour depends on directly."""
        needs = dict(self._direct_needs)
        for name in self.exposed:
            needs[name] = [*needs[name], *(gate.name for gate in self.tree.parents[name])]
        return needs

    def relevant(self) -> set[str]:
        return set(postorder(self.observed, self.needs.__getitem__))

    def causes(self, names: Iterable[str]) -> list[str]:
        """These nodes and all whose failure can pass to them in zero time."""
        return postorder(names, lambda name: [*self.tree.nodes[name].inputs, *self._triggers.get(name, ())])

    def effects(self, names: Iterable[str]) -> list[str]:
        """These nodes and all that their failure can reach in zero time."""
        parents = self.tree.parents
        return postorder(names, lambda name: [*(g.name for g in parents[name]), *self._dependents.get(name, ())])

    @cached_property
    def ordered(self) -> set[str]:
        """Nodes for which a gate or a restriction can tell which of two failures at one instant came first."""
        judged = [name for restriction in self.tree.relations_of(Restriction) for name in restriction.members]
        for gate in self.tree.gates:
            if gate.kind in (GateKind.PAND, GateKind.POR) or any(self.stays_active(gate, n) for n in gate.inputs):
                judged += gate.inputs
        return set(self.causes(judged))

    @cached_property
    def racing(self) -> set[str]:
        """Nodes whose failure can send a gate after a shared spare."""
        return set(self.causes(name for gate in self.rivals for name in self.tree.nodes[gate].inputs))

    def stays_active(self, gate: Gate, name: str) -> bool:
        """Whether it shows that this input of a spare gate is still active after the gate has left it."""
        is_module = gate.kind is GateKind.SPARE and isinstance(self.tree.nodes[name], Gate)
        return is_module and not self.tree.repairable and name in self.exposed

    def _upwards_while_switched(self, names: Iterable[str]) -> set[str]:
        active, parents = self.always_active, self.tree.parents
        roots = [name for name in names if name not in active]
        return set(postorder(roots, lambda name: (gate.name for gate in parents[name] if gate.name not in active)))

    @cached_property
    def _triggers(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for dependency in self.tree.relations_of(Dependency):
            for name in dependency.members:
                found.setdefault(name, []).append(dependency.trigger)
        return found

    @cached_property
    def _dependents(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for dependency in self.tree.relations_of(Dependency):
            found.setdefault(dependency.trigger, []).extend(dependency.members)
        return found

    @cached_property
    def _direct_needs(self) -> dict[str, list[str]]:
        tree = self.tree
        needs = {name: list(node.inputs) for name, node in tree.nodes.items()}
        needs.update({relation.name: [] for relation in tree.relations})
        for name, rivals in self.rivals.items():
            needs[name] += [rival.name for rival in rivals]
        for event in tree.events:
            if event.transient:
                needs[event.name].append(tree.top)
        for relation in tree.relations:
            acted_on: Iterable[str] = relation.members
            if (trigger := trigger_of(relation)) is not None:
                needs[relation.name].append(trigger)
            if isinstance(relation, Restriction):
                acted_on = tree.below(relation.members)
            elif isinstance(relation, Inspection):
                acted_on = [relation.calls] if relation.calls else relation.members
            watches = isinstance(relation, Inspection) and (relation.alarm or relation.calls is not None)
            if watches or isinstance(relation, Restriction | Crew):
                needs[relation.name] += relation.members
            for name in acted_on:
                needs[name].append(relation.name)
        return needs
