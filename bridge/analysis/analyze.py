"""Answer queries about a tree by the best method that the options allow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Unpack

import numpy as np

from bridge import formats
from bridge.analysis.hazard_rate.monotonicity import require_conservative
from bridge.analysis.hazards import resolve_hazards
from bridge.analysis.queries import Names, Values, check_node, listed, make_queries
from bridge.errors import FinalError, InputError, LimitError, NoAnswerError
from bridge.evaluation.bounded import BoundedValues
from bridge.evaluation.measures import Measuring
from bridge.evaluation.options import Configuration, Options, configure
from bridge.evaluation.query_methods.erlang_approximation import extrapolate
from bridge.evaluation.selection import NeedsStagesError, Solver
from bridge.measures import COSTS, HIGHER_IS_BETTER, Measure, Query
from bridge.methods.protocols import TooLongToUnrollError
from bridge.numerics.arrays import Floats
from bridge.plan.cache import PlanCache
from bridge.plan.evidence import prepare
from bridge.plan.rewrites.drop_irrelevant import drop_irrelevant
from bridge.results import Kind, Result, Results
from bridge.runtime import time_limit
from bridge.tree import Tree
from bridge.tree.dependency_graph import DependencyGraph

# Solvers drop terms near the end of the floating-point range, so below this the digits are not known.
_UNDERFLOW = 1e-280


def analyze(
    tree: Tree,
    measures: Names = None,
    *,
    times: Values | None = None,
    node: Names = None,
    since: float = 0.0,
    **options: Unpack[Options],
) -> Results:
    """Compute measures of the top, or of other nodes: one result for each node, measure and time, in that order.

    With `since`, unreliability and reliability speak of the interval from then to each time.
    """
    configuration = configure(options)
    with time_limit(configuration.timeout):
        return Evaluator(configuration, since=since).analyze(tree, measures, times, node)


@dataclass(frozen=True)
class Prepared:
    tree: Tree  # with parameters, evidence and hazard rates applied
    pessimistic: frozenset[str]  # events whose chains rest on a pessimistic hazard rate


def prepared(tree: Tree, options: Configuration) -> Prepared:
    if options.parameters:
        tree = formats.with_parameters(tree, options.parameters)
    tree, pessimistic = resolve_hazards(prepare(tree, [check_node(tree, name) for name in options.failed]), options)
    return Prepared(tree, pessimistic)


class Evaluator:
    """Keeps plans and solved parts from one call to the next."""

    def __init__(
        self, options: Configuration, *, all_in_stages: bool = False, may_simulate: bool = True, since: float = 0.0
    ) -> None:
        self.options = options
        self.solver = Solver(options, all_in_stages=all_in_stages, may_simulate=may_simulate and not since)
        self._since = since
        self._source: Tree | None = None

    def measuring(self, tree: Tree) -> Measuring:
        if tree is not self._source:
            self._prepared = prepared(tree, self.options)
            self._measuring = Measuring(PlanCache(self._prepared.tree, reductions=self.options.reductions), self.solver)
            self._source = tree
        return self._measuring

    def adopt(self, tree: Tree) -> None:
        """Take this tree as prepared already, as a part of a prepared tree is."""
        if tree is not self._source:
            self._source, self._prepared = tree, Prepared(tree, frozenset())
            self._measuring = Measuring(PlanCache(tree, reductions=self.options.reductions), self.solver)

    def analyze(self, tree: Tree, measures: Names, times: Values | None, nodes: Names) -> Results:
        if self.measuring(tree).tree.repairable and self._prepared.pessimistic and not measures:
            # The usual measures of a tree with repair have no safe side under a pessimistic hazard rate.
            measures = [Measure.UNRELIABILITY, Measure.MTTF] if times is not None else [Measure.MTTF]
        queries, warnings = make_queries(self.measuring(tree).tree, measures, times)
        if self._since:
            _check_interval(self._since, queries, self.options)
        results = self.answer(tree, queries, nodes)
        return Results(results, [*results.warnings, *warnings])

    def answer(self, tree: Tree, queries: Sequence[Query], nodes: Names) -> Results:
        measuring = self.measuring(tree)
        names = [check_node(measuring.tree, name) for name in listed(nodes)] or [tree.top]
        self.solver.warnings.clear()
        try:
            # Overflow and underflow are expected on the way; what they spoil is caught in the results.
            with np.errstate(all="ignore"):
                results = [result for name in names for result in self._results(measuring, name, queries)]
        except MemoryError:
            raise LimitError("out of memory") from None
        except OverflowError:
            raise LimitError(
                "a value is beyond the range of floating-point numbers; use another unit of time"
            ) from None
        if self.options.ties:
            self.solver.warnings.append("any choice is resolved by declared order (--ties order)")
        return Results(results, [*measuring.tree.warnings, *self.solver.warnings])

    def _results(self, measuring: Measuring, node: str, queries: Sequence[Query]) -> list[Result]:
        for measure in dict.fromkeys(query.measure for query in queries):
            require_conservative(measuring.tree, self._prepared.pessimistic, node, measure, since=self._since)
        found: dict[Query, Result] = {}
        unanswered = list(queries) if self.options.engine == "simulate" else []
        by_kind = sorted(queries, key=_kind_of_query) if not unanswered else []
        for (measure, _), batch in groupby(by_kind, key=_kind_of_query):
            asked = list(batch)
            times = np.array([math.inf if query.time is None else query.time for query in asked])
            try:
                found.update(self._records(node, asked, self._answer(measuring, node, measure, times)))
            except NoAnswerError as error:
                if not self.solver.may_simulate or isinstance(error, FinalError):
                    raise
                self.solver.warnings.append(f"{measure} is simulated, because {error.message}")
                unanswered += asked
        if unanswered:
            found.update(self._simulated(measuring.tree, node, unanswered))
        return [found[query] for query in queries]

    def _answer(self, measuring: Measuring, node: str, measure: Measure, times: Floats) -> BoundedValues:
        if self.options.engine == "prism":
            from bridge.evaluation.query_methods.prism import answer_with_prism

            return answer_with_prism(measuring.tree, node, measure, times, self.options)

        if self._since:
            from bridge.evaluation.query_methods.interval_reliability import within_interval

            return within_interval(measuring, node, measure, self._since, times)

        def in_stages(stages: int) -> tuple[BoundedValues, int]:
            staged = Measuring(measuring.planner, measuring.solver, stages, finite=math.isfinite(times[0]))
            return staged.answer(node, measure, times), staged.largest_chain

        try:
            return measuring.answer(node, measure, times)
        except NeedsStagesError:
            return extrapolate(in_stages, measuring.tree, times)
        except TooLongToUnrollError:
            if self.options.engine != "auto" or measuring.solver.by_renewal:
                raise
            return self._answer(Measuring(measuring.planner, self.solver.without_unrolling), node, measure, times)

    def _simulated(self, tree: Tree, node: str, queries: list[Query]) -> dict[Query, Result]:
        from bridge.methods.monte_carlo import simulate

        if not any(query.measure in COSTS for query in queries):
            tree = drop_irrelevant(tree, node)
        bounds, methods, warnings = simulate(tree, node, queries, self.options)
        self.solver.warnings += warnings
        found = {}
        for query, column, method in zip(queries, bounds.T, methods, strict=True):
            found.update(self._records(node, [query], BoundedValues(column[:, None], "estimate", (method,))))
        return found

    def _records(self, node: str, queries: Sequence[Query], answer: BoundedValues) -> dict[Query, Result]:
        if np.isnan(answer.bounds).any():
            raise NoAnswerError(f"{queries[0].measure} is beyond the range of floating-point numbers here")
        method = "; ".join(dict.fromkeys(answer.methods))
        leans = self._prepared.pessimistic and not self._prepared.pessimistic.isdisjoint(
            DependencyGraph(self._prepared.tree, [node]).relevant()
        )
        records = {}
        for query, (lower, value, upper) in zip(queries, answer.bounds.T.tolist(), strict=True):
            kind: Kind = answer.kind
            if kind == "range":
                value = lower if query.measure in HIGHER_IS_BETTER else upper
            # Bounds that coincide say that no choice or approximation had any effect.
            if kind != "estimate" and (lower == upper or (kind == "range" and upper - lower <= 1e-9 * lower)):
                kind, lower, upper = "exact", value, value
            if leans and kind == "exact":
                kind = "pessimistic"
            if kind == "exact" and 0 < value < _UNDERFLOW:
                kind, lower, upper = "approximate", 0.0, 2 * _UNDERFLOW
            records[query] = Result(
                node=node,
                measure=query.measure.value,
                time=query.time,
                value=value,
                lower=lower,
                upper=upper,
                kind=kind,
                method=method,
            )
        return records


def _check_interval(since: float, queries: Sequence[Query], options: Configuration) -> None:
    if any(query.measure not in (Measure.UNRELIABILITY, Measure.RELIABILITY) for query in queries):
        raise InputError("the start of an interval goes with unreliability and reliability only")
    if not 0 <= since < math.inf or any(since > (query.time or 0) for query in queries):
        raise InputError(f"an interval cannot start at {since:g}: that must lie between 0 and each time")
    if options.engine in ("simulate", "prism"):
        raise NoAnswerError(f"the engine {options.engine} does not answer an interval that starts after 0")


def _kind_of_query(query: Query) -> tuple[Measure, bool]:
    return query.measure, query.time is None or math.isinf(query.time)
