import math
from dataclasses import replace

from bridge.tree import Event, Hypoexponential, Node, Tree, vote
from bridge.tree.transform import related


def merge_series_events(tree: Tree, *observed: str) -> Tree:
    """Replace unshared, unrepaired exponential inputs of an OR by one event with their summed rate.

    Valid for events of equal dormancy that are in no relation: they wear at the same times, and the first of
    independent exponential lives is exponential.
    """
    kept = related(tree) | {*observed, tree.top}
    rates = {
        event.name: event.life.rates[0]
        for event in tree.events
        if isinstance(event.life, Hypoexponential)
        and event.phases == event.susceptibility == 1
        and not (event.repair or event.restoration or event.transient or event.name in kept)
        and len(tree.parents[event.name]) == 1
    }
    nodes: dict[str, Node] = dict(tree.nodes)
    for gate in (gate for gate in tree.gates if gate.is_or):
        by_dormancy: dict[float, list[Event]] = {}
        for event in (tree.nodes[name] for name in gate.inputs if name in rates):
            assert isinstance(event, Event)
            by_dormancy.setdefault(event.dormancy, []).append(event)
        for first, *others in by_dormancy.values():
            if others:
                rate = math.fsum(rates[event.name] for event in (first, *others))
                nodes[first.name] = replace(first, life=Hypoexponential((rate,)))
                for event in others:
                    del nodes[event.name]
                nodes[gate.name] = vote(gate.name, 1, tuple(name for name in gate.inputs if name in nodes))
    return tree if len(nodes) == len(tree.nodes) else replace(tree, nodes=nodes)
