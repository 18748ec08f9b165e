"""Settles the dormancy of events that have no `dorm`."""

from collections.abc import Mapping
from dataclasses import replace

from bridge.formats.diagnostics import Diagnostic, Diagnostics, quoted
from bridge.formats.names import SymbolTable
from bridge.formats.syntax_tree import Kind
from bridge.tree import Event, Gate, GateKind, Tree

_DEFAULTS = {Kind.COLD_SPARE: 0.0, Kind.SAND: 0.0, Kind.HOT_SPARE: 1.0, Kind.WARM_SPARE: 1.0}
_STANDBY_KINDS = (GateKind.SPARE, GateKind.SAND)


def with_default_dormancy(tree: Tree, names: SymbolTable, report: Diagnostics, dialect: str | None) -> Tree:
    if dialect == "dftcalc":
        defaults = {event.name: 0.0 for event in tree.events if _lacks_dorm(event, names)}
    elif any(gate.kind in _STANDBY_KINDS for gate in tree.gates):
        defaults = _defaults_by_keyword(tree, names, report)
    else:
        return tree
    settled = {
        event.name: replace(event, dormancy=defaults[event.name]) for event in tree.events if event.name in defaults
    }
    return replace(tree, nodes={**tree.nodes, **settled})


def _lacks_dorm(event: Event, names: SymbolTable) -> bool:
    return "dorm" not in names.declaration_of(event.name).settings


def _defaults_by_keyword(tree: Tree, names: SymbolTable, report: Diagnostics) -> dict[str, float]:
    nearest, active = _nearest_standby_gates(tree, names), _always_active(tree)
    defaults: dict[str, float] = {}
    refused: set[str] = set()
    for event in tree.events:
        gates = nearest.get(event.name)
        if not gates or not _lacks_dorm(event, names):
            continue
        name = names.declaration_of(event.name).name
        factors = {_DEFAULTS[kind]: f"{kind} gate {quoted(gate)}" for kind, gate in gates.items()}
        defaults[event.name] = max(factors)
        if event.name in active or not (event.life or event.chain) or name.text in refused:
            continue
        if len(factors) > 1:
            refused.add(name.text)
            message = f"{quoted(name.text)} is cold under the {factors[0]}, but hot under the {factors[1]}"
            report.add(Diagnostic(f"{message}; give it dorm=", name, name.text))
        elif Kind.WARM_SPARE in gates:
            report.warn("a warm spare without dorm= is taken as hot, as in Storm; DFTCalc takes it as cold", name)
    return defaults


def _nearest_standby_gates(tree: Tree, names: SymbolTable) -> Mapping[str, Mapping[Kind, str]]:
    """For each node, along every path upwards, the first spare or `sand` gate entered by an input but its first."""
    nearest: dict[str, dict[Kind, str]] = {}
    for gate in reversed(tree.gates):
        inherited = nearest.get(gate.name)
        own = {names.declared[gate.name].kind: gate.name} if gate.kind in _STANDBY_KINDS else inherited
        for index, name in enumerate(gate.inputs):
            if found := own if index else inherited:
                nearest.setdefault(name, {}).update(found)
    return nearest


def _always_active(tree: Tree) -> set[str]:
    active = {tree.top} | {name for name, parents in tree.parents.items() if not parents}
    for gate in reversed(tree.gates):
        if gate.name not in active:
            continue
        if gate.kind not in _STANDBY_KINDS:
            active.update(gate.inputs)
        # With repair, the working parts of a primary go dormant while it is down.
        elif not (tree.repairable and gate.kind is GateKind.SPARE and isinstance(tree.nodes[gate.inputs[0]], Gate)):
            active.add(gate.inputs[0])
    return active
