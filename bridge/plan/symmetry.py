"""Symmetry reduction: find the events that nothing in the tree can tell apart.

Valid for equal phase-type events under the same votes, or for equal unrepaired exponential spares that stand side by
side. Exchanging two of them maps the chain onto itself, so counting them is exact.
"""

from collections.abc import Hashable
from dataclasses import replace

from bridge.tree import Crew, Dependency, Event, GateKind, Hypoexponential, Inspection, Restriction, Tree, trigger_of

_MOST_PHASES = 12


def find_symmetric_events(tree: Tree, observed: set[str], among: set[str]) -> list[tuple[str, ...]]:
    """Groups of at least two events that are alike, under the same gates and in the same relations, in tree order."""
    singled_out = observed | {tree.top} | {trigger_of(relation) for relation in tree.relations}
    roles: dict[str, list[str]] = {}
    for relation in tree.relations:
        for name in relation.members:
            roles.setdefault(name, []).append(relation.name)
            is_ordered = (
                isinstance(relation, Inspection) and relation.alarm and getattr(tree.nodes[name], "recovers", False)
            )
            if is_ordered or isinstance(relation, Dependency | Restriction):
                singled_out.add(name)
    groups: dict[Hashable, list[str]] = {}
    for event in tree.events:
        if event.name in among and event.name not in singled_out and _is_countable(event):
            gates = tuple(gate.name for gate in tree.parents[event.name])
            groups.setdefault((replace(event, name=""), gates, tuple(roles.get(event.name, ()))), []).append(event.name)
    crews = {name: crew for crew in tree.relations_of(Crew) for name in crew.members}
    found = []
    for names in (names for names in groups.values() if len(names) > 1):
        kinds = {gate.kind for gate in tree.parents[names[0]]}
        if kinds <= {GateKind.VOTE} and (names[0] not in crews or len(crews[names[0]].members) == len(names)):
            found.append(tuple(names))
        elif kinds == {GateKind.SPARE} and names[0] not in roles and (spares := _as_spares(tree, names)):
            found.append(spares)
    return found


def _is_countable(event: Event) -> bool:
    repair_is_simple = event.repair is None or (
        isinstance(event.repair, Hypoexponential) and len(event.repair.rates) == 1
    )
    wears_plainly = (
        isinstance(event.life, Hypoexponential) and event.phases <= _MOST_PHASES and event.susceptibility == 1
    )
    return wears_plainly and repair_is_simple and not event.restoration and not event.transient


def _as_spares(tree: Tree, names: list[str]) -> tuple[str, ...]:
    """Those that are spares, if they are unrepaired, exponential, and side by side in one order in all their gates."""
    gates, event = tree.parents[names[0]], tree.nodes[names[0]]
    primaries = {gate.inputs[0] for gate in gates}
    spares = tuple(name for name in gates[0].inputs if name in names and name not in primaries)
    if tree.repairable or getattr(event, "phases", 0) > 1 or len(spares) < 2 or len(set(spares)) < len(spares):
        return ()
    starts = [gate.inputs.index(spares[0]) for gate in gates]
    in_line = all(gate.inputs[at : at + len(spares)] == spares for gate, at in zip(gates, starts, strict=True))
    return spares if in_line else ()
