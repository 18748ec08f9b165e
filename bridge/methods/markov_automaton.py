"""Minimum and maximum over all schedulers of the Markov automaton that Storm builds for a module with nondeterminism.

Valid for any module whose delays are all of phase type. The long run and the time to failure come from policy
iteration with elimination, which is exact. At a finite time the backward recursion is exact while the best choice does
not change; three grids estimate its error, and the range is widened where that passes the promised tolerance.
Storm's checker computes timed reachability, the long run and the time to failure as well. Its precision is absolute,
so our digits are reported.
"""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bridge import tolerances
from bridge.checkers.storm_automaton import StormAutomaton
from bridge.errors import NoAnswerError
from bridge.methods import ctmc
from bridge.methods.bounded import BoundedValues
from bridge.methods.confirmation import Opinions, SecondSolver
from bridge.methods.declining import Declined
from bridge.methods.protocols import DOWN, UP, Context, Demand, Evaluated, Request, RewardSolution, Solution
from bridge.methods.provenance import Provenance, merged
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve
from bridge.numerics.markov.nondeterminism import SchedulerOptimiser
from bridge.tree.module import Module

if TYPE_CHECKING:
    from bridge.methods.state_space import StateSpace

NAME = "Markov automaton"
_METHOD = "Storm's automaton, best and worst choices"


def apply(module: Module, demand: Demand, context: Context) -> Solution | Declined:
    space = ctmc.state_space(module, demand, context)
    if isinstance(space, Declined):
        return space
    if not space.is_nondeterministic:
        return Declined("it leaves no choice")
    return MarkovAutomatonSolution(space, context)


class MarkovAutomatonSolution(RewardSolution):
    kind = "range"
    description = _METHOD

    def __init__(self, space: "StateSpace", context: Context) -> None:
        self.state_space: StateSpace = space
        self.patterns = space.patterns
        self.states = space.automaton.size
        self._automaton = space.automaton
        self._optimiser = SchedulerOptimiser(space.automaton, space.ticks)
        self._storm = StormAutomaton(space.automaton, space.automaton.pattern == DOWN, context.state_spaces.limits)
        checker = "Storm's checker on the automaton, best and worst choices"
        self._second = SecondSolver(context, chain=_METHOD, checker=checker, tolerance=tolerances.AUTOMATON_AGREEMENT)

    def evaluate(self, request: Request) -> Evaluated:
        """One end of the range. Each quantity is optimised for each time on its own."""
        more, less = (np.maximum, np.minimum) if request.side >= 0 else (np.minimum, np.maximum)
        up, down = self._instant("up", request, less), self._instant("down", request, more)
        frequency = self._instant("failures", request, more) if request.flows else None
        found = {"up": up, "down": down, "failures": frequency}
        wanted = [each for name, each in found.items() if each and request.confirm in (name, "all", None)]
        provenance = merged([*(each[1] for each in wanted), *(Provenance(warnings=e[1].warnings) for e in (up, down))])
        return Evaluated(Curve(up[0], down[0], frequency[0] if frequency else None), provenance)

    def total(self, quantities: Sequence[str], times: Floats) -> BoundedValues:
        def solve(best: np.ufunc) -> tuple[Floats, Provenance]:
            values, warnings = self._by_time(np.zeros(self.states), self._rewards(quantities), times, best)
            obstacle = "Storm's checker has no time-bounded rewards on an automaton"
            return values, self._checked(values, iter([obstacle])).then(warnings=warnings)

        return self._both(solve)

    def average(self, quantities: Sequence[str]) -> BoundedValues:
        def solve(best: np.ufunc) -> tuple[Floats, Provenance]:
            rewards = self._rewards(quantities)
            value = np.array([self._optimiser.long_run(rewards, best)])
            return value, self._checked(value, self._storm.long_run(rewards, best))

        return self._both(solve)

    def time_to_failure(self) -> BoundedValues:
        def solve(best: np.ufunc) -> tuple[Floats, Provenance]:
            value = np.array([self._optimiser.time_until(DOWN, best)])
            return value, self._checked(value, self._storm.time_to_goal(best, expected=float(value[0])))

        return self._both(solve)

    def time_to_repair(self) -> BoundedValues:
        def solve(best: np.ufunc) -> tuple[Floats, Provenance]:
            value = np.array([self._optimiser.ratio(self._rewards(["down"]), self._rewards(["failures"]), best)])
            return value, self._checked(value, iter(["Storm's checker has no ratio of rewards on an automaton"]))

        return self._both(solve)

    def _both(self, solve: Callable[[np.ufunc], tuple[Floats, Provenance]]) -> BoundedValues:
        (least, first), (most, second) = solve(np.minimum), solve(np.maximum)
        return BoundedValues(np.array([least, most, most]), merged([first, second]))

    def _checked(self, own: Floats, opinions: Opinions) -> Provenance:
        return self._second.once(own, opinions, ()).provenance.then(kind="range")

    def _rewards(self, quantities: Sequence[str]) -> Floats:
        automaton = self._automaton
        rewards: Floats = automaton.rewards[:, self.state_space.reward_columns(quantities)].sum(axis=1)
        for pattern, name in ((UP, "up"), (DOWN, "down")):
            if name in quantities:
                rewards += automaton.rate_rows & (automaton.pattern[automaton.owner] == pattern)
        return rewards

    def _instant(self, quantity: str, request: Request, best: np.ufunc) -> tuple[Floats, Provenance]:
        automaton, rewards = self._automaton, self._rewards([quantity])
        warnings: list[str] = []
        if request.settled:
            values = np.full(len(request.times), self._optimiser.long_run(rewards, best))
        elif rewards[(automaton.owner >= 0) & ~automaton.timed[automaton.owner]].any():
            raise NoAnswerError(
                "the frequency at one instant has no range where a choice fails the node; try --ties order"
            )
        else:
            final = np.zeros(self.states)
            final[automaton.owner[automaton.rate_rows]] = rewards[automaton.rate_rows]
            values, warnings = self._by_time(final, 0 * rewards, request.times, best)

        def opinions(time: float) -> Opinions:
            if quantity != "failures" and self._storm.goal_is_absorbing:
                return self._storm.reachability(math.inf if request.settled else time, best, avoiding=quantity == "up")
            if request.settled:
                return self._storm.long_run(rewards, best)
            return iter(["Storm's checker does not finish on the state of an automaton at a given time"])

        asked = request if request.confirm in (quantity, "all") else request._replace(confirm=None)
        provenance = self._second.at_times(values[:, None], asked, opinions, ()).provenance
        return values, provenance.then(kind="range", warnings=warnings)

    def _by_time(self, final: Floats, rewards: Floats, times: Floats, best: np.ufunc) -> tuple[Floats, list[str]]:
        values, errors = self._optimiser.by_time(final, rewards, times, best)
        gap = float((errors / np.where(values > 0, values, 1)).max())
        if gap <= tolerances.RANGE:
            return values, []
        warning = f"the ends of a range are only good to a relative {gap:.1e}, and are widened by that"
        return values + errors if best is np.maximum else np.maximum(values - errors, 0), [warning]
