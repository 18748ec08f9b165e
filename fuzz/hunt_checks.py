"""Answer one case in every way that accepts it, and find the answers that cannot all keep their promise."""

import math
from dataclasses import dataclass, field, replace
from importlib import import_module
from itertools import combinations
from typing import NamedTuple

import bridge
from bridge import tolerances
from bridge.analysis.evaluator import Evaluator
from bridge.evaluation.engines import ENGINES, ERLANG, MODULE_METHODS, QUERY_METHODS
from bridge.methods.protocols import Context
from bridge.options import Configuration
from bridge.plan.steps import ModuleStep
from bridge.runtime import time_limit
from bridge.tree.calendars import countdowns

AUTO = ENGINES["auto"]
# So high that of all the intervals of a long hunt, none should miss.
OPTIONS = Configuration(runs=4000, confidence=1 - 1e-7, max_states=20_000)
SECONDS, SIMULATED_SECONDS = 3.0, 0.5
UNITS = (60, 1000, 8760)
_POWER_OF_TIME = {"mttf": 1, "mtbf": 1, "mttr": 1, "frequency": -1, "cost-rate": -1}
_ALARMS = ("failed a check", "checker differs")


def _name(package, entry):
    return import_module(f"bridge.{package}.{entry}").NAME


# For each method, an engine that tries it before all others.
FORCING = {
    **{
        _name("methods", m): AUTO._replace(module_methods=(m, *MODULE_METHODS)).without_fallback for m in MODULE_METHODS
    },
    **{_name("evaluation.query_methods", m): AUTO._replace(query_methods=(m,)) for m in QUERY_METHODS},
    _name("evaluation.query_methods", "erlang_approximation"): ERLANG._replace(query_methods=("erlang_approximation",)),
}
# These work inside a method, so only a family of trees can set them off.
SHORTCUTS = ("ticks", "summed over the short periods", "calendars averaged apart")


class Opinion(NamedTuple):
    way: str
    time: float | None
    lower: float
    upper: float
    kind: str
    methods: frozenset
    shortcuts: frozenset

    @property
    def promise(self):
        margin = max(tolerances.OWN_ERROR[self.kind], 1e-12)
        return self.lower * (1 - margin) - tolerances.UNDERFLOW, self.upper * (1 + margin) + tolerances.UNDERFLOW

    def contradicts(self, other):
        (low, high), (other_low, other_high) = self.promise, other.promise
        if low > other_high or other_low > high:
            return True
        if not {self.kind, other.kind} <= {"exact", "range"}:
            return False
        ends = zip((self.lower, self.upper), (other.lower, other.upper), strict=True)
        return not all(math.isclose(a, b, rel_tol=2 * tolerances.RANGE, abs_tol=tolerances.UNDERFLOW) for a, b in ends)

    def __str__(self):
        return f"{self.way}: {self.kind} [{self.lower!r}, {self.upper!r}] by {', '.join(sorted(self.methods))}"


@dataclass
class Findings:
    faults: list = field(default_factory=list)
    reached: set = field(default_factory=set)  # the methods whose answer was held against another method's
    simulated: set = field(default_factory=set)  # and those held against the simulator
    answers: int = 0


def examine(case, seed):
    hunter = _Hunter(case, replace(OPTIONS, seed=seed))
    first = hunter.ask("auto", AUTO.without_fallback)
    hunter.ask("no-reduce", AUTO.without_fallback, reductions=False)
    if first:
        hunter.ask("another unit", AUTO.without_fallback, unit=UNITS[seed % len(UNITS)])
        hunter.ask("renamed", AUTO.without_fallback, text=case.renamed())
        if len(case.times) > 1:
            hunter.ask("one time", AUTO.without_fallback, times=case.times[:1])
    for name, engine in FORCING.items():
        if name not in first:
            hunter.ask(f"forced {name}", engine, forcing=name)
    if case.is_interval:
        hunter.case = case._replace(measure="unavailability", is_interval=False)
        hunter.ask("unavailability", AUTO.without_fallback)
    return hunter.findings()


class _Hunter:
    def __init__(self, case, options):
        self.case = case
        self._options = options
        self._tree = bridge.parse(case.text())
        self._plain, self._forcing = Context(options), Context(options, economical=False)
        self._forcing.state_spaces = (
            self._plain.state_spaces
        )  # kept by the text of the model, so nothing else is shared
        self._opinions, self._faults = [], []

    def ask(self, way, engine, *, unit=1, text=None, times=None, reductions=True, forcing=None):
        """The methods that answer. To decline is no fault."""
        case = self.case._replace(times=times or self.case.times)
        tree = self._tree if unit == 1 and not text else bridge.parse(text or case.text(unit))
        evaluator = Evaluator(
            replace(self._options, reductions=reductions),
            engine=engine,
            since=case.times_in(unit)[0] if case.is_interval else 0.0,
            context=self._forcing if forcing else self._plain if reductions else None,
        )
        queries = evaluator.queries(tree, case.measure, case.times_in(unit) or None)[0]
        try:
            with time_limit(SIMULATED_SECONDS if "simulation" in way else SECONDS):
                if forcing and not self._is_new(forcing, evaluator, tree, queries):
                    return frozenset()
                answers = evaluator.answers(tree, queries, None)
        except bridge.NoAnswerError:
            return frozenset()
        scale = unit ** _POWER_OF_TIME.get(case.measure, 0)
        for time, (result, provenance, route) in zip(case.times or [None], answers, strict=True):
            bounds = result.lower / scale, result.upper / scale
            self._opinions.append(
                Opinion(way, time, *bounds, result.kind, _methods(route), _shortcuts(route, provenance))
            )
            self._faults += [f"{way}: {text}" for text in provenance.warnings if any(x in text for x in _ALARMS)]
        return self._opinions[-1].methods

    def _is_new(self, method, evaluator, tree, queries):
        """Whether the route takes this method, and has not been followed before."""
        ((question, _),) = evaluator.questions(tree.top, queries)
        methods = _methods(evaluator.router(tree).route(question))
        return method in methods and all(methods != each.methods or each.way == "no-reduce" for each in self._opinions)

    def findings(self):
        found = Findings(self._faults, answers=len(self._opinions))
        for one, other in combinations(self._opinions, 2):
            if one.time == other.time and one.contradicts(other):
                found.faults.append(f"at {one.time}, {one} against {other}")
            if one.methods != other.methods:
                used = one.methods | other.methods | (one.shortcuts ^ other.shortcuts)
                found.reached |= used
                if {"simulation"} in (one.methods, other.methods):
                    found.simulated |= used
        return found


def _methods(route):
    compositions = route.offer.compositions if route.offer else ()
    modules = [selection.method for each in compositions for selection in each.selections.values()]
    # A simulated module is counted by its query method, apart from a simulation of the whole tree.
    return frozenset([route.method, *(name for name in modules if name != "simulation")])


def _shortcuts(route, provenance):
    chains = [
        step.module.tree
        for each in (route.offer.compositions if route.offer else ())
        for index, step in enumerate(each.plan.steps)
        if isinstance(step, ModuleStep) and each.solutions[index].state_space
    ]
    ticks = ["ticks"] * (provenance.kind in ("exact", "range") and any(map(countdowns, chains)))
    return frozenset([*ticks, *provenance.methods]).intersection(SHORTCUTS)
