"""Modular composition: put the curves of independent modules together, for all times at once."""

import math
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TypeVar

import numpy as np

from bridge.evaluation.pand_convolution import priority_curve, when_settled
from bridge.graphs import postorder
from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined, Selection, WithdrawalError, attempt
from bridge.methods.invariants import checked_distribution
from bridge.methods.protocols import (
    ONE_OUTPUT,
    ErrorShare,
    Evaluated,
    Request,
    RewardSolution,
    Side,
    Solution,
    as_joint,
)
from bridge.methods.provenance import Provenance, merged, weakest
from bridge.numerics.arrays import Floats
from bridge.numerics.bdd.probability import Bdd, Formula, Joint
from bridge.numerics.k_out_of_n import Curve, vote
from bridge.periods import common_multiple
from bridge.plan.steps import BddStep, ModuleStep, Plan, PriorityStep, VoteStep
from bridge.runtime import check_deadline

T = TypeVar("T")
_MAX_CELLS = 10_000_000
_BDD, _CONVOLUTION = Provenance(("BDD",)), Provenance(("convolution",))


class Composition:
    """One root of a plan, with a method for each module. It cannot be evaluated if it has `declined`."""

    def __init__(
        self,
        plan: Plan,
        selections: Mapping[int, Selection[Solution]],
        *,
        root: int | None = None,
        bdds: dict[Hashable, Bdd] | None = None,
        declined: Declined | None = None,
    ) -> None:
        self.plan = plan
        self.root = plan.roots[0] if root is None else root
        self.selections = selections
        self.declined = declined
        self.solutions = {index: each.offer for index, each in selections.items() if each.offer}
        self.kind = weakest({solution.kind for solution in self.solutions.values()})
        self.is_enclosed = all(each.kind == "exact" or each.is_enclosed for each in self.solutions.values())
        periods = [solution.period for solution in self.solutions.values() if solution.period]
        self.period: Fraction | None = common_multiple(*periods) if periods else None
        # The one module that is the whole node, if it can answer every measure by itself.
        last = self.solutions.get(self.root)
        self.whole = last if isinstance(last, RewardSolution) else None
        self._bdds = {} if bdds is None else bdds
        self._bdd_of_step: dict[int, Bdd] = {}
        self._schedules: dict[tuple[int, ...], list[tuple[int, list[int]]]] = {}

    def below(self, root: int) -> "Composition":
        """That of another step, with only the modules under it."""
        needed = set(postorder([root], lambda at: self.plan.steps[at].inputs))
        selections = {at: each for at, each in self.selections.items() if at in needed}
        return Composition(self.plan, selections, root=root, bdds=self._bdds)

    def ask(self, index: int, work: Callable[[Solution], T | Declined]) -> T:
        """Have one module's solution do some work. If it gives up, the router learns which method that was."""
        outcome = attempt(lambda: work(self.solutions[index]))
        if not isinstance(outcome, Declined):
            return outcome
        step = self.plan.steps[index]
        assert isinstance(step, ModuleStep)
        raise WithdrawalError(outcome._replace(culprit=(self.selections[index].method, step.key)))

    def evaluate(self, request: Request) -> Evaluated:
        size, found = max(32, _MAX_CELLS // self._width), list[Provenance]()
        if request.confirm and (request.flows or not self._is_monotone):
            request = request._replace(confirm="all")
        starts = range(0, len(request.times), size)
        pieces = [self._curves((self.root,), _part_of(request, slice(at, at + size)), found)[0] for at in starts]
        up, down = (np.concatenate([piece[row] for piece in pieces]) for row in (0, 1))
        frequencies = [piece.frequency for piece in pieces if piece.frequency is not None]
        # The chains first: they are what a reader looks for.
        provenance = merged(sorted(dict.fromkeys(found), key=lambda each: each.confirmed is None))
        if self.kind == "exact" and isinstance(
            fault := checked_distribution(Evaluated(Curve(up, down), provenance)), Declined
        ):
            raise WithdrawalError(fault)
        frequency = np.concatenate(frequencies) if request.flows else None
        return Evaluated(Curve(np.minimum(up, 1), np.minimum(down, 1), frequency), provenance)

    def bounded(self, compute: Callable[[Side], tuple[Floats, Provenance]]) -> BoundedValues:
        """Compute on each side of the modules' own uncertainty. The gates are monotone, so that bounds the result."""
        if self.kind == "exact":
            return BoundedValues.sharp(*compute(0))
        sides: tuple[Side, ...] = (-1, 1) if self.kind == "range" else (-1, 1, 0)
        values, provenances = zip(*map(compute, sides), strict=True)
        found = BoundedValues(
            np.array([np.min(values, axis=0), values[-1], np.max(values, axis=0)]), merged(provenances)
        )
        return found.sharpened() if self.is_enclosed else found

    def may_stay_up(self) -> Provenance | None:
        """If it has any chance never to fail, even one too small for a floating-point number: how that was found."""
        if not self._can_end_up(Request(np.zeros(1), settled=True), []):
            return None
        found: list[Provenance] = []
        self._can_end_up(Request(np.zeros(1), settled=True, confirm="all"), found)
        return merged(found)

    def _can_end_up(self, request: Request, found: list[Provenance]) -> bool:
        possible: dict[int, Floats] = {}  # for each step and output state: 1 if it can end so
        for index, _ in self._schedule((self.root,)):
            step = self.plan.steps[index]
            if isinstance(step, VoteStep):
                can_be_up, can_be_down = sum((possible[source] for source in step.inputs), np.zeros((2, 1)))
                chances = np.array([can_be_up > len(step.inputs) - step.threshold, can_be_down >= step.threshold])
            elif isinstance(step, BddStep):
                evenly = [Joint(possible[source] / possible[source].sum()) for source in step.inputs]
                chances = np.array(self._bdd(index, step).curve(evenly)[:2])
                found.append(_BDD)
            elif isinstance(step, PriorityStep):
                chances = np.array(self._priority(step, request, found)[:2])
            else:
                chances = as_joint(self._module(index, request, found)).probabilities
            possible[index] = (chances > 0).astype(float)
        return bool(possible[self.root][0, 0])

    def breakpoints(self, until: float, among: Collection[int] | None = None) -> Floats:
        """Those of all or some modules. Of those that only give a time scale, the shortest is enough."""
        scales, others = [], []
        for index in self.solutions if among is None else among:
            times = self.ask(index, lambda each: each.breakpoints(until))
            if self.solutions[index].is_smooth:
                scales.append(times[0])
            else:
                others.append(times)
        return np.unique(np.concatenate([sorted(scales)[:1], *others]))

    def shortest_time(self) -> float:
        breakpoints = self.breakpoints(0.0)
        return float(breakpoints[breakpoints > 0].min(initial=math.inf))

    def longest_wait(self, since: float) -> float:
        return sum(
            self.copies[index] * self.ask(index, lambda each: each.longest_wait(since)) for index in self.solutions
        )

    @cached_property
    def copies(self) -> list[int]:
        """How many independent copies of each step the root has."""
        counts = [int(index == self.root) for index in range(len(self.plan.steps))]
        for index, step in reversed(list(enumerate(self.plan.steps))):
            for source in step.inputs:
                counts[source] += counts[index]
        return counts

    @cached_property
    def _is_monotone(self) -> bool:
        """Whether the digits of the root's down probability rest on those of its modules' alone, and so for up."""
        return all(
            all(gate[0] == "vote" for gate in step.gates)
            if isinstance(step, BddStep)
            else not isinstance(step, PriorityStep)
            for step in self.plan.steps
        )

    @cached_property
    def _shares(self) -> dict[int, ErrorShare]:
        simulated = [index for index, solution in self.solutions.items() if solution.kind == "estimate"]
        copies = sum(self.copies[index] for index in simulated)
        return {index: ErrorShare(position, len(simulated), copies) for position, index in enumerate(simulated)}

    @cached_property
    def _width(self) -> int:
        """The most rows of values that are held at one time."""
        held = most = 1
        for index, done in self._schedule((self.root,)):
            solution = self.solutions.get(index)
            held += 1 - len(done)
            most = max(most, held + (len(solution.patterns) if solution else 0))
        return most

    def _schedule(self, roots: tuple[int, ...]) -> list[tuple[int, list[int]]]:
        """The steps in order, each with those that are no longer needed after it."""
        if roots not in self._schedules:
            steps = self.plan.steps
            order = postorder(roots, lambda at: () if isinstance(steps[at], PriorityStep) else steps[at].inputs)
            last_use = {s: at for at in order if not isinstance(steps[at], PriorityStep) for s in steps[at].inputs}
            self._schedules[roots] = [
                (at, [s for s in set(steps[at].inputs) if last_use.get(s) == at and s not in roots]) for at in order
            ]
        return self._schedules[roots]

    def _curves(self, roots: tuple[int, ...], request: Request, found: list[Provenance]) -> list[Curve]:
        """Adds to `found` how each was obtained."""
        curves: dict[int, Curve] = {}
        joints: dict[int, Joint] = {}
        for index, done in self._schedule(roots):
            check_deadline()
            step = self.plan.steps[index]
            if isinstance(step, VoteStep):
                curves[index] = vote(step.threshold, [curves[source] for source in step.inputs])
            elif isinstance(step, BddStep):
                sources = [joints.get(source) or as_joint(curves[source]) for source in step.inputs]
                curves[index] = self._bdd(index, step).curve(sources)
                found.append(_BDD)
            elif isinstance(step, PriorityStep):
                curves[index] = self._priority(step, request, found)
            elif isinstance(values := self._module(index, request, found), Joint):
                joints[index] = values
            else:
                curves[index] = values
            for source in done:
                curves.pop(source, None)
        return [curves[root] for root in roots]

    def _module(self, index: int, request: Request, found: list[Provenance]) -> Curve | Joint:
        if request.own_times:
            request = request._replace(times=request.own_times.get(index, request.times), own_times=None)
        if index in self._shares:
            request = request._replace(share=self._shares[index])
        values, provenance = self.ask(index, lambda solution: checked_distribution(solution.evaluate(request)))
        found.append(provenance)
        return values

    def _bdd(self, index: int, step: BddStep) -> Bdd:
        if index not in self._bdd_of_step:
            patterns = [self.solutions[s].patterns if s in self.solutions else ONE_OUTPUT for s in step.inputs]
            # Modules of one shape share a diagram, whatever their rates.
            shape = step.gates, tuple((table.shape, table.tobytes()) for table in patterns)
            if shape not in self._bdds:
                self._bdds[shape] = Bdd(patterns, [Formula(*gate) for gate in step.gates])
            self._bdd_of_step[index] = self._bdds[shape]
        return self._bdd_of_step[index]

    def _priority(self, step: PriorityStep, request: Request, found: list[Provenance]) -> Curve:
        def inputs(times: Floats) -> Sequence[Curve]:
            return self._curves(step.inputs, Request(times, flows=True, side=request.side), [])

        if len(step.inputs) == 1:
            return self._curves(step.inputs, request, found)[0]
        times = request.times
        at_ends = self._curves(step.inputs, request._replace(flows=True, is_spot_check=True), found)
        if request.settled:
            # A rare input may not even have begun to fail when the others have settled.
            waits = (solution.longest_wait(0.0) for solution in self.solutions.values())
            earliest = max(min(1.0, self.shortest_time()), sum(filter(math.isfinite, waits)))
            times = np.full(len(times), when_settled(inputs, at_ends, earliest))
        up, down, frequency = priority_curve(step.kind, inputs, times, self.breakpoints(float(times.max())), at_ends)
        found.append(_CONVOLUTION)
        return Curve(up, down, frequency if request.flows else None)


def _part_of(request: Request, part: slice) -> Request:
    own_times = {index: times[part] for index, times in (request.own_times or {}).items()}
    return request._replace(times=request.times[part], own_times=own_times)
