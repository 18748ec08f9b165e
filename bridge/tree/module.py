"""A piece of a tree that can be solved on its own."""

from dataclasses import dataclass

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
    def observed(self) -> tuple[str, ...]:
        if not self.costed:
            return self.outputs
        return (*self.tree.nodes, *(relation.name for relation in self.tree.relations))
