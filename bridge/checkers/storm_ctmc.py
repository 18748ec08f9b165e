"""Storm's checker on a CTMC that is given by its rates, asked only what it can finish and in a form that it gets right.

Its forward transient analysis keeps about eleven digits, where its reward properties keep eight, so all that has a
time goes through the former. Its default equation solvers hang or lose every digit on rare events.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from bridge.checkers import storm
from bridge.numerics.arrays import Bools, Edges, Floats, closed_classes, joined, sums

# Costs in seconds on a typical core. They are constants, so that the same query is always confirmed or never.
_CALL, _ENTRY_SENT, _STEP, _ENTRY_IN_STEP = 4e-4, 5e-7, 6e-8, 2e-9
_ALLOWED, _ALLOWED_PER_ENTRY = 0.25, 3e-6  # the second is about four times what building the chain took
_ELIMINATION_WORK = 3_000_000  # states times entries
_RATIONAL_STATES, _RATIONAL_ENTRIES = 32, 200
# Below this many expected steps Storm cuts off no early terms of the Poisson sum, which tiny survival rests on.
_UNCUT_STEPS = 15
_LEAK = 1e-18


class StormCtmc:
    def __init__(self, rates: Edges, size: int, limits: storm.Limits) -> None:
        self._rates = rates
        self._size = size
        self.limits = limits

    @cached_property
    def _leaving(self) -> Floats:
        return sums(self._rates.rows, self._rates.weights, self._size)

    def _pieces(self, duration: float, refined: bool) -> int:
        return max(1, math.ceil(min(self._leaving.max() * duration / _UNCUT_STEPS, 1e9))) if refined else 1

    def obstacle(self, durations: Sequence[float], *, refined: bool) -> str | None:
        """Why `transient` should not be asked for these durations."""
        entries, calls = len(self._rates.rows) + self._size, sum(self._pieces(each, refined) for each in durations)
        steps = float(self._leaving.max()) * sum(durations)
        seconds = calls * (_CALL + _ENTRY_SENT * entries) + (1.1 * steps + 200 * calls) * (
            _STEP + _ENTRY_IN_STEP * entries
        )
        if seconds <= _ALLOWED + _ALLOWED_PER_ENTRY * entries * len(durations):
            return None
        return f"Storm's checker would take too long, for {steps + 200 * calls:.1g} steps on {self._size:,} states"

    def transient(
        self, start: Floats, duration: float, rewards: Floats | None = None, *, refined: bool = False
    ) -> tuple[Floats, Floats]:
        """The distribution after a duration, and the integral over it of each column of rewards."""
        rewards = np.empty((self._size, 0)) if rewards is None else rewards
        pieces, totals = self._pieces(duration, refined), np.zeros(rewards.shape[1])
        for _ in range(pieces):
            start, gained = self._forward(start, duration / pieces, rewards)
            totals += gained
        return start, totals

    def _forward(self, start: Floats, duration: float, rewards: Floats) -> tuple[Floats, Floats]:
        """Storm starts from a set of states with equal probability, and gives only probabilities. So the chain grows.

        A reward becomes a leak into a state of its own, too slow to change any other probability. A state that starts
        with the weight w gets a copy, which is left as fast as the state itself but passes on only that share.
        """
        size, kinds, unit = self._size, rewards.shape[1], duration or 1.0
        scales = _LEAK / np.maximum(rewards.max(axis=0, initial=0), 1e-280)
        earning, kind = np.nonzero(rewards)
        in_time = Edges(self._rates.rows, self._rates.columns, self._rates.weights * unit)
        edges = joined(in_time, Edges(earning, size + kind, rewards[earning, kind] * scales[kind]))
        leaving, idle = np.append(self._leaving * unit, np.zeros(kinds + 1)), size + kinds
        starts = origins = np.flatnonzero(start)
        if len(origins) > 1:
            starts = idle + np.cumsum(start > 0)
            own = edges.where(start[edges.rows] > 0)
            copies = Edges(starts[own.rows], own.columns, own.weights * start[own.rows])
            edges, starts, leaving = joined(edges, copies), starts[origins], np.append(leaving, leaving[origins])
        # Storm divides by the highest exit rate, so there must be one.
        leaving[idle] = 1e-3
        edges = joined(edges, Edges(np.array([idle]), np.array([idle]), np.array([1e-3])))
        question = entries_of(edges), leaving.tolist(), starts.tolist(), duration / unit
        found = np.array(storm.ask("transient", self.limits, *question))
        found *= len(origins) if len(origins) > 1 else start.sum()
        if len(origins) > 1:
            found[origins] += start[origins] * found[starts]
        return found[:size], found[size:idle] * unit / scales

    def long_run(self, start: Floats, rewards: Floats) -> Iterator[Floats | str]:
        """Of each column of rewards, per unit of time."""
        is_absorbing = self._leaving == 0
        ends_absorbed = not (self._classes[1] & ~is_absorbing).any()
        queries = []
        for column in rewards.T:
            goal = is_absorbing & (column > 0)
            # As reachability, Storm sees from the graph alone where the value is 0 or 1.
            if ends_absorbed and len(np.unique(column[goal])) <= 1:
                queries.append(('P=? [F "goal"]', column, goal, column[goal].max(initial=0)))
            else:
                queries.append(("R=? [LRA]", column, goal, 1.0))
        return self._solved(start, queries)

    def reward_until(self, start: Floats, rewards: Floats, goal: Bools) -> Iterator[Floats | str]:
        return self._solved(start, [('R=? [F "goal"]', rewards, goal, 1.0)])

    @cached_property
    def _classes(self) -> tuple[bool, Bools]:
        """Whether the chain is acyclic, and the states of its closed classes."""
        labels, closed = closed_classes(self._rates, self._size)
        return bool(labels.max() == self._size - 1), closed

    def _solved(self, start: Floats, queries: list[tuple[str, Floats, Bools, float]]) -> Iterator[Floats | str]:
        size, entries, is_acyclic = self._size, len(self._rates.rows), self._classes[0]
        work = len(queries) * (entries + 500) * (1 if is_acyclic else size)
        if work > _ELIMINATION_WORK + (4 * entries if is_acyclic else 0):
            yield f"Storm's checker would take too long to solve the equations of {size:,} states"
            return
        absorbing, starts = np.flatnonzero(self._leaving == 0), np.flatnonzero(start)
        loops = Edges(absorbing, absorbing, np.full(len(absorbing), self._leaving.max() or 1.0))
        model = entries_of(joined(self._rates, loops)), starts.tolist()
        asked = [(formula, rewards.tolist(), np.flatnonzero(goal).tolist()) for formula, rewards, goal, _ in queries]

        def by(solver: str) -> Floats:
            values = np.array(storm.ask("ctmc", self.limits, *model, asked, solver)) @ start[starts]
            return np.asarray(values * [factor for *_, factor in queries])

        yield by("topological" if is_acyclic else "elimination")
        if size <= _RATIONAL_STATES and entries * len(queries) <= _RATIONAL_ENTRIES:
            yield by("exact")
        else:
            yield "the chain is too large for Storm's rational arithmetic"


def entries_of(edges: Edges) -> tuple[list[int], list[int], list[float]]:
    ordered = edges.merged()
    return ordered.rows.tolist(), ordered.columns.tolist(), ordered.weights.tolist()
