"""A part with real choices: the least and greatest value over all ways of making them."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from bridge.errors import NoAnswerError
from bridge.evaluation.bounded import BoundedValues
from bridge.methods.ctmc import DOWN, UP, reward_columns
from bridge.methods.protocols import Request, RewardSolution
from bridge.methods.state_space import StateSpace
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve
from bridge.numerics.markov.nondeterminism import SchedulerOptimiser

_PROMISED = 1e-5


class MarkovAutomatonSolution(RewardSolution):
    kind = "range"
    methods = ("Storm's automaton, best and worst choices",)

    def __init__(self, built: StateSpace, ticks: Sequence[frozenset[Fraction]], warn: Callable[[str], None]) -> None:
        self._built = built
        self._automaton = automaton = built.automaton
        self._optimiser = SchedulerOptimiser(automaton, ticks)
        self._warn = warn
        self.patterns = built.patterns
        self.states = automaton.size

    @property
    def built(self) -> StateSpace:
        return self._built

    def curve(self, request: Request) -> Curve:
        """One end of the range. Each quantity is optimised for each time on its own."""
        more, less = (np.maximum, np.minimum) if request.side >= 0 else (np.minimum, np.maximum)
        frequency = self._instant("failures", request, more) if request.flows else None
        return Curve(self._instant("up", request, less), self._instant("down", request, more), frequency)

    def total(self, quantities: Sequence[str], times: Floats) -> BoundedValues:
        return self._both(lambda best: self._by_time(np.zeros(self.states), self._rewards(quantities), times, best))

    def average(self, quantities: Sequence[str]) -> BoundedValues:
        return self._both(lambda best: np.array([self._optimiser.long_run(self._rewards(quantities), best)]))

    def time_to_failure(self) -> BoundedValues:
        return self._both(lambda best: np.array([self._optimiser.time_until(DOWN, best)]))

    def time_to_repair(self) -> BoundedValues:
        down, failures = self._rewards(["down"]), self._rewards(["failures"])
        return self._both(lambda best: np.array([self._optimiser.ratio(down, failures, best)]))

    def _both(self, solve: Callable[[np.ufunc], Floats]) -> BoundedValues:
        least, most = solve(np.minimum), solve(np.maximum)
        return BoundedValues(np.array([least, most, most]), self.kind, self.methods)

    def _rewards(self, quantities: Sequence[str]) -> Floats:
        automaton = self._automaton
        rewards: Floats = automaton.rewards[:, reward_columns(self._built, quantities)].sum(axis=1)
        for pattern, name in ((UP, "up"), (DOWN, "down")):
            if name in quantities:
                rewards += automaton.rate_rows & (automaton.pattern[automaton.owner] == pattern)
        return rewards

    def _instant(self, quantity: str, request: Request, best: np.ufunc) -> Floats:
        automaton, rewards = self._automaton, self._rewards([quantity])
        if request.settled:
            return np.full(len(request.times), self._optimiser.long_run(rewards, best))
        if rewards[(automaton.owner >= 0) & ~automaton.timed[automaton.owner]].any():
            raise NoAnswerError(
                "the frequency at one instant has no range where a choice fails the node; try --ties order"
            )
        final = np.zeros(self.states)
        final[automaton.owner[automaton.rate_rows]] = rewards[automaton.rate_rows]
        return self._by_time(final, 0 * rewards, request.times, best)

    def _by_time(self, final: Floats, rewards: Floats, times: Floats, best: np.ufunc) -> Floats:
        values, errors = self._optimiser.by_time(final, rewards, times, best)
        gap = float((errors / np.where(values > 0, values, 1)).max())
        if gap <= _PROMISED:
            return values
        self._warn(f"the ends of a range are only good to a relative {gap:.1e}, and are widened by that")
        return values + errors if best is np.maximum else np.maximum(values - errors, 0)
