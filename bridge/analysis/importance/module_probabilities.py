"""The state of each independent module at one time, or through a calendar's cycle in the long run."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from bridge.analysis.evaluator import Evaluator
from bridge.errors import NoAnswerError
from bridge.evaluation.composition import Composition
from bridge.measures import TIMELESS, Measure, Query
from bridge.methods.declining import Declined, required
from bridge.methods.protocols import ONE_OUTPUT, Context, Demand, Evaluated, Request, Side, Solution
from bridge.methods.provenance import Provenance, merged
from bridge.numerics.arrays import Bools, Floats
from bridge.numerics.quadrature import integrate
from bridge.options import Configuration
from bridge.periods import common_multiple
from bridge.plan.modularisation import plan_of_module
from bridge.plan.steps import Plan
from bridge.results import Kind, Result
from bridge.tree import Tree
from bridge.tree.calendars import recurrences
from bridge.tree.module import Module

LOWER, VALUE, UPPER = range(3)
_SIDES: tuple[Side, ...] = (-1, 0, 1)


@dataclass(frozen=True)
class State:
    patterns: Bools
    bounds: Floats  # patterns by (lower, value, upper)
    provenance: Provenance
    cycling: Solution | None = None  # where its probabilities follow a calendar, and `bounds` does not count

    @property
    def kind(self) -> Kind:
        return self.provenance.kind


def has_calendar(module: Module) -> bool:
    return any(each.period for each in recurrences(module.tree))


class ModuleProbabilities:
    def __init__(self, options: Configuration, time: float, *, for_differences: bool = False) -> None:
        """Values `for_differences` are never simulated, and are too many to confirm."""
        self.time = time
        self.warnings: list[str] = []
        context = Context(options, confirming=not for_differences)
        self._evaluator = Evaluator(options, may_simulate=not for_differences, context=context)
        self._known: dict[Hashable, State] = {}

    def of_node(self, tree: Tree, node: str) -> State:
        """By whatever method `analyze` would use. `tree` is prepared."""
        self._evaluator.adopt(tree)
        queries = [Query(measure, self.time) for measure in (Measure.AVAILABILITY, Measure.UNAVAILABILITY)]
        up, down = self._evaluator.answers(tree, queries, node)
        self.warnings += self._evaluator.as_results([down]).warnings
        bounds = np.array([(each.result.lower, each.result.value, each.result.upper) for each in (up, down)])
        provenance = merged(each.provenance._replace(kind=each.result.kind) for each in (up, down))
        return State(ONE_OUTPUT, bounds, provenance)

    def result(self, tree: Tree, node: str, measure: Measure) -> Result:
        self._evaluator.adopt(tree)
        return self._evaluator.answer(tree, [Query(measure, None if measure in TIMELESS else self.time)], node)[0]

    def of_module(self, module: Module, *, cycling: bool = False) -> State:
        """With `cycling`, a module on a calendar is followed through the long run's cycle rather than averaged."""
        plan = plan_of_module(module, module.outputs[0])
        key = plan.steps[0], cycling and has_calendar(module)
        if key not in self._known:
            self._known[key] = self._solved(module, plan, cycling=key[1])
        return self._known[key]

    def _solved(self, module: Module, plan: Plan, *, cycling: bool) -> State:
        needs_solution, name = cycling or len(module.outputs) > 1, module.outputs[0]
        if needs_solution or module.basic_event:
            self._evaluator.adopt(module.tree)
            state = self._evaluator.router(module.tree).persist(
                lambda router: self._sampled(router.compose_plan(plan, Demand()), cycling=cycling)
            )
            if not isinstance(state, Declined):
                self.warnings += state.provenance.warnings
                return state
            if needs_solution:
                raise NoAnswerError(f'"{name}" has no exact solution: {state.reason}', element=name)
        return self.of_node(module.tree, name)

    def _sampled(self, composition: Composition, *, cycling: bool) -> State | Declined:
        if composition.declined:
            return composition.declined
        solution = composition.solutions[composition.root]
        if solution.kind == "range":
            return Declined("it depends on a choice; try --ties order")
        settled = math.isinf(self.time)
        request = Request(np.array([0.0 if settled else self.time]), settled=settled, confirm="all")

        def on(side: Side) -> Evaluated:
            return composition.ask(composition.root, lambda each: each.evaluate(request._replace(side=side)))

        found = [on(side) for side in (_SIDES[1:2] if solution.kind == "exact" else _SIDES)]
        values = np.hstack([each.joint.probabilities for each in found])
        bounds = np.array([values.min(axis=1), values[:, len(found) // 2], values.max(axis=1)]).T
        provenance = merged(each.provenance for each in found)
        return State(solution.patterns, bounds, provenance, solution if cycling else None)


def expected(compute: Callable[[list[Floats]], Floats], states: Sequence[State]) -> Floats:
    """Rows by (lower, value, upper), of a function from the modules' probabilities to rows, each by times.

    The function only adds and multiplies, so the bounds of the modules bound it. Modules on one calendar are
    independent at each moment of its cycle but their averages do not multiply, so it is averaged over the cycle.
    """
    columns = [VALUE] if all(state.kind == "exact" for state in states) else [LOWER, VALUE, UPPER]
    solutions = {id(state): state.cycling for state in states if state.cycling}
    periods = [solution.period for solution in solutions.values() if solution.period]
    if not periods:
        return compute([state.bounds[:, columns] for state in states]) * np.ones(3)
    cycle = float(common_multiple(*periods))
    breakpoints = np.unique(np.concatenate([solution.breakpoints(cycle) for solution in solutions.values()]))

    def average(column: int) -> Floats:
        def sample(times: Floats) -> Floats:
            now = {
                key: required(each.evaluate(Request(times, settled=True))).joint.probabilities
                for key, each in solutions.items()
            }
            ones = np.ones(len(times))
            return compute([now[id(each)] if each.cycling else each.bounds[:, [column]] * ones for each in states])

        return integrate(sample, np.array([cycle]), breakpoints) / cycle

    return np.hstack([average(column) for column in columns]) * np.ones(3)


def product(left: Floats, right: Floats) -> Floats:
    """Of two values with their bounds."""
    with np.errstate(invalid="ignore"):
        breakpoints = np.outer(left, right)
    breakpoints[np.isnan(breakpoints)] = 0
    return np.array([breakpoints.min(), breakpoints[VALUE, VALUE], breakpoints.max()])


def ratio(above: Floats, below: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return product(above, 1 / below[::-1])
