"""The validated, frozen fault tree."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import TypeVar

from bridge.graphs import postorder
from bridge.tree.elements import Event, Gate, Node
from bridge.tree.relations import FailureCost, Relation

R = TypeVar("R", bound=Relation)


@dataclass(frozen=True, slots=True, kw_only=True)
class Source:
    """What a tree was read from, kept so that it can be read again with other parameter values."""

    file: str
    text: str = field(repr=False)
    format: str
    dialect: str | None
    sha256: str  # of the bytes as they were read
    settings: tuple[tuple[str, float], ...] = ()  # parameter values that override the file's


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Tree:
    top: str
    nodes: Mapping[str, Node]  # every input comes before its gate
    relations: tuple[Relation, ...] = ()  # in declared order
    costs: tuple[FailureCost, ...] = ()
    # Whether gates have their meaning "with repair". A part of a tree keeps the value of the whole.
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

    def relations_of(self, kind: type[R]) -> list[R]:
        return [relation for relation in self.relations if isinstance(relation, kind)]

    def below(self, names: Iterable[str]) -> list[str]:
        """These nodes and all under them, inputs first."""
        return postorder(names, lambda name: self.nodes[name].inputs)

    def above(self, names: Iterable[str]) -> list[str]:
        """These nodes and all gates over them."""
        return postorder(names, lambda name: (gate.name for gate in self.parents[name]))
