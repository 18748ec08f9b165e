"""Rules that concern several elements of a tree at once."""

from collections.abc import Iterable

from bridge.formats.diagnostics import Diagnostic, Diagnostics, quoted
from bridge.formats.names import SymbolTable
from bridge.formats.syntax_tree import Kind
from bridge.tree import (
    STATIC_KINDS,
    Crew,
    Event,
    GateKind,
    Inspection,
    RateDependency,
    Renewal,
    Restriction,
    Tree,
    nodes_of,
    trigger_of,
)


def check_crews(tree: Tree, names: SymbolTable, report: Diagnostics) -> None:
    crew_of: dict[str, str] = {}
    for crew in tree.relations_of(Crew):
        for word in names.declared[crew.name].members:
            event = tree.nodes[names.copies(word.text)[0]]
            if isinstance(event, Event) and event.repair is None:
                message = f"{quoted(word.text)} has no repair, so the crew {quoted(crew.name)} cannot serve it"
                report.add(Diagnostic(message, word, crew.name))
            elif (first := crew_of.setdefault(word.text, crew.name)) != crew.name:
                report.add(Diagnostic(f"{quoted(word.text)} already has the crew {quoted(first)}", word, crew.name))


def check_renewals(tree: Tree, names: SymbolTable, report: Diagnostics) -> None:
    called = {inspection.calls for inspection in tree.relations_of(Inspection)}
    for renewal in tree.relations_of(Renewal):
        if not (renewal.every or renewal.age or renewal.trigger or renewal.name in called):
            message = f"nothing starts the renewal {quoted(renewal.name)}"
            hint = "give it every=, age= or on=, or name it in calls= of an inspection"
            report.add(Diagnostic(f"{message}; {hint}", names.declared[renewal.name].name, renewal.name))


def check_transients(tree: Tree, names: SymbolTable, report: Diagnostics) -> None:
    if tree.repairable:
        for event in tree.events:
            if event.transient:
                message = f"{quoted(event.name)} is transient, which has no meaning in a tree with repair"
                report.add(Diagnostic(message, names.declaration_of(event.name).settings["transient"], event.name))


def check_negations(tree: Tree, names: SymbolTable, report: Diagnostics) -> None:
    negations = [gate for gate in tree.gates if gate.kind in (GateKind.NOT, GateKind.XOR)]
    if not negations:
        return
    causes = {
        member: f"{quoted(member)} is listed in {quoted(relation.name)}"
        for relation in tree.relations
        for member in relation.members
    }
    for name, node in tree.nodes.items():
        if isinstance(node, Event):
            if node.life or node.chain or node.repair:
                causes[name] = f"{quoted(name)} changes with time"
        elif node.kind not in STATIC_KINDS:
            causes[name] = f"{quoted(name)} is a dynamic gate"
        elif cause := next((causes[below] for below in node.inputs if below in causes), None):
            causes[name] = cause
    for gate in negations:
        if cause := next((causes[below] for below in gate.inputs if below in causes), None):
            message = f"the '{gate.kind}' gate {quoted(gate.name)} may stand only over constant events, but {cause}"
            report.add(Diagnostic(message, names.declared[gate.name].name, gate.name))


def warn_of_idle_attributes(tree: Tree, names: SymbolTable, report: Diagnostics) -> None:
    renewed = {member for visit in tree.relations_of(Inspection) if visit.calls is None for member in visit.members}
    ranked = {
        member
        for crew in tree.relations_of(Crew)
        if names.declared[crew.name].kind is Kind.RANKED_CREW
        for member in crew.members
    }
    hastened = {member for dependency in tree.relations_of(RateDependency) for member in dependency.members}
    for event in tree.events:
        name, _, settings, _ = names.declaration_of(event.name)
        if event.repair_cost and event.repair is None:
            report.warn("repair_cost is never paid by an event without a repair", name)
        if event.renew_cost and event.name not in renewed:
            report.warn("renew_cost is never paid, as only an inspection without calls= pays it", name)
        if "prio" in settings and event.name not in ranked:
            report.warn("prio= has no effect outside a ru_p crew", name)
        if event.name in hastened and not (event.life or event.chain):
            report.warn("an rdep has no effect on an event that does not wear", name)


def warn_of_unused_nodes(tree: Tree, hazards: Iterable[str], names: SymbolTable, report: Diagnostics) -> None:
    """An input that was forgotten makes a system look safer than it is."""
    used = {tree.top, *hazards, *(cost.node for cost in tree.costs)}
    for gate in tree.gates:
        used.update(gate.inputs)
    for relation in tree.relations:
        if isinstance(relation, Restriction | Crew):
            used.update(nodes_of(relation))
        elif (trigger := trigger_of(relation)) is not None:
            used.add(trigger)
    used_names = {names.declaration_of(name).name for name in used}
    for name in tree.nodes:
        if name not in used and (word := names.declaration_of(name).name) not in used_names:
            report.warn("not the top and not an input of any gate", word)
