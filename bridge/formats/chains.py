"""Builds Markov chains, and refuses a hazard rate that depends on itself."""

from collections.abc import Mapping

from bridge.formats.diagnostics import Diagnostic, Diagnostics, Word, loop_text, quoted
from bridge.formats.loops import shortest_path
from bridge.formats.names import SymbolTable
from bridge.formats.syntax_tree import ArcDraft, Call, ChainDraft
from bridge.formats.values import Values
from bridge.graphs import postorder, strong_components
from bridge.tree import Arc, Chain, Restriction, Tree, trigger_of
from bridge.tree.expressions import Expression, Hazard, Operation


def build_chain(draft: ChainDraft, names: SymbolTable, values: Values, report: Diagnostics) -> Chain:
    owner = f"chain {quoted(draft.name.text)}"
    states = {draft.start.text: draft.start}
    targets: dict[str, set[str]] = {}
    for source, target, _ in draft.arcs:
        for state in (source, target):
            if not state.text:
                raise Diagnostic("a name cannot be empty", state)
            states.setdefault(state.text, state)
        if source.text == target.text:
            raise Diagnostic(f"an arc from {quoted(source.text)} to itself changes nothing; remove it", target)
        if target.text in targets.setdefault(source.text, set()):
            message = f"{owner} has two arcs from {quoted(source.text)} to {quoted(target.text)}"
            raise Diagnostic(f"{message}; write one, with the sum of their rates", source)
        targets[source.text].add(target.text)
    if draft.start.text not in targets:
        hint = report.suggest(draft.start.text, targets)
        raise Diagnostic(f"no arc of {owner} leaves its start state {quoted(draft.start.text)}{hint}", draft.start)
    for state in draft.down:
        if state.text == draft.start.text:
            raise Diagnostic(f"the start state of {owner} cannot be down", state)
        if state.text not in states:
            hint = report.suggest(state.text, states)
            raise Diagnostic(f"no arc of {owner} has the down state {quoted(state.text)}{hint}", state)
    for name in states.keys() - postorder([draft.start.text], lambda name: targets.get(name, ())):
        report.warn("a state of a chain cannot be reached from its start", states[name])
    return Chain(
        name=draft.name.text,
        states=tuple(states),
        down=frozenset(state.text for state in draft.down),
        arcs=tuple(_arc(arc, draft.name.text, names, values) for arc in draft.arcs),
    )


def _arc(arc: ArcDraft, chain: str, names: SymbolTable, values: Values) -> Arc:
    def resolved(expression: Expression) -> Expression:
        match expression:
            case Hazard(node):
                word = Word(node, arc.rate.start, arc.rate.end)
                names.check_defined([word], chain)
                return Hazard(names.nodes([word], "inside hazard(...)")[0])
            case Operation(symbol, left, right):
                return Operation(symbol, resolved(left), resolved(right))
        return expression

    assert not isinstance(arc.rate.value, Call | Word)
    return Arc(arc.source.text, arc.target.text, values.arc_rate(arc.rate, resolved(arc.rate.value)))


def hazards_by_chain(chains: Mapping[str, Chain]) -> dict[str, list[str]]:
    return {name: sorted({node for arc in chain.arcs for node in arc.hazards}) for name, chain in chains.items()}


def check_hazard_cycles(tree: Tree, hazards: Mapping[str, list[str]], names: SymbolTable, report: Diagnostics) -> None:
    if not any(hazards.values()):
        return
    asked = {event.name: hazards[event.chain.name] for event in tree.events if event.chain}
    needs = {name: [*node.inputs, *asked.get(name, ())] for name, node in tree.nodes.items()}
    for relation in tree.relations:
        if (trigger := trigger_of(relation)) is not None:
            for member in relation.members:
                needs[member].append(trigger)
        elif isinstance(relation, Restriction):
            members = relation.members
            for index in range(0 if relation.exclusive else 1, len(members)):
                needs[members[index]].append(members[index - 1])
    for component in strong_components(asked, needs.__getitem__):
        within = set(component)
        if closing := next(
            ((event, node) for event in component for node in asked.get(event, ()) if node in within), None
        ):
            event, node = closing
            loop = [event] if node == event else [event, *shortest_path(node, event, needs.__getitem__, within)]
            message = f"a rate depends on itself through hazard(...): {loop_text(loop)}"
            report.add(Diagnostic(message, names.declaration_of(event).name, event))
