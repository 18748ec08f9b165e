"""A start for a long-run simulation at which everything is down that will surely be down for good one day.

Such an event may take longer to fail than any warm-up, as a spare does that is seldom used. It may start down wherever
the moment of its failure leaves no trace on the long run.
"""

import math
from dataclasses import replace

from bridge.graphs import postorder
from bridge.simulation.static_analysis import Structure, chance_of
from bridge.tree import INSTANT, Dependency, Deterministic, Event, Gate, GateKind, Inspection, Renewal, Tree


def in_the_limit(tree: Tree) -> Tree:
    structure = Structure(tree)
    if _remembers_order(structure):
        return tree
    wearing = _wearing_for_ever(structure)
    lasting = [event for event in tree.events if (event.chain or structure.is_mortal(event)) and chance_of(event) > 0]
    # What stops wearing when another fails stays as it was at that moment.
    if any((event.life or event.chain) and event.name not in wearing for event in lasting):
        return tree
    doomed = [event for event in lasting if event.life and event.restoration < 1]
    if doomed and _may_set_off_upkeep(structure, {event.name for event in doomed}):
        return tree
    starts = {event.name: Event(name=event.name, down_at_start=event.susceptibility) for event in doomed}
    return replace(tree, nodes={**tree.nodes, **starts})


def never_woken(structure: Structure) -> set[str]:
    """The cold events that only a gate could wake whose earlier inputs never fail."""
    tree, awake = structure.tree, set(structure.always_active)
    for gate in reversed(tree.gates):
        for name in gate.inputs if gate.name in awake else ():
            awake.add(name)
            is_switch = gate.kind in (GateKind.SPARE, GateKind.SAND)
            if is_switch and name not in structure.shared_spares and structure.earliest_failure(name) == math.inf:
                break
    return {event.name for event in tree.events if event.name not in awake and event.dormancy == 0}


def _remembers_order(structure: Structure) -> bool:
    tree = structure.tree
    # A fixed clock that a failure restarts or slows keeps that phase against every other.
    phases = [renewal.age for renewal in tree.relations_of(Renewal) if renewal.trigger is not None]
    phases += [event.life for event in tree.events if not structure.is_mortal(event)]
    return (
        any(gate.kind in (GateKind.PAND, GateKind.POR) for gate in tree.gates)
        or bool(structure.restricted or structure.shared_spares)
        or any(event.transient for event in tree.events)
        or any(dependency.probability < 1 for dependency in tree.relations_of(Dependency))
        or any(isinstance(clock, Deterministic) for clock in phases)
    )


def _may_set_off_upkeep(structure: Structure, doomed: set[str]) -> bool:
    """Whether the moment of these failures may decide if a renewal starts or an alarm is raised."""
    tree = structure.tree
    watched = {name for renewal in tree.relations_of(Renewal) for name in structure.starters(renewal)}
    alarming = (name for inspection in tree.relations_of(Inspection) if inspection.alarm for name in inspection.members)
    watched.update(postorder(alarming, structure.reasons))
    swayed = doomed | structure.sleepers | structure.crews.keys()
    return any(name in swayed or structure.loads[name] for name in watched)


def _wearing_for_ever(structure: Structure) -> set[str]:
    """The events that wear for an endless time in all, unless they fail.

    Events that can fail at any age are all down together again and again. Whatever is active then wears, too.
    """
    tree = structure.tree
    running = [event for event in tree.events if all(load.factor > 0 for load in structure.loads[event.name])]
    wearing = {event.name for event in running if event.dormancy > 0 or event.name in structure.always_active}
    while True:
        down: set[str] = set()
        for name, node in tree.nodes.items():
            if isinstance(node, Gate):
                is_down = _is_down(node, down)
            else:
                is_down = structure.is_constant(node) or (name in wearing and _goes_down_with_others(structure, node))
            if is_down:
                down.add(name)
        active = _surely_active(structure, down)
        woken = {event.name for event in running if event.name in active} - wearing
        if not woken:
            return wearing
        wearing |= woken


def _goes_down_with_others(structure: Structure, event: Event) -> bool:
    if event.life is None or event.susceptibility < 1 or event.restoration == 1:
        return False
    if structure.is_mortal(event):
        return True
    is_undone = event.repair == INSTANT or any(getattr(x, "trigger", None) for x in structure.upkeep[event.name])
    return event.life.earliest == 0 and not is_undone


def _is_down(gate: Gate, down: set[str]) -> bool:
    if gate.kind is GateKind.VOTE:
        return sum(name in down for name in gate.inputs) >= gate.threshold
    return gate.kind in (GateKind.SPARE, GateKind.SAND) and down.issuperset(gate.inputs)


def _surely_active(structure: Structure, down: set[str]) -> set[str]:
    """While at least these nodes are down. A spare gate may leave a subtree or a dependent that has yet to fail."""
    tree, active = structure.tree, set(structure.always_active)
    for gate in (gate for gate in reversed(tree.gates) if gate.name in active):
        for name in gate.inputs:
            if gate.kind is not GateKind.SPARE or (isinstance(tree.nodes[name], Event) and not structure.causes[name]):
                active.add(name)
            if gate.kind in (GateKind.SPARE, GateKind.SAND) and name not in down:
                break
    return active
