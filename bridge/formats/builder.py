"""Turns a syntax tree into a validated tree, reporting as many mistakes as it can find in one run."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

from bridge.formats import validation
from bridge.formats.chains import build_chain, check_hazard_cycles, hazards_by_chain
from bridge.formats.diagnostics import Diagnostic, Diagnostics, Word, quoted
from bridge.formats.dormancy import with_default_dormancy
from bridge.formats.dropped_inputs import warn_of_cut_off_nodes
from bridge.formats.events import build_chain_event, build_event
from bridge.formats.gates import build_gate, inputs_first
from bridge.formats.names import SymbolTable
from bridge.formats.proof_tests import warn_of_early_repairs
from bridge.formats.relations import build_cost, build_relation
from bridge.formats.syntax_tree import INSPECTION_KINDS, RELATION_KINDS, ChainDraft, Declaration, Kind, SyntaxTree
from bridge.formats.values import Skip, Values, name_in
from bridge.tree import Chain, Event, FailureCost, Gate, Inspection, Node, Relation, Renewal, Source, Tree

T = TypeVar("T")


def build_tree(draft: SyntaxTree, source: Source, warnings: tuple[str, ...]) -> Tree:
    report = Diagnostics(source.file, source.text)
    for mistake in draft.mistakes:
        report.add(mistake)
    for message, name in draft.doubts:
        report.warn(message, name)
    tree = _Builder(draft, dict(source.settings), source.dialect, report).build()
    return replace(tree, source=source, warnings=warnings + report.warnings())


class _Builder:
    def __init__(
        self, draft: SyntaxTree, overrides: Mapping[str, float], dialect: str | None, report: Diagnostics
    ) -> None:
        self._draft = draft
        self._dialect = dialect
        self._report = report
        self._values = Values(draft, overrides, report)
        self._names = SymbolTable(draft, self._values, report)
        self._inspected = {
            word.text for found in draft.declarations if found.kind in INSPECTION_KINDS for word in found.members
        }
        self._chain_names: dict[str, Word] = {}
        self._chains: dict[str, Chain] = {}
        self._events: dict[str, Event] = {}
        self._gates: dict[str, Gate] = {}
        self._relations: list[Relation] = []
        self._costs: list[FailureCost] = []
        self._top = ""

    def build(self) -> Tree:
        names, report = self._names, self._report
        tree = self._assemble()
        hazards = hazards_by_chain(self._chains)
        for event in tree.events:
            if event.chain:
                self._values.spend(len(hazards[event.chain.name]), self._chain_names[event.chain.name])
        tree = with_default_dormancy(tree, names, report, self._dialect)
        check_hazard_cycles(tree, hazards, names, report)
        validation.check_crews(tree, names, report)
        validation.check_renewals(tree, names, report)
        validation.check_transients(tree, names, report)
        validation.check_negations(tree, names, report)
        report.stop_if_wrong()
        validation.warn_of_idle_attributes(tree, names, report)
        validation.warn_of_unused_nodes(tree, (node for nodes in hazards.values() for node in nodes), names, report)
        warn_of_cut_off_nodes(tree, hazards, names, report)
        warn_of_early_repairs(tree, names, self._values, report)
        for unused in self._chains.keys() - self._chains_in_use():
            report.warn("no event uses the chain", self._chain_names[unused])
        return tree

    def _assemble(self) -> Tree:
        draft = self._draft
        for chain in draft.chains:
            self._attempt(self._add_chain, chain, chain.name)
        for declaration in self._names.declared.values():
            self._attempt(self._add_element, declaration, declaration.name)
        for cost in draft.costs:
            self._attempt(self._add_cost, cost, cost.name)
        if draft.top:
            self._attempt(self._set_top, draft.top, draft.top)
        gates = inputs_first(self._gates, self._names, self._report)
        self._report.stop_if_wrong()
        nodes: dict[str, Node] = {**self._events, **{gate.name: gate for gate in gates}}
        repairable = (
            any(event.repair for event in self._events.values())
            or any(self._chains[name].recovers for name in self._chains_in_use())
            or any(isinstance(relation, Inspection | Renewal) for relation in self._relations)
        )
        return Tree(
            top=self._top,
            nodes=nodes,
            relations=tuple(self._relations),
            costs=tuple(self._costs),
            repairable=repairable,
            parameters=self._values.parameters | self._values.switches,
        )

    def _chains_in_use(self) -> set[str]:
        return {event.chain.name for event in self._events.values() if event.chain}

    def _attempt(self, step: Callable[[T], None], subject: T, name: Word) -> None:
        try:
            step(subject)
        except Diagnostic as mistake:
            self._report.add(mistake, name.text)
        except Skip:
            return

    def _set_top(self, top: Word) -> None:
        self._top = self._names.one_node(top, "the top")

    def _add_cost(self, cost: Declaration) -> None:
        self._costs.append(build_cost(cost, self._names, self._values))

    def _add_chain(self, chain: ChainDraft) -> None:
        if self._chain_names.setdefault(chain.name.text, chain.name) != chain.name:
            raise Diagnostic(f"chain {quoted(chain.name.text)} is defined twice", chain.name)
        self._chains[chain.name.text] = build_chain(chain, self._names, self._values, self._report)

    def _add_element(self, declaration: Declaration) -> None:
        if declaration.kind is Kind.EVENT:
            event = self._event(declaration)
            for name in self._names.copies(event.name):
                self._events[name] = event if name == event.name else replace(event, name=name)
        elif declaration.kind in RELATION_KINDS:
            self._relations.append(build_relation(declaration, self._names, self._values, self._report))
        else:
            self._gates[declaration.name.text] = build_gate(declaration, self._names, self._values, self._dialect)

    def _event(self, declaration: Declaration) -> Event:
        if "chain" not in declaration.settings:
            inspected = declaration.name.text in self._inspected
            return build_event(declaration, self._values, self._report, inspected=inspected)
        chain = name_in(declaration.settings["chain"])
        if chain.text in self._chains:
            return build_chain_event(declaration, self._chains[chain.text], self._values, self._report)
        if chain.text in self._chain_names or chain.text in self._draft.unread:
            raise Skip
        hint = self._report.suggest(chain.text, self._chain_names)
        raise Diagnostic(f"chain {quoted(chain.text)} is not defined{hint}", chain)
