"""Transient, steady-state and first-passage measures of a continuous-time Markov chain (CTMC)."""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bridge.numerics.arrays import Bools, Edges, Floats, closed_classes
from bridge.numerics.markov.automaton import Automaton, check_cells
from bridge.numerics.markov.steady_state import long_run, sojourn_times
from bridge.numerics.markov.uniformisation import Transient, UniformisedChain

# A time within a few roundings of a tick is at that tick.
AT_TICK = 1 + 8 * np.finfo(float).eps


class Jump(NamedTuple):
    """What a tick of the calendar does from each state."""

    matrix: Any
    rewards: Floats


class History(NamedTuple):
    start: Floats  # the distribution at some moment
    earned: Floats  # the totals until then
    stretches: list[tuple[float, Jump | None]]  # from then on: each duration, and the jump that ends it


class Ctmc:
    """Observes the probability of each pattern, then each reward."""

    period: Fraction | None = None
    lead_in = 0.0  # from then on, all cycles of the calendar are alike

    def __init__(self, automaton: Automaton, patterns: int) -> None:
        self.size = automaton.size
        self._pattern = automaton.pattern
        self.rates, rewards = automaton.matrix(automaton.rate_rows)
        check_cells(self.size, patterns + rewards.shape[1])
        self.observed = np.hstack([automaton.pattern[:, None] == np.arange(patterns), rewards])
        self.start, earned = automaton.start()
        self._earned_at_start = np.concatenate([np.zeros(patterns), earned])
        self._flow = UniformisedChain(self.rates, self.observed)
        self._transient = Transient(self._flow, self.start)

    def transient_method(self, times: Floats) -> str:
        return self._transient.method(times)

    @property
    def embedded(self) -> tuple[Edges, Floats]:
        """The chain whose steady state gives the long run, and what each of its states earns per unit of time."""
        return self.rates, self.observed

    @property
    def after_lead_in(self) -> tuple[Floats, Floats]:
        """Where the embedded chain starts, and the totals until then."""
        return self.start, self._earned_at_start

    def history(self, time: float, ticks: int, *, settled: bool = False) -> History:
        """The way to a time, from at most so many ticks before it."""
        return History(self.start, self._earned_at_start, [(time, None)])

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """Values at these finite times, and totals up to them: one row for each time."""
        values, integrals = self._transient.at(times)
        return values, integrals + self._earned_at_start

    def propagate(self, vector: Floats, since: float, until: float) -> Floats:
        """The distribution at one time, from that at an earlier one."""
        return np.asarray(
            self._flow.advance(vector[None, :], since_tick(np.array([until - since]), np.array([until])))[0][0]
        )

    def steady_state(self, vector: Floats) -> Floats:
        """The long-run distribution, from this one at the start of a cycle of the calendar."""
        return long_run(self.rates, vector)

    def in_the_limit(self, times: Floats) -> Floats:
        """Values in the long run, at these times after the start of a cycle of the calendar."""
        return np.tile(self.average, (len(times), 1))

    @cached_property
    def average(self) -> Floats:
        """Long-run values, with rewards per unit of time."""
        return np.asarray(self.steady_state(self.start) @ self.observed)

    def time_until(self, pattern: int) -> float:
        """Expected time until a pattern that is never left."""
        return expected_total(self.rates, self.start, np.ones(self.size), self._pattern == pattern)

    @cached_property
    def longest_wait(self) -> float:
        """A bound, from any state, on the expected time until a class of states that is never left."""
        return sum_of_waits(self.rates, self.size)

    def breakpoints(self, until: float) -> Floats:
        return np.array([1 / self._flow.rate])


def since_tick(elapsed: Floats, times: Floats) -> Floats:
    """Without the rounding error that would show as a tiny chance of failure just after a visit."""
    return np.where(elapsed > (AT_TICK - 1) * times, elapsed, 0)


def expected_total(moves: Edges, start: Floats, per_visit: Floats, goal: Bools) -> float:
    """What is earned until the goal, which is infinite if that may never be reached."""
    moves = moves.where(~goal[moves.rows])  # what still moves after the goal is reached does not count
    closed = closed_classes(moves, len(start))[1]
    trap = closed & ~goal
    times = sojourn_times(moves, start, ~closed)
    if start[trap].any() or times[moves.rows[trap[moves.columns]]].any():
        return math.inf
    return float(times @ per_visit)


def sum_of_waits(moves: Edges, size: int) -> float:
    return float(sojourn_times(moves, np.ones(size), ~closed_classes(moves, size)[1]).sum())
