"""From queries to results: follow the route of each, and keep plans and solved modules from one call to the next."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from bridge import tolerances
from bridge.analysis.hazard_rate.monotonicity import require_conservative
from bridge.analysis.preparation import Prepared, prepared
from bridge.analysis.queries import Names, Values, check_node, check_number, listed, make_queries
from bridge.errors import InputError, LimitError, NoAnswerError
from bridge.evaluation.by_time import follow_by_time
from bridge.evaluation.engines import ENGINES, Engine
from bridge.evaluation.route import Question, Route
from bridge.evaluation.selection import Router
from bridge.measures import COSTS, HIGHER_IS_BETTER, Measure, Query
from bridge.methods.bounded import BoundedValues
from bridge.methods.protocols import Context
from bridge.methods.provenance import Provenance, merged
from bridge.options import Configuration
from bridge.results import Result, Results
from bridge.tree import Tree
from bridge.tree.dependency_graph import DependencyGraph

TIES_WARNING = "any choice is resolved by declared order (--ties order)"
# Each sorts after the measure that checks it, so that one is known first.
_AT_INSTANT = {Measure.UNRELIABILITY: Measure.UNAVAILABILITY, Measure.RELIABILITY: Measure.AVAILABILITY}


class Answer(NamedTuple):
    result: Result
    provenance: Provenance
    route: Route


class Evaluator:
    def __init__(
        self,
        options: Configuration,
        *,
        engine: Engine | None = None,
        may_simulate: bool = True,
        since: float = 0.0,
        context: Context | None = None,
    ) -> None:
        """Without `may_simulate`, simulation is no fallback."""
        self.options = options
        engine = engine or ENGINES[options.engine]
        self.context = context or Context(options, economical=engine.builds_chains)
        self._engine = engine if may_simulate else engine.without_fallback
        self._since = check_number("since", since)
        self._source: Tree | None = None

    def prepared(self, tree: Tree) -> Prepared:
        if tree is not self._source or tree is None:
            self._take(tree, prepared(tree, self.options))
        return self._prepared

    def adopt(self, tree: Tree) -> None:
        """Take this tree as prepared already, as a module of a prepared tree is."""
        if tree is not self._source:
            self._take(tree, Prepared(tree))

    def _take(self, source: Tree, ready: Prepared) -> None:
        if self._source is None:
            self._router = Router.of(ready.tree, self.context, self._engine)
        else:
            self._router = self._router.for_tree(ready.tree)
        self._source, self._prepared = source, ready

    def router(self, tree: Tree) -> Router:
        self.prepared(tree)
        return self._router

    def queries(self, tree: Tree, measures: Names, times: Values | None) -> tuple[list[Query], list[str]]:
        ready = self.prepared(tree)
        if ready.tree.repairable and ready.pessimistic and not listed(measures):
            # The usual measures of a tree with repair have no safe side under a pessimistic hazard rate.
            measures = [Measure.UNRELIABILITY, Measure.MTTF] if times is not None else [Measure.MTTF]
        return make_queries(ready.tree, measures, times)

    def analyze(self, tree: Tree, measures: Names, times: Values | None, nodes: Names) -> Results:
        queries, warnings = self.queries(tree, measures, times)
        if self._since:
            _check_interval(self._since, queries)
        results = self.answer(tree, queries, nodes)
        return Results(results, [*results.warnings, *warnings])

    def answer(self, tree: Tree, queries: Sequence[Query], nodes: Names) -> Results:
        return self.as_results(self.answers(tree, queries, nodes))

    def as_results(self, answers: Sequence[Answer]) -> Results:
        warnings = merged(each.provenance for each in answers).warnings
        ties = [TIES_WARNING] * bool(self.options.ties)
        return Results((each.result for each in answers), [*self._prepared.tree.warnings, *warnings, *ties])

    def answers(self, tree: Tree, queries: Sequence[Query], nodes: Names) -> list[Answer]:
        ready = self.prepared(tree).tree
        names = [check_node(ready, name) for name in listed(nodes)] or [tree.top]
        with within_machine_limits():
            return [answer for name in names for answer in self._of_node(name, queries)]

    def questions(self, node: str, queries: Sequence[Query]) -> Iterator[tuple[Question, list[Query]]]:
        """Each stands for the queries of one measure, either at finite times or in the long run."""
        ready = self._prepared
        for measure in dict.fromkeys(query.measure for query in queries):
            require_conservative(ready.tree, ready.pessimistic, node, measure, since=self._since)
        since = self._since if ready.tree.can_recover else 0.0  # what went down before is then still down
        for (measure, _), alike in groupby(sorted(queries, key=_kind_of_query), key=_kind_of_query):
            asked = list(alike)
            times = np.array([math.inf if query.time is None else query.time for query in asked])
            yield Question(node, measure, times, since), asked

    def _of_node(self, node: str, queries: Sequence[Query]) -> list[Answer]:
        found: dict[Query, Answer] = {}
        postponed: dict[Query, Route] = {}
        known: dict[tuple[Measure | None, bytes], BoundedValues] = {}
        for question, asked in self.questions(node, queries):
            at_instant = known.get((_AT_INSTANT.get(question.measure), question.times.tobytes()))
            legs = follow_by_time(self._router, question, lambda computation: bool(computation.together), at_instant)
            for places, route, values in legs:
                if route.offer is None:
                    raise route.refusal.error
                own = [asked[place] for place in places]
                if values is None:
                    postponed.update(dict.fromkeys(own, route))
                    together = route.offer.together
                    continue
                known[question.measure, question.times[places].tobytes()] = values
                if route.offer.is_enclosed and values.provenance.kind == "approximate":
                    for query, bounds in zip(own, np.hsplit(values.bounds, len(own)), strict=True):
                        found.update(self._answers(node, [query], replace(values, bounds=bounds).sharpened(), route))
                else:
                    found.update(self._answers(node, own, values, route))
        if postponed and together:
            waiting = [query for query in dict.fromkeys(queries) if query in postponed]
            for query, values in zip(waiting, together(waiting), strict=True):
                route = postponed[query]
                notice = [f"{query.measure} is simulated, because {route.refusal.reason}"] * bool(route.declined)
                provenance = merged([Provenance(warnings=(*route.faults, *notice)), values.provenance])
                found.update(self._answers(node, [query], BoundedValues(values.bounds, provenance), route))
        return [found[query] for query in queries]

    def _answers(self, node: str, queries: Sequence[Query], values: BoundedValues, route: Route) -> dict[Query, Answer]:
        ready, provenance, leans = self._prepared, values.provenance, False
        if np.isnan(values.bounds).any():
            raise NoAnswerError(f"{queries[0].measure} is beyond the range of floating-point numbers here")
        if ready.substituted:
            is_cost = queries[0].measure in COSTS
            relevant = DependencyGraph(ready.tree, [node]).relevant()
            provenance = merged([provenance, ready.behind(set(ready.tree.nodes) if is_cost else relevant)])
            leans = not ready.pessimistic.isdisjoint(relevant)
        method, answers = provenance.text, {}
        for query, (lower, value, upper) in zip(queries, values.bounds.T.tolist(), strict=True):
            kind = provenance.kind
            if kind == "range":
                value = lower if query.measure in HIGHER_IS_BETTER else upper
            if kind == "range" and (lower == upper or upper - lower <= 1e-9 * lower):  # no choice had any effect
                kind, lower, upper = "exact", value, value
            if leans and kind == "exact":
                kind = "pessimistic"
            if kind == "exact" and 0 < value < tolerances.UNDERFLOW:
                kind, lower, upper = "approximate", 0.0, 2 * tolerances.UNDERFLOW
            result = Result(
                node=node,
                measure=query.measure.value,
                time=query.time,
                value=value,
                lower=lower,
                upper=upper,
                kind=kind,
                method=method,
                confirmed=provenance.confirmed,
            )
            answers[query] = Answer(result, provenance, route)
        return answers


@contextmanager
def within_machine_limits() -> Iterator[None]:
    """Overflow and underflow are expected on the way; what they spoil is caught in the results."""
    try:
        with np.errstate(all="ignore"):
            yield
    except MemoryError:
        raise LimitError("out of memory") from None
    except OverflowError:
        raise LimitError("a value is beyond the range of floating-point numbers; use another unit of time") from None


def _check_interval(since: float, queries: Sequence[Query]) -> None:
    if any(query.measure not in (Measure.UNRELIABILITY, Measure.RELIABILITY) for query in queries):
        raise InputError("the start of an interval goes with unreliability and reliability only")
    if not 0 <= since < math.inf or any(since > (query.time or 0) for query in queries):
        raise InputError(f"an interval cannot start at {since:g}: that must lie between 0 and each time")


def _kind_of_query(query: Query) -> tuple[Measure, bool]:
    return query.measure, query.time is None or math.isinf(query.time)
