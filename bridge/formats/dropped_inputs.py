"""Warns where a statement among the inputs of a gate was taken for a gate itself."""

from collections.abc import Mapping
from dataclasses import replace

from bridge.formats.diagnostics import MAX_MISTAKES, Diagnostics, Word, quoted
from bridge.formats.hints import SEQ_AS_GATE
from bridge.formats.names import SymbolTable
from bridge.formats.syntax_tree import Declaration, Kind
from bridge.graphs import postorder
from bridge.tree import Restriction, Tree

_ANY_GATE = "list the nodes whose failure counts in a gate such as 'or', 'and' or 'sand'"


def warn_of_cut_off_nodes(
    tree: Tree, hazards: Mapping[str, list[str]], names: SymbolTable, report: Diagnostics
) -> None:
    if not tree.relations:
        return
    gates = [names.declared[gate.name] for gate in tree.gates]
    dropped = [(gate, word) for gate in gates for word in gate.members if names.is_relation(word)]
    if not dropped:
        return
    reaching = _reaching_the_top(tree, hazards, {word.text for _, word in dropped})
    inputs = {gate.name.text: {word.text for word in gate.members} for gate in gates}
    warned: set[str] = set()
    for gate, word in dropped:
        statement = names.declared[word.text]
        if gate.name.text not in reaching or word.text in warned:
            continue
        # The last input of a seq is down just when all are, so a gate that lists it has lost nothing.
        if statement.kind is Kind.SEQ and statement.members[-1].text in inputs[gate.name.text]:
            continue
        for member in statement.members:
            if reaching.isdisjoint(names.copies(member.text)):
                warned.add(word.text)
                report.warn(_message(statement, gate.name, is_named=len(warned) <= MAX_MISTAKES), member)


def _reaching_the_top(tree: Tree, hazards: Mapping[str, list[str]], dropped: set[str]) -> set[str]:
    """All that can affect the top, other than through a dropped restriction, which can only hold failures back."""
    from bridge.tree.dependency_graph import DependencyGraph

    relations = tuple(each for each in tree.relations if not (isinstance(each, Restriction) and each.name in dropped))
    needs = DependencyGraph(replace(tree, relations=relations), [tree.top]).needs
    rates = {event.name: hazards[event.chain.name] for event in tree.events if event.chain}
    return set(postorder([tree.top], lambda name: [*needs[name], *rates.get(name, ())]))


def _message(statement: Declaration, gate: Word, *, is_named: bool) -> str:
    what = f"{quoted(statement.name.text)} ({statement.kind})" if is_named else f"a further {statement.kind}"
    where = quoted(gate.text) if is_named else "a gate"
    advice = SEQ_AS_GATE if statement.kind is Kind.SEQ else _ANY_GATE
    return f"{what} is neither up nor down, so it is dropped from the inputs of {where}; {advice}. Cut off from the top"
