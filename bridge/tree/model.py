"""The validated, frozen fault tree."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import TypeVar

from bridge.graphs import postorder
from bridge.tree.elements import NEGATING_KINDS, Event, Gate, GateKind, Node
from bridge.tree.relations import FailureCost, Inspection, Relation, Renewal

R = TypeVar("R", bound=Relation)


@dataclass(frozen=True, slots=True, kw_only=True)
class Source:
    """What a tree was read from, kept so that it can be read again with other parameter values."""

    file: str
    text: str = field(repr=False)
    format: str
    dialect: str | None
    sha256: str  # of the bytes as they were read
    warnings: tuple[str, ...] = ()  # about its encoding, which the text no longer shows
    settings: tuple[tuple[str, float], ...] = ()  # parameter values that override the file's


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Tree:
    top: str
    nodes: Mapping[str, Node]  # every input comes before its gate
    relations: tuple[Relation, ...] = ()  # in declared order
    costs: tuple[FailureCost, ...] = ()
    # Whether it has repair, which selects the meaning of its gates. A module keeps the value of the whole tree.
    # Whether what is down stays down is another question: see `can_recover`.
    repairable: bool = False
    # Nodes that are always active because of something outside this part of a larger tree.
    awake: frozenset[str] = frozenset()
    parameters: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    source: Source | None = None

    def __repr__(self) -> str:
        return f"<Tree {self.top!r}: {len(self.events)} events, {len(self.gates)} gates>"

    def _repr_html_(self) -> str:
        """A notebook asks the tree itself for its picture. The drawing is a plug-in, so it is looked up by name."""
        return str(import_module("bridge.report.drawing").as_html(self))

    @cached_property
    def events(self) -> tuple[Event, ...]:
        return tuple(node for node in self.nodes.values() if isinstance(node, Event))

    @cached_property
    def gates(self) -> tuple[Gate, ...]:
        return tuple(node for node in self.nodes.values() if isinstance(node, Gate))

    @cached_property
    def parents(self) -> Mapping[str, list[Gate]]:
        """The gates that list each node, once for each time they list it."""
        found: dict[str, list[Gate]] = {name: [] for name in self.nodes}
        for gate in self.gates:
            for name in gate.inputs:
                found[name].append(gate)
        return found

    @cached_property
    def is_coherent(self) -> bool:
        """Whether it is free of negation, so that no static gate comes up when one more input goes down."""
        return not any(gate.kind in NEGATING_KINDS for gate in self.gates)

    @cached_property
    def can_recover(self) -> bool:
        """Whether a node may be up after it has been down: by repair, or as the negation of an input that fails."""
        if self.repairable or self.is_coherent:
            return self.repairable
        changing = {name for relation in self.relations for name in relation.members}
        changing.update(event.name for event in self.events if event.life or event.chain)
        return any(getattr(self.nodes[name], "kind", None) in NEGATING_KINDS for name in self.above(changing))

    @cached_property
    def starting_down(self) -> frozenset[str]:
        """The nodes that may be down at time 0 with nothing under them down. Without any, all nodes start up."""
        negations = [gate.name for gate in self.gates if gate.kind is GateKind.NOT]
        return frozenset([*negations, *(event.name for event in self.events if event.down_at_start)])

    @cached_property
    def has_costs(self) -> bool:
        priced = [relation.cost for relation in self.relations if isinstance(relation, Inspection | Renewal)]
        return bool(self.costs) or any(priced) or any(event.repair_cost or event.renew_cost for event in self.events)

    def relations_of(self, kind: type[R]) -> list[R]:
        return [relation for relation in self.relations if isinstance(relation, kind)]

    def callers(self, renewal: Renewal) -> list[Inspection]:
        return [inspection for inspection in self.relations_of(Inspection) if inspection.calls == renewal.name]

    def below(self, names: Iterable[str]) -> list[str]:
        """These nodes and all under them, inputs first."""
        return postorder(names, lambda name: self.nodes[name].inputs)

    def above(self, names: Iterable[str]) -> list[str]:
        """These nodes and all gates over them."""
        return postorder(names, lambda name: (gate.name for gate in self.parents[name]))
