"""Make one tree from another."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from bridge.graphs import postorder
from bridge.tree import Crew, Dependency, Node, Relation, Tree, nodes_of


def with_nodes(tree: Tree, changes: Mapping[str, Node], relations: Iterable[Relation] | None = None) -> Tree:
    """Replace or add nodes, and put inputs before their gates again."""
    nodes = {**tree.nodes, **changes}
    ordered = {name: nodes[name] for name in postorder(nodes, lambda name: nodes[name].inputs)}
    return replace(tree, nodes=ordered, relations=tree.relations if relations is None else tuple(relations))


def subtree(tree: Tree, names: Iterable[str], relations: Iterable[Relation]) -> Tree:
    """Only these nodes, given inputs first, and what these relations do to them."""
    nodes = {name: tree.nodes[name] for name in names}
    top = tree.top if tree.top in nodes else next(reversed(nodes), "")
    trimmed = [_acting_on(relation, nodes) for relation in relations]
    awake = frozenset(name for name in nodes if name in tree.awake)
    return replace(tree, top=top, nodes=nodes, relations=tuple(trimmed), awake=awake, costs=())


def _acting_on(relation: Relation, nodes: Collection[str]) -> Relation:
    members = tuple(name for name in relation.members if name in nodes)
    if isinstance(relation, Dependency) and relation.probability < 1 and len(members) == 1 < len(relation.members):
        # A PDEP with one dependent draws and fails it in one step. Listing it twice keeps the two steps.
        members *= 2
    return relation if members == relation.members else replace(relation, members=members)


def without_members(relations: Iterable[Relation], leaving: Collection[str], kinds: tuple[type, ...]) -> list[Relation]:
    """Take these events out of the relations of these kinds."""
    kept = []
    for relation in relations:
        if isinstance(relation, kinds):
            relation = replace(relation, members=tuple(name for name in relation.members if name not in leaving))
        if relation.members or not isinstance(relation, Crew):
            kept.append(relation)
    return kept


def related(tree: Tree) -> set[str]:
    """The nodes that some relation names."""
    return {name for relation in tree.relations for name in nodes_of(relation)}


class FreshNames:
    """Hands out names that the tree does not have."""

    def __init__(self, tree: Tree) -> None:
        self._taken = {*tree.nodes, *(relation.name for relation in tree.relations)}

    def for_gate(self, inputs: Sequence[str], *, is_or: bool) -> str:
        shown = inputs if len(inputs) <= 3 else [*inputs[:2], f"{len(inputs) - 2} more"]
        return self.like((" or " if is_or else " and ").join(shown))

    def like(self, name: str) -> str:
        while name in self._taken:
            name = f"{name} {len(self._taken)}"
        self._taken.add(name)
        return name
