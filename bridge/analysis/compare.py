"""One query by every method that applies."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Unpack

from bridge.analysis.analyze import Evaluator
from bridge.analysis.queries import Names, Values, listed, make_queries
from bridge.errors import InputError, NoAnswerError
from bridge.evaluation.options import Configuration, Engine, Options, configure
from bridge.evaluation.selection import delays
from bridge.results import Result, Results
from bridge.runtime import check_deadline, report_progress, time_limit
from bridge.tree import INSTANT, Deterministic, Hypoexponential, Tree

_SECONDS_FOR_A_SECOND_OPINION = 30
_OWN_ERROR = {"exact": 1e-8, "pessimistic": 1e-8, "range": 1e-5, "approximate": 0.0, "estimate": 0.0}


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """`engines` has the results of each method that answered, and `skipped` the reason of each that did not."""

    engines: dict[str, Results]
    skipped: dict[str, str]
    disagreements: tuple[str, ...]
    # Not a method, but another model: each repair exponential with the same mean.
    with_exponential_repair: Results
    warnings: tuple[str, ...]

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
        return _Comparing(tree, measures, times, node, configuration).run()


class _Comparing:
    def __init__(self, tree: Tree, measures: Names, times: Values | None, nodes: Names, options: Configuration) -> None:
        self._tree = tree
        self._nodes = listed(nodes)
        self._options = options
        self._prepared = Evaluator(options).measuring(tree).tree
        self._queries, self._warnings = make_queries(self._prepared, measures, times)
        self._skipped: dict[str, str] = {}

    def run(self) -> Comparison:
        engines: dict[str, Results] = {}
        for name, evaluator in self._evaluators():
            # Until some method has answered, each may take as long as it needs.
            found = self._ask(name, evaluator, self._tree, _SECONDS_FOR_A_SECOND_OPINION if engines else None)
            if found:
                engines[name] = found
            self._warnings += found.warnings
        if not engines:
            raise NoAnswerError("no method applies: " + "; ".join(f"{n}: {why}" for n, why in self._skipped.items()))
        return Comparison(
            engines=engines,
            skipped=self._skipped,
            disagreements=tuple(_disagreements(engines)),
            with_exponential_repair=self._with_exponential_repair(),
            warnings=tuple(dict.fromkeys(self._warnings)),
        )

    def _evaluators(self) -> Iterator[tuple[str, Evaluator]]:
        from bridge.checkers.prism import find_prism

        options, tree = self._options, self._prepared
        yield "formula", Evaluator(replace(options, engine="formula"))
        general = any(not isinstance(delay, Hypoexponential | Deterministic) for _, _, delay in delays(tree))
        engine: Engine = "auto" if general else "storm"  # no chain holds a general time, but a mix of methods may
        yield engine, Evaluator(replace(options, engine=engine), may_simulate=False)
        if not general and any(
            isinstance(event.repair, Deterministic) and event.repair != INSTANT for event in tree.events
        ):
            yield "erlang", Evaluator(replace(options, engine="storm"), all_in_stages=True)
        if find_prism():
            yield "prism", Evaluator(replace(options, engine="prism"))
        yield "simulate", Evaluator(replace(options, engine="simulate"))

    def _ask(self, name: str, evaluator: Evaluator, tree: Tree, seconds: float | None) -> Results:
        """Measure by measure, so that one which a method cannot answer does not cost the others."""
        report_progress(f"comparing: {name}")
        results: list[Result] = []
        warnings: list[str] = []
        for measure in dict.fromkeys(query.measure for query in self._queries):
            try:
                with time_limit(seconds):
                    asked = [query for query in self._queries if query.measure is measure]
                    found = evaluator.answer(tree, asked, self._nodes)
            except NoAnswerError as error:
                check_deadline()
                self._skipped.setdefault(name, f"{measure}: {error.message}")
            else:
                results += found
                warnings += found.warnings
        return Results(results, warnings)

    def _with_exponential_repair(self) -> Results:
        tree = self._prepared
        timed = [e for e in tree.events if e.repair and e.repair != INSTANT and not _is_exponential(e.repair)]
        if not timed:
            return Results()

        changed = {e.name: replace(e, repair=Hypoexponential((1 / e.repair.mean,))) for e in timed if e.repair}
        evaluator = Evaluator(replace(self._options, parameters={}, failed=()), may_simulate=False)
        tree = replace(tree, nodes={**tree.nodes, **changed})
        return self._ask("exponential repair", evaluator, tree, _SECONDS_FOR_A_SECOND_OPINION)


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
    return lower * (1 - _OWN_ERROR[result.kind]), upper * (1 + _OWN_ERROR[result.kind])
