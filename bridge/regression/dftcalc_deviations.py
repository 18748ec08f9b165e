"""The constructs on which DFTCalc is known to give another number than ftbridge."""

import re
from collections.abc import Iterator

from bridge.tree import Crew, Dependency, Event, Gate, GateKind, Hypoexponential, Inspection, Restriction, Tree

_SINGLE_STAGE_INSPECTION = re.compile(r"\s1insp[0-9]")


def known_differences(tree: Tree) -> list[str]:
    """Each kind once, with the first element that has it."""
    found: dict[str, str] = {}
    for name, difference in (*_of_events(tree), *_of_gates(tree), *_of_relations(tree)):
        found.setdefault(difference, name)
    notes = [f'"{name}": {difference}' for difference, name in found.items()]
    if tree.source and _SINGLE_STAGE_INSPECTION.search(tree.source.text):
        notes.append("DFTCalc takes 1inspR as the fixed period R, and not as the rate R")
    return notes


def _inspected(tree: Tree) -> set[str]:
    return {name for inspection in tree.relations_of(Inspection) for name in inspection.members}


def _of_events(tree: Tree) -> Iterator[tuple[str, str]]:
    inspected = _inspected(tree)
    spares = set(tree.below(name for gate in tree.gates if gate.kind is GateKind.SPARE for name in gate.inputs[1:]))
    for event in tree.events:
        if 0 < event.down_at_start < 1:
            yield event.name, "without -M, DFTCalc takes prob= alone as lambda=1 prob=, and not as a constant"
        if event.susceptibility < 1 and (event.repair or event.name in inspected):
            yield event.name, "with prob= and repair, DFTCalc can lose part of the failure rate"
        if event.susceptibility < 1 and event.dormancy > 0 and event.name in spares:
            yield event.name, "DFTCalc never makes a dormant event with prob= immune"
        if event.susceptibility < 1 and not tree.repairable:
            yield event.name, "DFTCalc's state reduction can let an immune event fail"
        if event.restoration and event.phases > 1:
            yield event.name, "with res= and phases, DFTCalc has wrong rates in the later phases"
        if isinstance(event.repair, Hypoexponential) and any(
            float(f"{rate:.6g}") != rate for rate in event.repair.rates
        ):
            yield event.name, "DFTCalc rounds a repair rate to 6 digits"
        if event.name in inspected and event.threshold is None and event.repair is None:
            yield event.name, "an inspected event with neither interval= nor repair= can corrupt DFTCalc's model"
    if tree.source and (found := re.search(r"\b(\w+)\s*=\s*\.[0-9]", tree.source.text)):
        yield found[1], "DFTCalc reads a number such as .5 as 5"


def _of_gates(tree: Tree) -> Iterator[tuple[str, str]]:
    for gate in tree.gates:
        if gate.kind is GateKind.PAND:
            yield gate.name, "DFTCalc's state reduction can lose that a PAND is fail-safe"
        if gate.kind in (GateKind.PAND, GateKind.POR) and _may_fail_together(tree, gate):
            yield gate.name, "its inputs can fail together, which DFTCalc takes as a choice of order"
        if gate.kind in (GateKind.POR, GateKind.SAND) and tree.repairable:
            yield gate.name, "DFTCalc's POR and SAND never recover"
        if gate.kind is GateKind.SPARE and tree.repairable and any(_is_odd_spare(tree, n) for n in gate.inputs[1:]):
            yield gate.name, "with repair, a spare that is a PAND or always active corrupts DFTCalc's model"
        if gate.kind is GateKind.SPARE and gate.name == tree.top and tree.relations_of(Dependency):
            yield gate.name, "under a spare gate as top, DFTCalc activates the node declared before an FDEP"


def _may_fail_together(tree: Tree, gate: Gate) -> bool:
    causes = [set(tree.below([name])) for name in gate.inputs]
    for dependency in tree.relations_of(Dependency):
        for names in causes:
            if not names.isdisjoint(dependency.members):
                names.add(dependency.trigger)
    return sum(map(len, causes)) > len(set().union(*causes))


def _is_odd_spare(tree: Tree, name: str) -> bool:
    node = tree.nodes[name]
    is_pand = isinstance(node, Gate) and node.kind is GateKind.PAND
    return is_pand or any(parent.kind is not GateKind.SPARE for parent in tree.parents[name])


def _of_relations(tree: Tree) -> Iterator[tuple[str, str]]:
    for relation in tree.relations:
        if isinstance(relation, Dependency) and tree.repairable:
            yield relation.name, "DFTCalc's FDEP fires once in a run, and never on an inspected dependent"
        if isinstance(relation, Dependency) and tree.top in relation.members:
            yield relation.name, "DFTCalc's FDEP has no effect on the top"
        if isinstance(relation, Crew):
            yield relation.name, "of DFTCalc's repair units only ru_nd starts a repair"
        if isinstance(relation, Restriction) and all(isinstance(tree.nodes[n], Event) for n in relation.members):
            yield relation.name, "DFTCalc takes SEQ as a gate whose waiting inputs do not wear"
