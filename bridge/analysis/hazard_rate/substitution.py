"""Reduce the nodes that chains ask for, from the bottom of the hierarchy up."""

import math
from dataclasses import replace

from bridge.analysis.hazard_rate.from_plan import BoundBuilder, BoundModel
from bridge.analysis.hazard_rate.monotonicity import require_conservative
from bridge.analysis.hazard_rate.rate_monotonicity import check_arcs
from bridge.analysis.hazard_rate.targets import Target
from bridge.analysis.hazard_rate.upper_bound import UnboundedError, bound
from bridge.errors import InputError, UndefinedError
from bridge.evaluation.engines import ENGINES
from bridge.evaluation.selection import Router
from bridge.graphs import postorder
from bridge.measures import Measure
from bridge.methods.declining import Declined
from bridge.methods.protocols import Context
from bridge.methods.provenance import Provenance, merged
from bridge.numerics.hazard_bounds.branch_and_bound import Supremum
from bridge.options import Configuration
from bridge.tree import Arc, Chain, Event, Tree
from bridge.tree.dependency_graph import DependencyGraph
from bridge.tree.expressions import Expression, Hazard, Operation, Symbolic, evaluate, unknowns
from bridge.tree.transform import subtree

_NOTABLE_HUMP = 1.001


class Resolver:
    def __init__(self, tree: Tree, options: Configuration) -> None:
        self._tree = tree
        # A rate on an arc is part of the model, so it must not depend on how the model is then solved.
        self._options = replace(options, engine="auto", reductions=True)
        self._router = Router.of(tree, Context(self._options), ENGINES[self._options.engine])
        self._bound_builder = BoundBuilder(self._options)
        self._nodes = dict(tree.nodes)
        self._rates: dict[str, float] = {}
        self._bounded: set[str] = set()  # nodes whose rate is only a bound
        self._chains: dict[str, tuple[Chain, bool]] = {}
        self._pessimistic: set[str] = set()
        self._warnings: list[str] = []
        self._confirmations: dict[str, Provenance] = {}  # by node
        self._substituted_in: dict[str, Provenance] = {}  # by event

    def resolve(self) -> tuple[Tree, frozenset[str], dict[str, Provenance]]:
        """The fields of `Prepared`."""
        tree = self._tree
        chains = {event.chain.name: event.chain for event in tree.events if event.chain}
        by_chain = {
            name: sorted({node for arc in chain.arcs for node in arc.hazards}) for name, chain in chains.items()
        }
        asks = {event.name: by_chain[event.chain.name] for event in tree.events if event.chain}
        wanted = sorted({node for nodes in asks.values() for node in nodes})
        needs = DependencyGraph(tree, wanted).needs
        relevant = {node: set(postorder([node], needs.__getitem__)) for node in wanted}
        below = {node: sorted({n for name in names for n in asks.get(name, ())}) for node, names in relevant.items()}
        for node in postorder(wanted, below.__getitem__):
            if not self._rates.keys() >= set(below[node]):
                raise InputError(f"hazard({node}) depends on itself, through what it shares with a chain", element=node)
            for name in relevant[node] & asks.keys():
                self._put_numbers(name)
            self._reduce(node, relevant[node])
        for name in asks:
            self._put_numbers(name)
        warnings = (*tree.warnings, *self._warnings)
        return replace(tree, nodes=self._nodes, warnings=warnings), frozenset(self._pessimistic), self._substituted_in

    def _reduce(self, node: str, relevant: set[str]) -> None:
        whole = replace(self._tree, nodes=dict(self._nodes))
        names = [name for name in whole.nodes if name in relevant]
        tree = subtree(whole, names, [relation for relation in whole.relations if relation.name in relevant])
        require_conservative(tree, self._pessimistic, node, Measure.UNRELIABILITY)

        def reduced(router: Router) -> tuple[BoundModel, Supremum]:
            model = self._bound_builder.model(router, node)
            return model, bound(model.life, node, Target())

        try:
            outcome = self._router.for_tree(tree).persist(reduced)
        except UnboundedError as error:
            outcome = Declined(error.reason)
        if isinstance(outcome, Declined):
            raise UndefinedError(
                f"hazard({node}) needs a rate that holds for all time, but {outcome.reason}; find one for your mission"
                f" with 'reduce --node {node} --until T' and write it on the arc",
                element=node,
            )
        model, found = outcome
        self._rates[node] = found.rate
        below = (self._substituted_in[name] for name in relevant if name in self._substituted_in)
        self._confirmations[node] = merged([model.confirmation(math.inf), *below])
        if model.life.constant_rate is None or model.worst_choices or self._pessimistic & relevant:
            self._bounded.add(node)
        if found.steepest > found.rate * _NOTABLE_HUMP:
            self._warnings.append(
                f'hazard({node}) is {found.rate:.6g}, which bounds "{node}" from new; at some ages it fails at'
                f" {found.steepest:.3g} or faster, so the result may be optimistic if it is that old in use"
            )

    def _put_numbers(self, name: str) -> None:
        event = self._tree.nodes[name]
        assert isinstance(event, Event) and event.chain
        if event.chain.name not in self._chains:
            written = event.chain
            chain = replace(written, arcs=tuple(self._with_number(arc, written) for arc in written.arcs))
            bounded = [arc for arc in written.arcs if self._bounded.intersection(arc.hazards)]
            if bounded:
                exact = {node: rate for node, rate in self._rates.items() if node not in self._bounded}
                check_arcs(chain, bounded, self._tree.parameters, exact)
            self._chains[chain.name] = chain, bool(bounded)
        chain, leans = self._chains[event.chain.name]
        self._nodes[name] = replace(event, chain=chain)
        if asked := [node for arc in event.chain.arcs for node in arc.hazards]:
            self._substituted_in[name] = merged(self._confirmations[node] for node in asked)
        if leans:
            self._pessimistic.add(name)

    def _with_number(self, arc: Arc, chain: Chain) -> Arc:
        if not arc.hazards:
            return arc
        assert isinstance(arc.rate, Symbolic)
        expression = self._substituted(arc.rate.expression)
        try:
            rate = evaluate(expression, self._tree.parameters, {})
        except (ArithmeticError, ValueError):
            rate = math.nan
        if not 0 <= rate < math.inf:
            known = ", ".join(f"hazard({node}) = {self._rates[node]:g}" for node in dict.fromkeys(arc.hazards))
            raise InputError(
                f'the rate of {arc.source} -> {arc.target} in the chain "{chain.name}" must be finite and not negative,'
                f" but it is {rate:g} with {known}",
                element=chain.name,
            )
        return replace(arc, rate=Symbolic(rate, expression) if any(unknowns(expression)) else rate)

    def _substituted(self, expression: Expression) -> Expression:
        match expression:
            case Hazard(node):
                return self._rates[node]
            case Operation(symbol, left, right):
                return Operation(symbol, self._substituted(left), self._substituted(right))
        return expression
