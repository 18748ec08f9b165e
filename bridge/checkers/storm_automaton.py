"""Storm's checker on a Markov automaton that is given by its arrays, asked only what it can finish."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bridge.checkers import storm
from bridge.checkers.storm_ctmc import entries_of
from bridge.numerics.arrays import Bools, Edges, Floats, components, joined, sums
from bridge.numerics.markov.automaton import NO_TICK, START, Automaton

_MOST_WORK = 1e7  # steps times entries; timed reachability repeats its steps as it refines
_FEWEST_STEPS = 30
_ITERATIONS_PER_STEP = 20  # of value iteration, for each step that the automaton needs to settle
_ABSOLUTE = "Storm's precision on an automaton is absolute"


class StormAutomaton:
    """`best` is NumPy's minimum or maximum throughout."""

    def __init__(self, automaton: Automaton, goal: Bools, limits: storm.Limits) -> None:
        self._automaton = automaton
        self._goal = goal
        self._limits = limits

    @cached_property
    def _moves(self) -> Edges:
        edges, owner = self._automaton.edges, self._automaton.owner
        return Edges(owner[edges.rows], edges.columns, edges.weights).where(owner[edges.rows] != START)

    @cached_property
    def goal_is_absorbing(self) -> bool:
        return not (self._goal[self._moves.rows] & ~self._goal[self._moves.columns]).any()

    @cached_property
    def _leaving(self) -> Floats:
        """The exit rate of each row of rates, and 0 for any other."""
        edges = self._automaton.edges
        return sums(edges.rows, edges.weights, len(self._automaton.owner)) * self._automaton.rate_rows

    @cached_property
    def _fastest(self) -> float:
        return float(self._leaving.max()) or 1.0

    @cached_property
    def _is_acyclic(self) -> bool:
        return bool(components(self._moves, self._automaton.size).max() == self._automaton.size - 1)

    @property
    def _steps_to_settle(self) -> float:
        slowest = self._leaving[self._leaving > 0].min(initial=self._fastest)
        return 0.0 if self._is_acyclic else _ITERATIONS_PER_STEP * self._fastest / float(slowest)

    def reachability(self, time: float, best: np.ufunc, *, avoiding: bool) -> Iterator[Floats | str]:
        """The probability of the goal by a time, or of staying clear of it."""
        direction = _direction(best, opposite=avoiding)
        bound, steps = (f"<={time * self._fastest:.17e}", time * self._fastest) if time < math.inf else ("", 0.0)
        for answer in self._ask(f'P{direction}=? [F{bound} "goal"]', steps if bound else self._steps_to_settle):
            yield answer if isinstance(answer, str) or not avoiding else 1 - answer

    def long_run(self, rewards: Floats, best: np.ufunc) -> Iterator[Floats | str]:
        """`rewards` has one for each row."""
        return self._ask(f"R{_direction(best)}=? [LRA]", self._steps_to_settle, rewards)

    def time_to_goal(self, best: np.ufunc, *, expected: float) -> Iterator[Floats | str]:
        """Value iteration takes about as many steps as the automaton does, so `expected` tells what it would cost."""
        steps = 0.0 if self._is_acyclic or math.isinf(expected) else _ITERATIONS_PER_STEP * expected * self._fastest
        for answer in self._ask(f'T{_direction(best)}=? [F "goal"]', steps):
            yield answer if isinstance(answer, str) else answer / self._fastest

    def _ask(self, formula: str, steps: float, rewards: Floats | None = None) -> Iterator[Floats | str]:
        """Storm's unit of time is the shortest mean stay, so that its absolute precision does not depend on ours."""
        automaton, size = self._automaton, self._automaton.size
        if (automaton.tick != NO_TICK).any():
            yield "Storm's checker has no calendar on an automaton"
            return
        if (steps + _FEWEST_STEPS) * (len(automaton.edges.rows) + 20) > _MOST_WORK:
            yield f"Storm's checker would take too long on this automaton of {size:,} states"
            return
        # The start becomes a last state that takes no time, and the rows are put in the order of their states.
        owner, is_rate = np.where(automaton.owner == START, size, automaton.owner), automaton.rate_rows
        order = np.argsort(owner, kind="stable")
        place, resting = np.argsort(order), np.flatnonzero(is_rate & (self._leaving == 0))
        leaving = self._leaving.copy()
        leaving[resting] = self._fastest
        edges = joined(automaton.edges, Edges(resting, owner[resting], leaving[resting]))
        chances = Edges(place[edges.rows], edges.columns, edges.weights / np.where(is_rate, leaving, 1)[edges.rows])
        earned = np.zeros(len(owner)) if rewards is None else rewards
        by_state, by_row = sums(owner, earned * is_rate, size + 1), (earned * ~is_rate * self._fastest)[order]
        model = (
            entries_of(chances),
            np.searchsorted(owner[order], np.arange(size + 1)).tolist(),
            sums(owner, leaving / self._fastest, size + 1).tolist(),
            (by_state.tolist(), by_row.tolist()),
            np.flatnonzero(self._goal).tolist(),
        )
        yield np.array(storm.ask("automaton", self._limits, *model, formula))
        yield _ABSOLUTE


def _direction(best: np.ufunc, *, opposite: bool = False) -> str:
    return "max" if (best is np.maximum) != opposite else "min"
