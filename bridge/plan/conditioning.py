"""Split a module into pieces that are independent once the failure times of a few shared events are known."""

from collections import Counter
from dataclasses import dataclass

from bridge.graphs import UnionFind
from bridge.plan.symmetry import find_symmetric_events
from bridge.tree import Dependency, Event, Gate, GateKind, Hypoexponential, Node, Tree, vote
from bridge.tree.dependency_graph import DependencyGraph
from bridge.tree.module import Module
from bridge.tree.transform import FreshNames, subtree, with_nodes

MOST_SHARED = 6
FEWEST_EVENTS = 12  # a smaller module is quicker as one chain


@dataclass(frozen=True)
class Conditioning:
    shared: dict[str, Hypoexponential]  # the shared events and their lives
    threshold: int  # the module is down when this many pieces are
    pieces: list[Module]  # each has its own output and all shared events as outputs


def split_on_shared_events(module: Module) -> Conditioning | None:
    tree = module.tree
    top = tree.nodes[module.outputs[0]] if len(module.outputs) == 1 else None
    if tree.can_recover or len(tree.events) < FEWEST_EVENTS or not isinstance(top, Gate):
        return None
    influence = DependencyGraph(tree, module.outputs)
    if top.kind is not GateKind.VOTE or tree.parents[top.name] or len(influence.needs[top.name]) > len(top.inputs):
        return None
    reached = {name: DependencyGraph(tree, [name]).relevant() for name in top.inputs}
    users = Counter(name for names in reached.values() for name in names)
    shared = {
        event.name: event.life
        for event in tree.events
        if users[event.name] > 1 and isinstance(event.life, Hypoexponential) and _fails_on_its_own(event, influence)
    }
    if not 0 < len(shared) <= MOST_SHARED or top.name in users:
        return None
    common = {*shared, *(d.name for d in tree.relations_of(Dependency) if d.trigger in shared and d.probability == 1)}
    tied: UnionFind[str] = UnionFind()
    for name, names in reached.items():
        tied.join([name, *(names - common)])
    groups = tied.groups(top.inputs)
    if len(groups) < 2 or (len(groups) < len(top.inputs) and not (top.is_or or top.is_and)):
        return None
    threshold = len(groups) if top.is_and else top.threshold
    return Conditioning(shared, threshold, [_piece(tree, top, group, tuple(shared)) for group in groups])


def _fails_on_its_own(event: Event, influence: DependencyGraph) -> bool:
    is_plain = event.susceptibility == 1 and not event.restoration
    return is_plain and event.dormancy == 1 and not influence.needs[event.name]


def _piece(tree: Tree, top: Gate, inputs: list[str], shared: tuple[str, ...]) -> Module:
    name = FreshNames(tree).for_gate(inputs, is_or=top.is_or)
    # A piece sees only when a shared event fails, so in its chain any rate will do.
    stand_ins: dict[str, Node] = {each: Event(name=each, life=Hypoexponential((1.0,))) for each in shared}
    tree = with_nodes(tree, stand_ins | {name: vote(name, 1 if top.is_or else len(inputs), tuple(inputs))})
    outputs = (name, *shared)
    relevant = DependencyGraph(tree, outputs).relevant()
    own = subtree(tree, [n for n in tree.nodes if n in relevant], [r for r in tree.relations if r.name in relevant])
    return Module(tree=own, outputs=outputs, symmetric=tuple(find_symmetric_events(own, set(outputs), set(own.nodes))))
