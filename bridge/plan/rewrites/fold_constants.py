from dataclasses import replace

from bridge.tree import Dependency, Event, Gate, GateKind, Node, RateDependency, Tree, vote
from bridge.tree.dependency_graph import DependencyGraph
from bridge.tree.transform import related


def fold_constants(tree: Tree, *observed: str) -> Tree:
    """Take events that never fail, or are always down, out of their voting gates and triggers.

    Valid for an event without wear that no relation acts on. One that is down must also have no repair, and lie under
    no gate that can tell the order of the steps at time 0.
    """
    candidates = [e for e in tree.events if e.life is None and e.chain is None and e.down_at_start in (0, 1)]
    if not candidates:
        return tree
    influence = DependencyGraph(tree, observed)
    acted_on = {name for relation in tree.relations for name in relation.members}
    untouchable = related(tree) | influence.exposed
    known = {event.name: False for event in candidates if not event.down_at_start and event.name not in acted_on}
    for event in candidates:
        is_judged = event.name in influence.ordered or event.name in influence.racing
        if event.down_at_start and not (event.recovers or event.name in acted_on or is_judged):
            known[event.name] = True
    changes: dict[str, Node] = {}
    for gate in tree.gates:
        if gate.kind is GateKind.VOTE and any(name in known for name in gate.inputs):
            folded = _folded(gate, known)
            if isinstance(folded, Gate):
                changes[gate.name] = folded
            elif gate.name not in untouchable and gate.name != tree.top:
                changes[gate.name] = folded
                known[gate.name] = bool(folded.down_at_start)
    relations = tuple(
        relation
        for relation in tree.relations
        if not (isinstance(relation, Dependency | RateDependency) and known.get(relation.trigger) is False)
    )
    return replace(tree, nodes={**tree.nodes, **changes}, relations=relations)


def _folded(gate: Gate, known: dict[str, bool]) -> Node:
    inputs = tuple(name for name in gate.inputs if name not in known)
    threshold = gate.threshold - sum(known.get(name, False) for name in gate.inputs)
    if 0 < threshold <= len(inputs):
        return vote(gate.name, threshold, inputs)
    return Event(name=gate.name, down_at_start=float(threshold <= 0))
