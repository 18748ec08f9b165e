"""The first failure of a node in a tree with repair. It factors under OR gates only.

An OR has not been down as long as none of its inputs has. So each independent group of inputs is stopped at its own
first failure, unless nothing in it can ever come up again. That is exact.
"""

from dataclasses import replace

from bridge.graphs import UnionFind, postorder
from bridge.plan.rewrites import rewrite
from bridge.plan.rewrites.drop_irrelevant import drop_irrelevant
from bridge.tree import (
    Crew,
    Dependency,
    Event,
    Gate,
    Hypoexponential,
    Inspection,
    Node,
    RateDependency,
    Relation,
    Renewal,
    Tree,
    vote,
)
from bridge.tree.dependency_graph import DependencyGraph
from bridge.tree.transform import FreshNames, related, with_nodes, without_members


def until_first_failure(tree: Tree, node: str) -> tuple[Tree, list[str]]:
    """A tree that is the same until the node first goes down, and its nodes that must be made to stay down."""
    tree = rewrite(_without_aftermath(tree, node), node)
    kept = related(tree)
    opened = _through_ors(tree, node, kept)
    inputs = [name for name in opened if not _is_open(tree.nodes[name], kept)]
    needs = DependencyGraph(tree, [node]).needs
    connected: UnionFind[str] = UnionFind()
    for name in (reached := postorder(inputs, needs.__getitem__)):
        connected.join([name, *needs[name]])
    if node in reached:
        return tree, [node] if _mending(tree) else []
    mended = {connected.find(name) for name in _mending(tree)}
    names = FreshNames(tree)
    changes: dict[str, Node] = {}
    tops, latched = [], []
    for group in connected.groups(inputs):
        if connected.find(group[0]) not in mended:
            tops += group
            continue
        name = group[0]
        if len(group) > 1:
            name = names.for_gate(group, is_or=True)
            changes[name] = vote(name, 1, tuple(group))
        tops.append(name)
        latched.append(name)
    changes[node] = vote(node, 1, tuple(tops))
    tree = with_nodes(replace(tree, awake=tree.awake | (frozenset(changes) if node in tree.awake else set())), changes)
    return drop_irrelevant(tree, node), latched


def _is_open(node: Node, kept: set[str]) -> bool:
    return isinstance(node, Gate) and node.is_or and node.name not in kept


def _through_ors(tree: Tree, node: str, kept: set[str]) -> list[str]:
    return postorder([node], lambda name: tree.nodes[name].inputs if _is_open(tree.nodes[name], kept) else ())


def fatal_to(tree: Tree, node: str) -> set[str]:
    """The nodes whose failure takes this one down at once: itself, and all that reach it through OR gates alone."""
    return set(_through_ors(tree, node, set()))


def _mending(tree: Tree) -> list[str]:
    """Where something can come up by itself. A gate may win a spare that its rival hands back on going dormant."""
    maintained = [name for each in tree.relations if isinstance(each, Inspection | Renewal) for name in each.members]
    rivals = DependencyGraph(tree, ()).rivals if tree.repairable else ()
    return [*maintained, *rivals, *(event.name for event in tree.events if event.recovers)]


def _without_aftermath(tree: Tree, node: str) -> Tree:
    """Drop all that happens only after a failure that takes the node down."""
    fatal = fatal_to(tree, node)
    ordered = {name for each in tree.relations_of(Inspection) if each.alarm for name in each.members}
    events = [event for event in tree.events if event.name in fatal and event.name not in ordered]
    changes: dict[str, Node] = {event.name: _unrepaired(event) for event in events}
    ageless = {event.name for event in events if isinstance(event.life, Hypoexponential) and event.phases == 1}
    unnoticed = {event.name for event in events if event.threshold is None}
    relations: list[Relation] = []
    for relation in tree.relations:
        if isinstance(relation, Renewal) and relation.trigger in fatal:
            relations.append(replace(relation, trigger=None))
        elif not (isinstance(relation, Dependency | RateDependency) and relation.trigger in fatal):
            relations.append(relation)
    relations = without_members(relations, changes, (Crew,))
    relations = without_members(without_members(relations, ageless, (Renewal,)), unnoticed, (Inspection,))
    return replace(tree, nodes={**tree.nodes, **changes}, relations=tuple(relations))


def _unrepaired(event: Event) -> Event:
    if chain := event.chain:
        chain = replace(chain, arcs=tuple(arc for arc in chain.arcs if arc.source not in chain.down))
    return replace(event, repair=None, chain=chain)
