"""One query by every method that applies."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Unpack

from bridge import tolerances
from bridge.analysis.evaluator import Answer, Evaluator
from bridge.analysis.preparation import prepared
from bridge.analysis.queries import Names, Values, listed, make_queries
from bridge.errors import InputError, NoAnswerError
from bridge.evaluation.engines import ENGINES, ERLANG, Engine
from bridge.evaluation.route import Route
from bridge.measures import Query
from bridge.options import Options, configure
from bridge.results import Result, Results
from bridge.runtime import check_deadline, report_progress, time_limit
from bridge.tree import INSTANT, Deterministic, Hypoexponential, Tree
from bridge.tree.calendars import general_delays
from bridge.tree.delays import delays

_SECONDS_FOR_A_SECOND_OPINION = 30


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """`engines` has the results of each method that answered, and `skipped` the reason of each that did not."""

    engines: dict[str, Results]
    skipped: dict[str, str]
    disagreements: tuple[str, ...]
    # Not a method, but another model: each repair exponential with the same mean.
    with_exponential_repair: Results
    warnings: tuple[str, ...]
    independent_methods: int = 0  # the fewest that answered any one query

    @property
    def agree(self) -> bool:
        return not self.disagreements


def compare(
    tree: Tree, measures: Names = None, *, times: Values | None = None, node: Names = None, **options: Unpack[Options]
) -> Comparison:
    """Answer the same queries by formula, Storm, Erlang stages, simulation and, if it is installed, PRISM."""
    if options.get("engine", "auto") != "auto":
        raise InputError("compare uses every engine; to force one, use analyze")
    configuration = configure(options)
    with time_limit(configuration.timeout):
        ready = prepared(tree, configuration).tree
        queries, warnings = make_queries(ready, measures, times)
        asking = _Asking(queries, listed(node))
        engines: dict[str, Results] = {}
        for name, engine in _engines(ready):
            # Until some method has answered, each may take as long as it needs.
            seconds = _SECONDS_FOR_A_SECOND_OPINION if engines else None
            if found := asking.ask(name, Evaluator(configuration, engine=engine), tree, seconds):
                engines[name] = found
                warnings += found.warnings
        if not engines:
            raise NoAnswerError("no method applies: " + "; ".join(f"{n}: {why}" for n, why in asking.skipped.items()))
        independent_methods = min(map(len, asking.methods.values()))
        other_model = Results()
        if exponential := _with_exponential_repair(ready):
            evaluator = Evaluator(replace(configuration, parameters={}, failed=()), may_simulate=False)
            other_model = asking.ask("exponential repair", evaluator, exponential, _SECONDS_FOR_A_SECOND_OPINION)
    return Comparison(
        engines=engines,
        skipped=asking.skipped,
        disagreements=tuple(_disagreements(engines)),
        with_exponential_repair=other_model,
        warnings=tuple(dict.fromkeys(warnings)),
        independent_methods=independent_methods,
    )


def _engines(tree: Tree) -> Iterator[tuple[str, Engine]]:
    from bridge.checkers.prism import find_prism

    yield "formula", ENGINES["formula"]
    if any(not isinstance(delay, Hypoexponential | Deterministic) for _, _, delay in delays(tree)):
        yield "auto", ENGINES["auto"].without_fallback  # a mix of methods may answer where neither kind does alone
    yield "storm", ENGINES["storm"]
    if any(isinstance(delay, Deterministic) for _, _, delay in general_delays(tree)):
        yield "erlang", ERLANG
    if find_prism():
        yield "prism", ENGINES["prism"]
    yield "simulate", ENGINES["simulate"]


class _Asking:
    def __init__(self, queries: list[Query], nodes: list[str]) -> None:
        self._queries = queries
        self._nodes = nodes
        self.skipped: dict[str, str] = {}
        # For each node, measure and time that has an answer: the distinct sets of methods that gave one.
        self.methods: dict[tuple[str, str, float | None], set[frozenset[str]]] = {}

    def ask(self, name: str, evaluator: Evaluator, tree: Tree, seconds: float | None) -> Results:
        """Measure by measure, so that one which a method cannot answer does not cost the others."""
        report_progress(f"comparing: {name}")
        answers: list[Answer] = []
        for measure in dict.fromkeys(query.measure for query in self._queries):
            try:
                with time_limit(seconds):
                    asked = [query for query in self._queries if query.measure is measure]
                    answers += evaluator.answers(tree, asked, self._nodes)
            except NoAnswerError as error:
                check_deadline()
                self.skipped.setdefault(name, f"{measure}: {error.message}")
        for result, _, route in answers:
            self.methods.setdefault((result.node, result.measure, result.time), set()).add(_basis(route))
        return evaluator.as_results(answers) if answers else Results()


def _basis(route: Route) -> frozenset[str]:
    """Two engines that come to the same methods are one opinion."""
    compositions = route.offer.compositions if route.offer else ()
    modules = (each.method for composition in compositions for each in composition.selections.values())
    return frozenset(filter(None, (route.method, *modules)))


def _with_exponential_repair(tree: Tree) -> Tree | None:
    timed = [e for e in tree.events if e.repair and e.repair != INSTANT and not _is_exponential(e.repair)]
    changed = {e.name: replace(e, repair=Hypoexponential((1 / e.repair.mean,))) for e in timed if e.repair}
    return replace(tree, nodes={**tree.nodes, **changed}) if changed else None


def _is_exponential(delay: object) -> bool:
    return isinstance(delay, Hypoexponential) and len(delay.rates) == 1


def _disagreements(engines: dict[str, Results]) -> Iterator[str]:
    for (first, ours), (second, theirs) in combinations(engines.items(), 2):
        others = {(result.node, result.measure, result.time): result for result in theirs}
        for one in ours:
            other = others.get((one.node, one.measure, one.time))
            if other and (_reach(one)[0] > _reach(other)[1] or _reach(other)[0] > _reach(one)[1]):
                at = "" if one.time is None else f" at {one.time:g}"
                yield f"{one.measure} of {one.node}{at}: {first} gives {one.value:.10g}, {second} {other.value:.10g}"


def _reach(result: Result) -> tuple[float, float]:
    """Where the true value may lie. A confidence interval is doubled, or one test in twenty would fail."""
    lower, upper = result.lower, result.upper
    if result.kind == "estimate" and math.isfinite(upper):
        lower, upper = 2 * lower - result.value, 2 * upper - result.value
    return lower * (1 - tolerances.OWN_ERROR[result.kind]), upper * (1 + tolerances.OWN_ERROR[result.kind])
