"""`check`: what a tree holds, and the route that `analyze` takes through it."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Unpack, assert_never

import numpy as np

from bridge.analysis.evaluator import Evaluator, within_machine_limits
from bridge.analysis.queries import Names, Values, check_measure, check_node, listed
from bridge.evaluation.by_time import follow_by_time
from bridge.evaluation.composition import Composition
from bridge.evaluation.route import Question, Route
from bridge.evaluation.selection import Router
from bridge.measures import FIRST_FAILURE, TIMELESS, TOTALS, Measure, Query
from bridge.methods.declining import Selection
from bridge.methods.protocols import Context
from bridge.options import Options, configure
from bridge.plan.steps import BddStep, ModuleStep, PriorityStep, VoteStep
from bridge.runtime import time_limit
from bridge.tree import Dependency, Gate, GateKind, Node, Relation, Restriction, Tree
from bridge.tree.calendars import general_delays
from bridge.tree.dependency_graph import DependencyGraph

# Validating a tree should be quick, so unless asked `check` builds small chains only.
_PREVIEW_STATES = 30_000


@dataclass(frozen=True, kw_only=True)
class ModuleSummary:
    name: str
    copies: int  # identical modules, solved once
    events: int  # after rewriting; 0 for a gate that composes other modules
    states: int | None
    method: str
    declined: tuple[tuple[str, str], ...] = ()  # each better method, and why it does not take this module


@dataclass(frozen=True, kw_only=True)
class RouteSummary:
    measure: str
    times: tuple[float, ...]
    method: str | None  # None where all have declined
    declined: tuple[tuple[str, str], ...]
    modules: tuple[ModuleSummary, ...]


@dataclass(frozen=True, kw_only=True)
class Overview:
    top: str
    repairable: bool
    elements: dict[str, int]
    parameters: dict[str, float]
    modules: tuple[ModuleSummary, ...]  # of the first route
    first_failure_modules: tuple[ModuleSummary, ...]  # with repair, unreliability and MTTF have a plan of their own
    warnings: tuple[str, ...]
    routes: tuple[RouteSummary, ...] = ()


def check(
    tree: Tree,
    measures: Names = None,
    *,
    times: Values | None = None,
    node: str | None = None,
    **options: Unpack[Options],
) -> Overview:
    """Say what the tree holds, its modules, the method of each, and why the better methods declined.

    Given measures or times, it follows their routes as `analyze` does, short of simulating, so it also shows a method
    that gives up on the way. Otherwise it shows the routes as they are first chosen.
    """
    configuration = configure(options)
    named = [check_measure(name) for name in listed(measures)]
    is_asked = bool(named) or times is not None
    context = Context(
        configuration, confirming=False, preview_states=None if is_asked or "max_states" in options else _PREVIEW_STATES
    )
    evaluator = Evaluator(configuration, context=context)
    with time_limit(configuration.timeout), within_machine_limits():
        router = evaluator.router(tree)
        ready = router.tree
        name = check_node(ready, tree.top if node is None else node)
        if is_asked:
            queries, warnings = _queries(evaluator, tree, named, times)
            places = {query: place for place, query in enumerate(queries)}
            questions = [
                each for each, asked in sorted(evaluator.questions(name, queries), key=lambda pair: places[pair[1][0]])
            ]
        else:
            questions, warnings = _usual_questions(ready, name), []
        routes = [
            _summary(router, each._replace(times=each.times[leg.places]), leg.route)
            for each in questions
            for leg in follow_by_time(router, each, lambda c: not is_asked or c.kind == "estimate")
        ]
    first_failures = [route for route in routes[1:] if route.measure in FIRST_FAILURE and ready.can_recover]
    return Overview(
        top=name,
        repairable=tree.repairable,
        elements=dict(Counter(map(_kind, [*tree.nodes.values(), *tree.relations]))),
        parameters={key: float(value) for key, value in ready.parameters.items()},
        modules=routes[0].modules,
        first_failure_modules=first_failures[0].modules if first_failures else (),
        warnings=(*ready.warnings, *warnings),
        routes=tuple(routes),
    )


def _queries(
    evaluator: Evaluator, tree: Tree, named: list[Measure], times: Values | None
) -> tuple[list[Query], list[str]]:
    """As for `analyze`, but a measure that needs a time and has none is asked at 1."""
    if times is not None:
        return evaluator.queries(tree, named, times)
    needs_time = (FIRST_FAILURE | TOTALS) - TIMELESS
    return [q for each in named for q in evaluator.queries(tree, each, 1 if each in needs_time else None)[0]], []


def _usual_questions(tree: Tree, node: str) -> list[Question]:
    if not tree.can_recover:
        return [Question(node, Measure.UNRELIABILITY, np.ones(1))]
    return [Question(node, measure, np.array([math.inf])) for measure in (Measure.UNAVAILABILITY, Measure.MTTF)]


def _kind(element: Node | Relation) -> str:
    match element:
        case Gate(kind=GateKind.VOTE):
            return "or" if element.is_or else "and" if element.is_and else "vote"
        case Gate():
            return element.kind.value
        case Dependency():
            return "fdep" if element.probability == 1 else "pdep"
        case Restriction():
            return "mutex" if element.exclusive else "seq"
    return type(element).__name__.lower().replace("ratedependency", "rdep")


def _reasons(selection: Selection[Any]) -> tuple[tuple[str, str], ...]:
    return tuple((method, declined.reason) for method, declined in selection.declined)


def _summary(router: Router, question: Question, route: Route) -> RouteSummary:
    compositions = route.offer.compositions if route.offer else ()
    is_staged = route.offer is not None and route.offer.own_kind != "exact"
    modules = [
        each for composition in compositions for each in _modules(composition, route.method if is_staged else None)
    ]
    if not modules:
        relevant = DependencyGraph(router.tree, [question.node]).relevant()
        method = ", because ".join([route.method or "no method", *[route.refusal.reason] * bool(route.declined)])
        events = sum(event.name in relevant for event in router.tree.events)
        modules = [ModuleSummary(name=question.node, copies=1, events=events, states=None, method=method)]
    return RouteSummary(
        measure=question.measure.value,
        times=() if question.measure in TIMELESS else tuple(question.times.tolist()),
        method=route.method,
        declined=_reasons(route),
        modules=tuple(dict.fromkeys(modules)),
    )


def _modules(composition: Composition, approximation: str | None) -> Iterator[ModuleSummary]:
    for index, (step, names) in enumerate(zip(composition.plan.steps, composition.plan.names, strict=True)):
        events, states, declined = (
            0,
            None,
            _reasons(composition.selections[index]) if index in composition.selections else (),
        )
        match step:
            case VoteStep():
                method = f"{step.threshold} of {len(step.inputs)} independent modules"
            case PriorityStep():
                method = f"{step.kind.upper()} of {len(step.inputs)} independent modules, by convolution"
            case BddStep():
                method = f"BDD of {len(step.gates)} gates over {len(step.inputs)} modules"
            case ModuleStep():
                solution = composition.solutions[index]
                events, states, method = len(step.module.tree.events), solution.states or None, solution.description
                if approximation and solution.state_space and general_delays(step.module.tree):
                    states, method = None, f"{method}; {approximation}"
                elif solution.kind == "estimate":
                    method += f", because {composition.selections[index].refusal.reason}"
            case _:
                assert_never(step)
        yield ModuleSummary(
            name=names[0], copies=len(names), events=events, states=states, method=method, declined=declined
        )
