"""A module: a piece of a tree that is independent of the rest, and can be solved on its own."""

from dataclasses import dataclass

from bridge.tree.elements import Event
from bridge.tree.model import Tree


@dataclass(frozen=True, kw_only=True, eq=False)
class Module:
    tree: Tree
    outputs: tuple[str, ...]  # the nodes whose joint state is asked for
    # Groups of interchangeable events. Of a group, the k-th counts as down when at least k of them are.
    symmetric: tuple[tuple[str, ...], ...] = ()
    first_failure: bool = False  # it stops as soon as an output is down
    costed: bool = False  # its costs are asked for, so every event and relation in it counts

    @property
    def basic_event(self) -> Event | None:
        """The event that is the whole module, if it is a plain one that nothing else acts on."""
        node = self.tree.nodes.get(self.tree.top)
        is_alone = len(self.tree.nodes) == 1 and not self.tree.relations and not self.costed
        return node if is_alone and isinstance(node, Event) and not node.transient and node.chain is None else None

    @property
    def observed(self) -> tuple[str, ...]:
        if not self.costed:
            return self.outputs
        return (*self.tree.nodes, *(relation.name for relation in self.tree.relations))
