"""Builds gates, and puts the nodes of a tree in order."""

import heapq
from collections.abc import Mapping

from bridge.formats.diagnostics import Diagnostic, Diagnostics, loop_text, quoted
from bridge.formats.hints import SEQ_AS_GATE
from bridge.formats.loops import loops_among
from bridge.formats.names import SymbolTable
from bridge.formats.syntax_tree import Declaration, Kind
from bridge.formats.values import ANY, Values
from bridge.tree import Gate, GateKind, vote

_KINDS = {
    Kind.PAND: GateKind.PAND,
    Kind.EXCLUSIVE_PAND: GateKind.PAND,
    Kind.POR: GateKind.POR,
    Kind.EXCLUSIVE_POR: GateKind.POR,
    Kind.WARM_SPARE: GateKind.SPARE,
    Kind.COLD_SPARE: GateKind.SPARE,
    Kind.HOT_SPARE: GateKind.SPARE,
    Kind.SAND: GateKind.SAND,
    Kind.NOT: GateKind.NOT,
    Kind.XOR: GateKind.XOR,
}


def build_gate(declaration: Declaration, names: SymbolTable, values: Values, dialect: str | None) -> Gate:
    name, kind, _, members = declaration
    names.check_defined(members, name.text)
    # Older tools reach a dependency or restriction only through a gate, so files list them as inputs.
    dropped = [word for word in members if names.is_relation(word)]
    for word in dropped:
        if dialect == "dftcalc" and names.declared[word.text].kind is Kind.SEQ:
            raise Diagnostic(f"DFTCalc's seq {quoted(word.text)} is a gate with an output; write 'sand' for that", word)
    inputs = names.nodes((word for word in members if not names.is_relation(word)) if dropped else members, "an input")
    if not inputs:
        hint = f"; {SEQ_AS_GATE}" * any(names.declared[word.text].kind is Kind.SEQ for word in dropped)
        raise Diagnostic(f"the gate {quoted(name.text)} has no event or gate as input{hint}", name)
    match kind:
        case Kind.AND:
            return vote(name.text, len(inputs), inputs)
        case Kind.OR:
            return vote(name.text, 1, inputs)
        case Kind.VOTE:
            return vote(name.text, _threshold(declaration, len(inputs), len(dropped), values), inputs)
        case Kind.NOT if len(inputs) > 1:
            raise Diagnostic(f"the 'not' gate {quoted(name.text)} takes one input, but has {len(inputs)}", name)
    if _KINDS[kind] is GateKind.SPARE:
        refuse_repeats(declaration)
    inclusive = kind not in (Kind.EXCLUSIVE_PAND, Kind.EXCLUSIVE_POR)
    return Gate(name=name.text, kind=_KINDS[kind], inputs=inputs, inclusive=inclusive)


def refuse_repeats(declaration: Declaration, first: int = 0) -> None:
    seen: set[str] = set()
    for word in declaration.members[first:]:
        if word.text in seen:
            raise Diagnostic(f"{quoted(declaration.name.text)} lists {quoted(word.text)} twice", word)
        seen.add(word.text)


def _threshold(declaration: Declaration, inputs: int, dropped: int, values: Values) -> int:
    owner, setting = quoted(declaration.name.text), declaration.settings["threshold"]
    threshold = values.whole(setting._replace(key=f"the threshold of {owner}"))
    listed = inputs + dropped
    if "of" in declaration.settings and (total := values.number(declaration.settings["of"], ANY)) != listed:
        raise Diagnostic(f"{owner} is a vote among {total:.15g} inputs, but lists {listed}", setting)
    if threshold == listed:
        return inputs  # all of them, as in Storm
    if threshold > inputs:
        raise Diagnostic(f"the threshold of {owner} is {threshold:.15g}, above its {inputs} input(s)", setting)
    return threshold


def inputs_first(gates: Mapping[str, Gate], names: SymbolTable, report: Diagnostics) -> list[Gate]:
    """Always take the earliest declared gate whose inputs are placed. Cycles are reported."""
    declared = list(gates.values())
    waiting = [0] * len(declared)
    users: dict[str, list[int]] = {}
    for index, gate in enumerate(declared):
        for name in gate.inputs:
            if name in gates:
                waiting[index] += 1
                users.setdefault(name, []).append(index)
    ready = [index for index, count in enumerate(waiting) if not count]
    ordered: list[Gate] = []
    while ready:
        ordered.append(declared[heapq.heappop(ready)])
        for index in users.get(ordered[-1].name, ()):
            waiting[index] -= 1
            if not waiting[index]:
                heapq.heappush(ready, index)
    stuck = {gate.name: gate for gate, count in zip(declared, waiting, strict=True) if count}
    for loop in loops_among(stuck, lambda name: [other for other in stuck[name].inputs if other in stuck]):
        report.add(Diagnostic(f"gates form a cycle: {loop_text(loop)}", names.declared[loop[0]].name, loop[0]))
    return ordered
