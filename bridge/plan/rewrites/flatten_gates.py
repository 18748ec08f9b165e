from dataclasses import replace

from bridge.graphs import postorder
from bridge.tree import Gate, GateKind, Node, Tree, vote
from bridge.tree.transform import related


def flatten_gates(tree: Tree, *observed: str) -> Tree:
    """Merge an unshared OR into the OR above it, an AND into its AND, and a gate with one input into any vote.

    Valid for a gate that nothing else observes, triggers on or acts on. Votes have no memory, and pass on activation
    and failures within one step.
    """
    kept = related(tree) | {*observed, tree.top}
    stands_for: dict[str, str] = {}
    gates: dict[str, Gate] = {}
    for gate in tree.gates:
        if gate.kind is GateKind.VOTE:
            gates[gate.name] = gate = vote(gate.name, gate.threshold, tuple(stands_for.get(n, n) for n in gate.inputs))
            only_under_votes = all(parent.kind is GateKind.VOTE for parent in tree.parents[gate.name])
            if len(gate.inputs) == 1 and only_under_votes and gate.name not in kept:
                stands_for[gate.name] = gates.pop(gate.name).inputs[0]
    merged = _mergeable(tree, gates, kept)
    nodes: dict[str, Node] = {}
    for name, original in tree.nodes.items():
        if name in merged or name in stands_for:
            continue
        nodes[name] = gate_or_event = gates.get(name, original)
        if isinstance(gate_or_event, Gate) and (gate_or_event.is_or or gate_or_event.is_and):
            reached = postorder(gate_or_event.inputs, lambda below: gates[below].inputs if below in merged else ())
            inputs = tuple(below for below in reached if below not in merged)
            nodes[name] = vote(name, 1 if gate_or_event.is_or else len(inputs), inputs)
    return replace(tree, nodes=nodes)


def _mergeable(tree: Tree, votes: dict[str, Gate], kept: set[str]) -> set[str]:
    users: dict[str, list[Gate]] = {}
    for gate in (*votes.values(), *(gate for gate in tree.gates if gate.kind is not GateKind.VOTE)):
        for name in gate.inputs:
            users.setdefault(name, []).append(gate)
    return {
        name
        for name, gate in votes.items()
        if name not in kept
        and len(above := users.get(name, [])) == 1
        and len(above[0].inputs) > 1
        and ((gate.is_or and above[0].is_or) or (gate.is_and and above[0].is_and))
    }
