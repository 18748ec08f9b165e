"""Apply evidence, and note what a rewrite could otherwise lose of the tree as it was written."""

from collections.abc import Sequence
from dataclasses import replace

from bridge.tree import Crew, Dependency, Event, Gate, Inspection, Node, Renewal, Tree
from bridge.tree.dependency_graph import DependencyGraph
from bridge.tree.transform import FreshNames, with_nodes, without_members


def prepare(tree: Tree, failed: Sequence[str] = ()) -> Tree:
    if failed:
        tree = _with_evidence(tree, failed)
    influence = DependencyGraph(tree, ())
    awake = frozenset(influence.always_active)
    changes: dict[str, Node] = {
        event.name: replace(event, dormancy=1.0) for event in tree.events if event.dormancy != 1 and event.name in awake
    }
    if influence.rivals:
        heights: dict[str, int] = {}
        for name, node in tree.nodes.items():
            heights[name] = 1 + max((heights[below] for below in node.inputs), default=-1)
            if isinstance(node, Gate) and name in influence.rivals:
                changes[name] = replace(node, height=heights[name])
    return replace(tree, nodes={**tree.nodes, **changes}, awake=awake)


def _with_evidence(tree: Tree, failed: Sequence[str]) -> Tree:
    events = {name for name in failed if isinstance(tree.nodes[name], Event)}
    changes: dict[str, Node] = {name: Event(name=name, down_at_start=1.0) for name in failed if name in events}
    relations = without_members(tree.relations, events, (Crew, Inspection, Renewal))
    if gates := tuple(dict.fromkeys(name for name in failed if name not in events)):
        names = FreshNames(tree)
        cause = names.like("evidence")
        changes[cause] = Event(name=cause, down_at_start=1.0)
        relations.append(Dependency(name=names.like("evidence on gates"), trigger=cause, members=gates))
    return with_nodes(tree, changes, relations)
