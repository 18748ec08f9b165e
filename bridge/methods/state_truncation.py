"""The first failure of a large, well repaired module, from the states in which few events are down.

Valid for static gates and crews over repaired exponential events. A state with more than k events down counts as a
failure, so the error is at most the probability of having met such a state. That is computed for each time asked, and
k is raised until it is below 1e-9 of the value. For the time to failure it is multiplied by a bound on the time that
is left from any state.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bridge.errors import LimitError
from bridge.methods.bounded import BoundedValues
from bridge.methods.ctmc import CtmcSolution
from bridge.methods.declining import Declined, required
from bridge.methods.protocols import ONE_OUTPUT, Context, Demand, Evaluated, Request, RewardSolution, Solution
from bridge.numerics.arrays import Bools, Floats
from bridge.numerics.markov.ctmc import Ctmc
from bridge.plan.truncation import can_truncate, truncated
from bridge.tree.module import Module

NAME = "state truncation"
_SMALL_CHAIN = 20_000
_TOLERANCE = 1e-9
_EVER = 1e-10  # of all failures, at any time
_LEAST_GAIN = 10


def apply(module: Module, demand: Demand, context: Context) -> Solution | Declined:
    if demand.flows or not context.options.reductions:
        return Declined("it gives no frequency" if demand.flows else "reductions are off")
    if not can_truncate(module):
        return Declined("it is not the first failure of static gates over repaired exponential events")
    if context.economical and not isinstance(context.state_spaces.build(module, max_states=_SMALL_CHAIN), Declined):
        return Declined("the whole chain is small enough")
    return Truncated(module, context)


class _Level(NamedTuple):
    """The chain for one k."""

    solution: CtmcSolution
    with_cut: Ctmc  # tells the cut from a failure
    failed: Bools  # by pattern of outputs
    lost: Bools  # a cut that coincides with a failure loses nothing

    def shares_lost(self, probabilities: Floats, counted: Bools) -> float:
        """The largest ratio of what is lost to what is counted, over all rows."""
        lost, kept = (probabilities[:, patterns].sum(axis=1) for patterns in (self.lost, counted))
        with np.errstate(divide="ignore"):
            return float((lost[lost > 0] / kept[lost > 0]).max(initial=0))

    @property
    def ever_lost(self) -> float:
        return self.shares_lost(self.with_cut.average[None, :], self.failed)


class Truncated(RewardSolution):
    is_smooth = True

    def __init__(self, module: Module, context: Context) -> None:
        self._module = module
        self._context = context
        self._levels: dict[int, _Level] = {}
        self._least = 1
        self._least, self._first = self._first_within(lambda level: level.ever_lost / _EVER)
        self.description = self._first.description
        self.states = self._first.states

    def evaluate(self, request: Request) -> Evaluated | Declined:
        def excess(level: _Level) -> float:
            probabilities = level.with_cut.at(request.times)[0]
            up = [~level.failed & ~level.lost] * (request.confirm != "down")
            down = [level.failed] * (request.confirm != "up")
            return max(level.shares_lost(probabilities, counted) for counted in up + down) / _TOLERANCE

        # Only the time to failure integrates this curve, and for that the bound over all time is enough.
        is_at_times = request.confirm and not request.is_spot_check and not request.settled
        return (self._first_within(excess)[1] if is_at_times else self._first).evaluate(request)

    def time_to_failure(self) -> BoundedValues:
        events = self._module.tree.events
        work = sum(event.repair.mean for event in events if event.repair)
        # All repairs end before the next failure with a chance of at least exp(-load). Then it is as at the start.
        load = work * sum(1 / event.life.mean for event in events if event.life)
        time = self._first.time_to_failure()
        to_start = work * math.exp(min(load, 600)) / time.bounds[1, 0]
        deeper = self._first_within(lambda level: level.ever_lost * (1 + to_start) / _TOLERANCE)[1]
        return time if deeper is self._first else deeper.time_to_failure()

    def breakpoints(self, until: float) -> Floats:
        return self._first.breakpoints(until)

    def longest_wait(self, since: float) -> float:
        return self._first.longest_wait(since)

    def repeats(self, since: float, cycle: float) -> bool:
        return self._first.repeats(since, cycle)

    def _first_within(self, excess: Callable[[_Level], float]) -> tuple[int, CtmcSolution]:
        """The least k whose error is within what is allowed, so that an answer does not depend on earlier ones."""
        before = math.inf
        for most_down, level in self._from_least():
            if (now := excess(level)) <= 1:
                return most_down, level.solution
            if now > before / _LEAST_GAIN:
                break
            before = now
        raise LimitError("too many events are down at once to leave such states out")

    def _from_least(self) -> Iterator[tuple[int, _Level]]:
        for most_down in range(self._least, len(self._module.tree.events)):
            if most_down not in self._levels:
                space = required(self._context.state_spaces.build(truncated(self._module, most_down)))
                failed, cut = space.patterns.T
                automaton = replace(space.automaton, pattern=(failed | cut)[space.automaton.pattern].astype(np.intp))
                merged = CtmcSolution(
                    replace(space, automaton=automaton, patterns=ONE_OUTPUT), self._context, "truncated"
                )
                self._levels[most_down] = _Level(merged, Ctmc(space.automaton, len(failed)), failed, cut & ~failed)
            yield most_down, self._levels[most_down]
