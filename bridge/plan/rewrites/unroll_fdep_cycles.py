from bridge.graphs import postorder, strong_components
from bridge.plan.rewrites.dependencies import as_gates, harmless_triggers
from bridge.tree import Dependency, Event, Gate, GateKind, Node, Tree, nodes_of, vote
from bridge.tree.transform import FreshNames, with_nodes

_MAX_COPIES = 200_000


def unroll_fdep_cycles(tree: Tree, *observed: str) -> Tree:
    """Replace FDEPs that form cycles through static gates by as many rounds of those gates as can matter.

    Valid without repair or transient events, where the cycles hold only votes: their least fixed point is then reached
    in one round for each trigger. It is done only under a static top, as a chain would not digest the copies.
    """
    triggers = {} if tree.repairable else harmless_triggers(tree, *observed)
    if not triggers or any(event.transient for event in tree.events):
        return tree
    changes, relations = as_gates(tree, triggers)
    nodes = {**tree.nodes, **changes}
    in_chains = [name for relation in relations for name in nodes_of(relation)]
    in_chains += [gate.name for gate in tree.gates if gate.kind is not GateKind.VOTE]
    dependents = {name for each in relations if isinstance(each, Dependency) for name in each.members}
    if dependents or not triggers.keys().isdisjoint(postorder(in_chains, lambda name: nodes[name].inputs)):
        return tree
    names = FreshNames(tree)
    for cycle in strong_components(nodes, lambda name: nodes[name].inputs):
        gates = [gate for name in cycle if isinstance(gate := nodes[name], Gate)]
        if len(gates) > 1 or any(gate.name in gate.inputs for gate in gates):
            feedback = {trigger for name in cycle for trigger in triggers.get(name, ())} & set(cycle)
            if len(feedback) * len(cycle) > _MAX_COPIES:
                return tree
            changes.update(_rounds(gates, feedback, names))
    return with_nodes(tree, changes, relations)


def _rounds(gates: list[Gate], feedback: set[str], names: FreshNames) -> dict[str, Node]:
    """Each round sees the triggers as the round before left them. All start up, and each can go down only once."""
    never = names.like(f"{gates[0].name} before any round")
    copies: dict[str, Node] = {never: Event(name=never)}
    earlier = dict.fromkeys(feedback, never)
    for left in reversed(range(len(feedback) + 1)):
        current = {gate.name: names.like(f"{gate.name} round {left}") if left else gate.name for gate in gates}
        for gate in gates:
            inputs = tuple(earlier.get(name) or current.get(name, name) for name in gate.inputs)
            copies[current[gate.name]] = vote(current[gate.name], gate.threshold, inputs)
        earlier = {name: current[name] for name in feedback}
    return copies
