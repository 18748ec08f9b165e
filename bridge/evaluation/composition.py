"""Put the curves of independent parts together, for all times at once."""

import math
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from bridge.evaluation.bounded import BoundedValues, weakest
from bridge.evaluation.pand_convolution import priority_curve, when_settled
from bridge.graphs import postorder
from bridge.methods.protocols import ONE_OUTPUT, Request, RewardSolution, Side, Solution, as_joint
from bridge.numerics.arrays import Floats
from bridge.numerics.bdd.probability import Bdd, Formula, Joint
from bridge.numerics.k_out_of_n import Curve, vote
from bridge.periods import common_multiple
from bridge.plan.modularisation import BddStep, Plan, PriorityStep, VoteStep
from bridge.runtime import check_deadline

_MAX_CELLS = 10_000_000


class Composition:
    def __init__(self, plan: Plan, solutions: dict[int, Solution]) -> None:
        self.plan = plan
        self.solutions = solutions
        self.kind = weakest(solution.kind for solution in solutions.values())
        periods = [solution.period for solution in solutions.values() if solution.period]
        self.period: Fraction | None = common_multiple(*periods) if periods else None
        # The one part that is the whole node, if it can answer every measure by itself.
        last = solutions.get(len(plan.steps) - 1)
        self.whole = last if isinstance(last, RewardSolution) else None
        self._diagrams: dict[int, Bdd] = {}
        self._shapes: dict[Hashable, Bdd] = {}
        self._schedules: dict[tuple[int, ...], list[tuple[int, list[int]]]] = {}

    @property
    def methods(self) -> tuple[str, ...]:
        found = [method for solution in self.solutions.values() for method in solution.methods]
        kinds = {type(step) for step in self.plan.steps}
        found += [name for kind, name in ((BddStep, "BDD"), (PriorityStep, "convolution")) if kind in kinds]
        return tuple(sorted(set(found), key=lambda method: (not method.startswith("Storm"), found.index(method))))

    def curve(self, request: Request) -> Curve:
        root = (len(self.plan.steps) - 1,)
        size = max(32, _MAX_CELLS // self._width)
        starts = range(0, len(request.times), size)
        pieces = [self._curves(root, request._replace(times=request.times[at : at + size]))[0] for at in starts]
        up, down = (np.minimum(np.concatenate([piece[row] for piece in pieces]), 1) for row in (0, 1))
        frequencies = [piece.frequency for piece in pieces if piece.frequency is not None]
        return Curve(up, down, np.concatenate(frequencies) if request.flows else None)

    def answer(self, compute: Callable[[Side], Floats], *methods: str) -> BoundedValues:
        """Compute on each side of the parts' own uncertainty. The gates are monotone, so that bounds the result."""
        if self.kind == "exact":
            return BoundedValues.exact(compute(0), *self.methods, *methods)
        ends = np.array([compute(-1), compute(1)])
        value = ends[1] if self.kind == "range" else compute(0)
        bounds = np.array([np.minimum(ends.min(axis=0), value), value, np.maximum(ends.max(axis=0), value)])
        return BoundedValues(bounds, self.kind, (*self.methods, *methods))

    def may_stay_up(self) -> bool:
        """Whether it has any chance never to fail, even one too small for a floating-point number."""
        request = Request(np.zeros(1), settled=True)
        possible: list[Floats] = []  # for each step and pattern: 1 if it can end so
        for index, step in enumerate(self.plan.steps):
            if isinstance(step, VoteStep):
                can_be_up, can_be_down = sum((possible[source] for source in step.inputs), np.zeros((2, 1)))
                chances = np.array([can_be_up > len(step.inputs) - step.threshold, can_be_down >= step.threshold])
            elif isinstance(step, BddStep):
                evenly = [Joint(possible[source] / possible[source].sum()) for source in step.inputs]
                chances = np.array(self._diagram(index, step).curve(evenly)[:2])
            elif isinstance(step, PriorityStep):
                chances = np.array(self._priority(step, request)[:2])
            else:
                chances = self.solutions[index].joint(request).probabilities
            possible.append((chances > 0).astype(float))
        return bool(possible[-1][0, 0])

    def breakpoints(self, until: float) -> Floats:
        """The parts' corners. Of those that only give a time scale, the shortest is enough."""
        scales = [solution.breakpoints(until)[0] for solution in self.solutions.values() if solution.is_smooth]
        others = [solution.breakpoints(until) for solution in self.solutions.values() if not solution.is_smooth]
        return np.unique(np.concatenate([sorted(scales)[:1], *others]))

    def shortest_time(self) -> float:
        breakpoints = self.breakpoints(0.0)
        return float(breakpoints[breakpoints > 0].min(initial=math.inf))

    def longest_wait(self, since: float) -> float:
        return sum(self.copies[index] * solution.longest_wait(since) for index, solution in self.solutions.items())

    @cached_property
    def copies(self) -> list[int]:
        """How many independent copies of each step the node has."""
        counts = [0] * (len(self.plan.steps) - 1) + [1]
        for index, step in reversed(list(enumerate(self.plan.steps))):
            for source in step.inputs:
                counts[source] += counts[index]
        return counts

    @cached_property
    def _width(self) -> int:
        """The most rows of values that are held at one time."""
        held = most = 1
        for index, done in self._schedule((len(self.plan.steps) - 1,)):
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

    def _curves(self, roots: tuple[int, ...], request: Request) -> list[Curve]:
        curves: dict[int, Curve] = {}
        joints: dict[int, Joint] = {}
        for index, done in self._schedule(roots):
            check_deadline()
            step = self.plan.steps[index]
            if isinstance(step, VoteStep):
                curves[index] = vote(step.threshold, [curves[source] for source in step.inputs])
            elif isinstance(step, BddStep):
                sources = [joints.get(source) or as_joint(curves[source]) for source in step.inputs]
                curves[index] = self._diagram(index, step).curve(sources)
            elif isinstance(step, PriorityStep):
                curves[index] = self._priority(step, request)
            elif self.solutions[index].patterns.shape[1] > 1:
                joints[index] = self.solutions[index].joint(request)
            else:
                curves[index] = self.solutions[index].curve(request)
            for source in done:
                curves.pop(source, None)
        return [curves[root] for root in roots]

    def _diagram(self, index: int, step: BddStep) -> Bdd:
        if index not in self._diagrams:
            patterns = [self.solutions[s].patterns if s in self.solutions else ONE_OUTPUT for s in step.inputs]
            # Modules of one shape share a diagram, whatever their rates.
            shape = step.gates, tuple((table.shape, table.tobytes()) for table in patterns)
            if shape not in self._shapes:
                self._shapes[shape] = Bdd(patterns, [Formula(*gate) for gate in step.gates])
            self._diagrams[index] = self._shapes[shape]
        return self._diagrams[index]

    def _priority(self, step: PriorityStep, request: Request) -> Curve:
        def inputs(times: Floats) -> Sequence[Curve]:
            return self._curves(step.inputs, Request(times, flows=True, side=request.side))

        times = request.times
        if len(step.inputs) == 1:
            return self._curves(step.inputs, request)[0]
        final = self._curves(step.inputs, request._replace(flows=True)) if request.settled else []
        if request.settled:
            times = np.full(len(times), when_settled(inputs, final, min(1.0, self.shortest_time())))
        up, down, frequency = priority_curve(step.kind, inputs, times, self.breakpoints(float(times.max())), final)
        return Curve(up, down, frequency if request.flows else None)
