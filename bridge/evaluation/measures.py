"""Answer a measure without simulating the tree: plan, solve the parts, assemble."""

import math
from dataclasses import replace

import numpy as np

from bridge.errors import FinalError, LimitError, NoAnswerError, UndefinedError
from bridge.evaluation import time_integrals
from bridge.evaluation.bounded import BoundedValues
from bridge.evaluation.composition import Composition
from bridge.evaluation.query_methods.erlang_approximation import check_smooth
from bridge.evaluation.selection import Solver, has_fixed_delay, has_instant_repair
from bridge.evaluation.time_integrals import Quantity
from bridge.measures import COSTS, FIRST_FAILURE, HIGHER_IS_BETTER, Measure
from bridge.methods.protocols import Request, RewardSolution, Solution
from bridge.numerics.arrays import Floats
from bridge.plan.cache import PlanCache
from bridge.plan.modularisation import BddStep, ModuleStep, Plan, PriorityStep


class Measuring:
    """With `stages`, fixed delays that have no exact method are replaced by that many Erlang stages."""

    def __init__(self, planner: PlanCache, solver: Solver, stages: int | None = None, *, finite: bool = False) -> None:
        self.tree = planner.tree
        self.planner = planner
        self.solver = solver
        self.stages = stages
        self._finite = finite
        self.largest_chain = 0
        self._assemblies: dict[tuple[object, ...], Composition] = {}

    def answer(self, node: str, measure: Measure, times: Floats) -> BoundedValues:
        """The times are all finite, or the one time is infinity, as it is for a measure that has none."""
        if measure in COSTS:
            from bridge.evaluation.costs import cost

            return cost(self, measure, times)
        quantity: Quantity = "up" if measure in HIGHER_IS_BETTER else "down"
        match measure:
            case Measure.MTTF:
                return self._time_to_failure(node)
            case Measure.MTBF:
                return self.average(node, "failures").inverse()
            case Measure.MTTR:
                return self._time_to_repair(node)
            case Measure.FAILURES:
                return self.total(node, "failures", times)
            case Measure.FREQUENCY:
                quantity = "failures"
            case Measure.MEAN_AVAILABILITY | Measure.MEAN_UNAVAILABILITY if math.isfinite(times[0]):
                mean = self.total(node, quantity, times).scaled(1 / np.where(times > 0, times, 1))
                return (
                    mean
                    if times.all()
                    else mean + self.at(node, quantity, times[:1] * 0).scaled((times == 0).astype(float))
                )
        if measure in FIRST_FAILURE:
            return self.at(node, quantity, times, first_failure=True)
        return self.at(node, quantity, times) if math.isfinite(times[0]) else self.average(node, quantity)

    def at(self, node: str, quantity: Quantity, times: Floats, *, first_failure: bool = False) -> BoundedValues:
        flows = quantity == "failures"
        composition = self.composition(
            node, first_failure=first_failure, flows=flows, pointwise=None if flows else quantity
        )
        settled = math.isinf(times[0])
        request = Request(np.zeros(1) if settled else times, settled=settled)
        return composition.answer(
            lambda side: time_integrals.sampled(composition, quantity, request._replace(side=side))
        )

    def total(self, node: str, quantity: Quantity, times: Floats) -> BoundedValues:
        if quantity != "failures":
            return time_integrals.total(self.composition(node), quantity, times)
        if not self.tree.repairable:
            return self.at(node, "down", times)
        composition = self.composition(node, flows=True)
        later = time_integrals.total(composition, quantity, times)
        if composition.whole or not any(event.down_at_start for event in self.tree.events):
            return later
        return later + self.at(node, "down", np.zeros(1), first_failure=has_instant_repair(self.tree))

    def average(self, node: str, quantity: Quantity) -> BoundedValues:
        if quantity != "failures" and not self.tree.repairable:
            return self.at(node, quantity, np.array([math.inf]))
        return time_integrals.average(self.composition(node, flows=quantity == "failures"), quantity)

    def _time_to_failure(self, node: str) -> BoundedValues:
        composition = self.composition(node, first_failure=True)
        try:
            return time_integrals.time_to_failure(composition)
        except LimitError as error:
            if composition.whole or composition.period is None or isinstance(error, FinalError):
                raise
        # Too many periods to integrate over: one chain can sum them all at once.
        return time_integrals.time_to_failure(self.composition(node, first_failure=True, merged=frozenset([node])))

    def _time_to_repair(self, node: str) -> BoundedValues:
        whole = self.composition(node, flows=True).whole
        if whole and (direct := whole.time_to_repair()):
            return direct
        down, cycle = self.average(node, "down"), self.average(node, "failures").inverse()
        if not down.bounds.all() and np.isinf(cycle.bounds).any():
            raise UndefinedError(f'"{node}" is never down in the long run, so it has no mean down time', element=node)
        return down.combined(cycle, down.bounds * cycle.bounds)

    def composition(
        self,
        node: str,
        *,
        first_failure: bool = False,
        flows: bool = False,
        pointwise: Quantity | None = None,
        merged: frozenset[str] = frozenset(),
    ) -> Composition:
        """`pointwise` says that only this quantity is wanted, moment by moment. Then bounds on parts bound the node."""
        key = node, first_failure and self.tree.repairable, flows, pointwise, merged
        if key not in self._assemblies and not flows:
            merged |= self.planner.worth_conditioning(node)
        while key not in self._assemblies:
            chosen = self.planner.plan(node, first_failure=first_failure, merged=merged)
            solutions = self._solve(chosen, flows=flows, pointwise=pointwise)
            entangled = _around_choices(chosen, solutions) if pointwise else set()
            if not pointwise and len(chosen.steps) > 1 and any(each.kind == "range" for each in solutions.values()):
                # One who chooses may watch the other parts, so over time their ranges do not simply combine.
                entangled = {node}
            if flows and len(chosen.steps) > 1 and any(each.fails_at_ticks for each in solutions.values()):
                entangled = {node}  # such failures have no rate to assemble
            if not entangled:
                self._assemblies[key] = Composition(chosen, solutions)
            merged = merged | entangled if not entangled <= merged else frozenset([node])
        return self._assemblies[key]

    def whole_chain(self, node: str) -> Solution:
        """The node as one chain, even where it is a lone event that has a formula."""
        (step,) = self.planner.plan(node, first_failure=False, merged=frozenset([node])).steps
        assert isinstance(step, ModuleStep)
        return self.solver.by_chain(step.module, flows=False, stages=None)

    def solve(self, step: ModuleStep, *, flows: bool) -> Solution:
        solution = self.solver.solve(step, flows=flows, stages=self.stages)
        if self.stages and isinstance(solution, RewardSolution) and has_fixed_delay(step.module.tree):
            if self._finite:
                check_smooth(step.module.tree)
            self.largest_chain = max(self.largest_chain, solution.states)
        return solution

    def _solve(self, chosen: Plan, *, flows: bool, pointwise: Quantity | None) -> dict[int, Solution]:
        integrated = any(isinstance(step, PriorityStep) for step in chosen.steps)
        solutions, unsolved = {}, {}
        for index, step in enumerate(chosen.steps):
            if not isinstance(step, ModuleStep):
                continue
            try:
                solutions[index] = self.solve(step, flows=flows or integrated)
            except NoAnswerError as error:
                can_simulate = pointwise and self.solver.may_simulate and not integrated and not self.stages
                if isinstance(error, FinalError) or not can_simulate or len(step.module.outputs) > 1:
                    raise
                unsolved[index] = error
        if unsolved and len(chosen.steps) == 1:
            raise unsolved[0]
        return solutions | self._simulated(chosen, unsolved, wants_up=pointwise == "up")

    def _simulated(self, chosen: Plan, unsolved: dict[int, NoAnswerError], *, wants_up: bool) -> dict[int, Solution]:
        """Each gets a share of the allowed error, so that together they keep the confidence and the precision."""
        solutions: dict[int, Solution] = {}
        options, warnings = self.solver.options, self.solver.warnings
        for order, (index, error) in enumerate(unsolved.items()):
            from bridge.methods.monte_carlo import SimulatedSolution

            step = chosen.steps[index]
            assert isinstance(step, ModuleStep)
            share = replace(
                options,
                confidence=1 - (1 - options.confidence) / len(unsolved),
                precision=options.precision / sum(len(chosen.names[each]) for each in unsolved),
                seed=options.seed + order,
            )
            warnings.append(f'the module "{chosen.names[index][0]}" is simulated, because {error.message}')
            solutions[index] = SimulatedSolution(step.module, share, warnings, wants_up=wants_up)
        return solutions


def _around_choices(chosen: Plan, solutions: dict[int, Solution]) -> set[str]:
    """The modules to solve as one chain, because a choice in them is not simply better or worse for what is above."""
    has_choice: list[bool] = []
    found = set()
    for index, step in enumerate(chosen.steps):
        has_choice.append(
            solutions[index].kind == "range" if index in solutions else any(has_choice[s] for s in step.inputs)
        )
        joint = [s for s in step.inputs if s in solutions and has_choice[s] and solutions[s].patterns.shape[1] > 1]
        if (isinstance(step, PriorityStep) and has_choice[index]) or (isinstance(step, BddStep) and joint):
            found.update(chosen.names[index])
    return found
