"""The state of each independent part at one time, or through a calendar's cycle in the long run."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from bridge.analysis.analyze import Evaluator
from bridge.errors import NoAnswerError, TimeLimitError
from bridge.evaluation.bounded import weakest
from bridge.evaluation.options import Configuration
from bridge.evaluation.selection import NeedsStagesError, single_basic_event
from bridge.measures import TIMELESS, Measure, Query
from bridge.methods.protocols import ONE_OUTPUT, Request, Side, Solution
from bridge.numerics.arrays import Bools, Floats
from bridge.numerics.quadrature import integrate
from bridge.periods import common_multiple
from bridge.plan.canonical_form import canonical
from bridge.plan.modularisation import ModuleStep
from bridge.results import Kind, Result
from bridge.tree import Deterministic, Tree
from bridge.tree.module import Module

LOWER, VALUE, UPPER = range(3)
_SIDES: tuple[Side, ...] = (-1, 0, 1)


@dataclass(frozen=True)
class State:
    patterns: Bools
    bounds: Floats  # patterns by (lower, value, upper)
    kind: Kind
    methods: tuple[str, ...]
    cycling: Solution | None = None  # where its probabilities follow a calendar, and `bounds` does not count


def has_calendar(module: Module) -> bool:
    return any(isinstance(getattr(relation, "every", None), Deterministic) for relation in module.tree.relations)


class ModuleProbabilities:
    def __init__(self, options: Configuration, time: float, *, may_simulate: bool = True) -> None:
        self.time = time
        self.warnings: list[str] = []
        self._evaluator = Evaluator(options, may_simulate=may_simulate)
        self._known: dict[Hashable, State] = {}

    def of_node(self, tree: Tree, node: str) -> State:
        """By whatever method `analyze` would use. `tree` is prepared."""
        self._evaluator.adopt(tree)
        queries = [Query(measure, self.time) for measure in (Measure.AVAILABILITY, Measure.UNAVAILABILITY)]
        results = self._evaluator.answer(tree, queries, node)
        self.warnings += [each for each in results.warnings if not each.startswith("availability is simulated")]
        bounds = np.array([(result.lower, result.value, result.upper) for result in results])
        return State(ONE_OUTPUT, bounds, weakest(result.kind for result in results), _methods(results))

    def result(self, tree: Tree, node: str, measure: Measure) -> Result:
        self._evaluator.adopt(tree)
        return self._evaluator.answer(tree, [Query(measure, None if measure in TIMELESS else self.time)], node)[0]

    def of_part(self, module: Module, *, cycling: bool = False) -> State:
        """With `cycling`, a part on a calendar is followed through the long run's cycle rather than averaged."""
        module, key = canonical(module)
        cycling &= has_calendar(module)
        if (key, cycling) not in self._known:
            self._known[key, cycling] = self._solved(ModuleStep(key, module), cycling=cycling)
        return self._known[key, cycling]

    def _solved(self, step: ModuleStep, *, cycling: bool) -> State:
        module = step.module
        needs_solution = cycling or len(module.outputs) > 1
        if needs_solution or single_basic_event(module):
            try:
                return self._sampled(self._evaluator.solver.solve(step, flows=False, stages=None), cycling=cycling)
            except TimeLimitError:
                raise
            except (NeedsStagesError, NoAnswerError) as error:
                if needs_solution:
                    reason = error.message if isinstance(error, NoAnswerError) else "it has a fixed delay"
                    name = module.outputs[0]
                    raise NoAnswerError(f'"{name}" has no exact solution: {reason}', element=name) from None
        return self.of_node(module.tree, module.outputs[0])

    def _sampled(self, solution: Solution, *, cycling: bool) -> State:
        if solution.kind == "range":
            raise NoAnswerError("it depends on a choice; try --ties order")
        settled = math.isinf(self.time)
        request = Request(np.array([0.0 if settled else self.time]), settled=settled)
        sides = _SIDES[1:2] if solution.kind == "exact" else _SIDES
        values = np.hstack([solution.joint(request._replace(side=side)).probabilities for side in sides])
        bounds = np.array([values.min(axis=1), values[:, len(sides) // 2], values.max(axis=1)]).T
        kind = "exact" if (bounds[:, LOWER] == bounds[:, UPPER]).all() else solution.kind
        return State(solution.patterns, bounds, kind, solution.methods, solution if cycling else None)


def _methods(results: Sequence[Result]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(method for result in results for method in result.method.split("; ")))


def expected(compute: Callable[[list[Floats]], Floats], states: Sequence[State]) -> Floats:
    """Rows by (lower, value, upper), of a function from the parts' probabilities to rows, each by times.

    The function only adds and multiplies, so the bounds of the parts bound it. Parts on one calendar are independent
    at each moment of its cycle but their averages do not multiply, so the function is averaged over the cycle.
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
            now = {key: each.joint(Request(times, settled=True)).probabilities for key, each in solutions.items()}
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
