"""Nondeterminism in a Markov automaton: minimum and maximum over all schedulers, by value and policy iteration."""

import math
from functools import cached_property
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from bridge.errors import LimitError, NoAnswerError
from bridge.numerics.arrays import Edges, Floats, Ints, closed_classes, components, edges_of, joined
from bridge.numerics.markov import poisson
from bridge.numerics.markov.automaton import START, Automaton, endless_steps
from bridge.numerics.markov.calendar import Calendar, Ticks
from bridge.numerics.markov.ctmc import AT_TICK
from bridge.numerics.markov.steady_state import MAX_DENSE, sojourn_matrix
from bridge.runtime import check_deadline, report_progress

_TARGET_GAP = 2e-6
_MAX_SWEEPS = 1_000_000
_NO_TIME = 1e-280
_UNRESOLVED = 1e-6  # the share of the gain that choices may be worth which rounding cannot tell apart


class _Level(NamedTuple):
    """Choosing states whose successors all lie in earlier levels or are timed."""

    states: Ints
    rows: Ints
    first_rows: Ints
    matrix: Any


class SchedulerOptimiser:
    def __init__(self, automaton: Automaton, ticks: Ticks) -> None:
        self._automaton = automaton
        self._ticks = ticks
        self._calendar = Calendar.of(ticks)
        self._matrix = automaton.edges.sparse(len(automaton.owner), automaton.size)
        self._start_row = int(np.argmax(automaton.owner == START))
        self._start = self._matrix[[self._start_row]]
        self._rate_rows = np.flatnonzero(automaton.rate_rows)
        self._timed = automaton.owner[self._rate_rows]
        self._rates = self._matrix[self._rate_rows]
        self._leaving = np.asarray(self._rates.sum(axis=1))
        self._rate = 1.05 * float(self._leaving.max(initial=0)) or 1.0
        self._levels = self._find_levels()

    def _find_levels(self) -> list[_Level]:
        automaton = self._automaton
        known, levels = automaton.timed.copy(), []
        while not known.all():
            waiting = np.zeros(automaton.size + 1, dtype=bool)
            waiting[automaton.owner[automaton.edges.rows[~known[automaton.edges.columns]]]] = True
            ready = np.append(~known & ~waiting[:-1], False)
            if not ready.any():
                raise endless_steps()
            rows = np.flatnonzero(ready[automaton.owner])
            rows = rows[np.argsort(automaton.owner[rows], kind="stable")]
            states, first_rows = np.unique(automaton.owner[rows], return_index=True)
            levels.append(_Level(states, rows, first_rows, self._matrix[rows]))
            known[states] = True
        return levels

    def _choose(self, values: Floats, rewards: Floats, best: np.ufunc) -> Floats:
        for level in self._levels:
            values[level.states] = best.reduceat(level.matrix @ values + rewards[level.rows], level.first_rows)
        return values

    def _from_start(self, values: Floats, rewards: Floats, best: np.ufunc) -> float:
        return float((self._start @ self._choose(values.copy(), rewards, best))[0] + rewards[self._start_row])

    def by_time(self, final: Floats, rewards: Floats, times: Floats, best: np.ufunc) -> tuple[Floats, Floats]:
        """The best of `final` (by state) at each time plus `rewards` (by row) up to it, and an estimate of its error.

        `best` is the minimum or the maximum. The grids share no points, and three in a row must agree.
        """
        if self._ticks and len(times) > 1:
            each = [self.by_time(final, rewards, times[at : at + 1], best) for at in range(len(times))]
            return np.hstack([value for value, _ in each]), np.hstack([error for _, error in each])
        stops = len(times) + self._calendar.count(times.max())
        jumps = self._rate * times.max()
        found: list[Floats] = []
        fineness = 2
        while True:
            work = (2 * jumps + 25 * (stops + fineness * math.log(3 + jumps))) * (1 + self._matrix.nnz / 20_000)
            if work > _MAX_SWEEPS and len(found) < 3:
                raise LimitError("the range over choices needs too many steps for so long a time; try --ties order")
            found.append(self._sweep(final, rewards, times.tolist(), best, fineness))
            error = np.ptp(found[-3:], axis=0)
            if len(found) >= 3 and ((error <= _TARGET_GAP * found[-1]).all() or 3 * work > _MAX_SWEEPS):
                return found[-1], error
            fineness = 3 * fineness + 1

    def _sweep(self, final: Floats, rewards: Floats, times: list[float], best: np.ufunc, fineness: int) -> Floats:
        """Go back from the end, in pieces that grow with the time left."""
        horizon, rate = max(times), self._rate
        stops: list[tuple[float, int | None]] = [(time, None) for time in sorted(set(times))]
        if self._ticks:
            passed = takewhile(lambda tick: tick[0] <= horizon * AT_TICK, self._calendar)
            stops[:0] = reversed([(max(0.0, horizon - moment), tick) for moment, _, tick in passed])
        values, reached, last_jump, found = final.astype(float), 0.0, 0.0, {}
        for left, tick in stops:
            while reached < left:
                report_progress("finding the range over choices", reached / horizon)
                scale = min(max(reached - last_jump, 1 / rate), left - last_jump)
                step = min(scale / fineness, 200 / rate, left - reached)
                values = self._piece(values, rewards, best, rate * step)
                reached = left if step == left - reached else reached + step
            if tick is None:
                found[left] = self._from_start(values, rewards, best)
            else:
                rows, last_jump = np.flatnonzero(self._automaton.tick == tick), left
                after = self._choose(values, rewards, best)
                values[self._automaton.owner[rows]] = self._matrix[rows] @ after + rewards[rows]
        return np.array([found[time] for time in times])

    def _piece(self, end: Floats, rewards: Floats, best: np.ufunc, mean: float) -> Floats:
        """The optimum over schedulers that see the number of uniformisation steps.

        It is that of all schedulers unless the best choice changes within this piece of time.
        """
        weights = poisson.weights(np.array([mean]), poisson.last_count(mean, len(self._timed)))[0]
        # Past the longest path, the far tail adds nothing even to a tiny value.
        weights = weights[: max(np.flatnonzero(weights > 1e-25)[-1] + 1, self._depth)]
        staying, earning = 1 - self._leaving / self._rate, rewards[self._rate_rows]
        values, later = np.zeros_like(end), 0.0
        for weight in weights[::-1]:
            check_deadline()
            gained = self._rates @ self._choose(values, rewards * later, best) + earning * later
            values[self._timed] = values[self._timed] * staying + gained / self._rate
            values += weight * end
            later += weight
        return values

    @cached_property
    def _depth(self) -> int:
        """Ten more than the steps that the farthest state lies from the start."""
        seen = self._start.toarray()[0] > 0
        moves, steps = self._moves, 10
        while not seen[reached := moves.columns[seen[moves.rows]]].all():
            seen[reached], steps = True, steps + 1
        return steps

    @cached_property
    def _moves(self) -> Edges:
        edges, owner = self._automaton.edges, self._automaton.owner
        return Edges(owner[edges.rows], edges.columns, edges.weights).where(owner[edges.rows] != START)

    def long_run(self, rewards: Floats, best: np.ufunc) -> float:
        """The best reward per unit of time."""
        if self._is_acyclic():
            return self._backwards(rewards[self._rate_rows], 0.0, best)
        return self._improve(self._automaton.edges, rewards, self._automaton.rate_rows.astype(float), best)

    def ratio(self, above: Floats, below: Floats, best: np.ufunc) -> float:
        """The best ratio of two long-run rewards. The rates of the second must stay positive."""
        automaton = self._automaton
        self._is_acyclic()
        if len(np.unique(np.compress(*closed_classes(self._moves, automaton.size)[::-1]))) > 1:
            raise NoAnswerError(
                "this ratio has no range where the tree can end up in several regimes; try --ties order"
            )
        return self._improve(automaton.edges, above, below, best)

    def time_until(self, pattern: int, best: np.ufunc) -> float:
        """The best expected time until a pattern that is never left."""
        automaton = self._automaton
        goal = automaton.pattern[self._timed] == pattern
        if self._is_acyclic():
            return self._backwards(np.where(goal, 0, math.inf), 1.0, best)
        # Starting afresh at the goal makes the time the inverse of a long-run frequency.
        goal_rows = self._rate_rows[goal]
        start = automaton.edges.where(automaton.edges.rows == self._start_row)
        restarts = [Edges(np.full(len(start.rows), row), start.columns, start.weights) for row in goal_rows]
        arrivals, duration = np.zeros(len(automaton.owner)), automaton.rate_rows.astype(float)
        arrivals[goal_rows], duration[goal_rows] = 1, _NO_TIME
        opposite = np.minimum if best is np.maximum else np.maximum
        frequency = self._improve(joined(automaton.edges, *restarts), arrivals, duration, opposite)
        return math.inf if frequency == 0 else 0.0 if frequency > 1e-10 / _NO_TIME else 1 / frequency

    def _is_acyclic(self) -> bool:
        if self._ticks:
            raise NoAnswerError("choices under fixed periods have no long-run range; try --ties order")
        return bool(components(self._moves, self._automaton.size).max() == self._automaton.size - 1)

    def _backwards(self, at_rest: Floats, per_time: float, best: np.ufunc) -> float:
        none, moving = np.zeros(len(self._automaton.owner)), self._leaving > 0
        values, before = np.zeros(self._automaton.size), None
        while before is None or not np.array_equal(values, before):
            check_deadline()
            before = values.copy()
            onward = self._rates @ self._choose(values, none, best) + per_time
            values[self._timed] = np.where(moving, onward / np.where(moving, self._leaving, 1), at_rest)
        return self._from_start(values, none, best)

    def _improve(self, edges: Edges, rewards: Floats, duration: Floats, best: np.ufunc) -> float:
        """Policy iteration on reward per duration, first for the gain and then for the bias."""
        automaton, size = self._automaton, self._automaton.size
        if size > MAX_DENSE:
            raise LimitError(f"a long-run range is limited to {MAX_DENSE:,} states, not {size:,}; try --ties order")
        matrix = edges.sparse(len(automaton.owner), size)
        policy = np.zeros(size + 1, dtype=np.intp)
        policy[automaton.owner] = np.arange(len(automaton.owner))
        policy = policy[:-1]
        choices = np.flatnonzero((automaton.owner != START) & ~automaton.timed[automaton.owner])
        owners, sign = automaton.owner[choices], 1 if best is np.maximum else -1
        for _ in range(200):
            gain, earned, owed, visits = _evaluate(matrix[policy].toarray(), rewards[policy], duration[policy])
            gains = matrix @ gain
            plus, minus = matrix @ earned + rewards, matrix @ owed + duration * gains
            current = policy[owners]
            better = sign * (gains[choices] - gains[current])
            noise = 1e-13 * (gains[choices] + gains[current])
            if not (better > noise).any():
                tied = better >= -noise
                better = np.where(tied, sign * ((plus - minus)[choices] - (plus - minus)[current]), 0)
                noise = 1e-13 * ((plus + minus)[choices] + (plus + minus)[current])
            improving = np.flatnonzero(better > noise)
            if not len(improving):
                unclear = (choices != current) & (better >= -noise) & (gain[owners] > 0)
                if ((visits[owners] * noise)[unclear] / gain[owners][unclear]).sum() > _UNRESOLVED:
                    raise NoAnswerError("rounding hides which choice is best on so stiff a model; try --ties order")
                return float(gains[self._start_row])
            improving = improving[np.argsort(better[improving])]
            policy[owners[improving]] = choices[improving]
        raise NoAnswerError("the search for the best and worst choices does not settle; try --ties order")


def _evaluate(rates: Floats, rewards: Floats, duration: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Of each state: its gain; its bias as two non-negative terms, earned and owed until a hub; its long-run visits.

    The hub of a class is its busiest state. On the way to a rare one, both terms would dwarf their difference.
    """
    labels, closed = closed_classes(edges_of(rates), len(rewards))

    def busiest(visits: Floats) -> Ints:
        order = np.argsort(-visits, kind="stable")
        order = order[closed[order]]
        return order[np.unique(labels[order], return_index=True)[1]]

    hubs = busiest(np.zeros(len(rewards)))
    found = _around_hubs(hubs, rates, rewards, duration)
    better = busiest(found[3])
    return found if np.array_equal(hubs, better) else _around_hubs(better, rates, rewards, duration)


def _around_hubs(hubs: Ints, rates: Floats, rewards: Floats, duration: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    size = len(rewards)
    others = np.setdiff1d(np.arange(size), hubs)
    into_hubs = rates[np.ix_(others, hubs)]
    sojourn = sojourn_matrix(rates[np.ix_(others, others)], into_hubs.sum(axis=1))
    gain, earned, spent, owed, stays = np.zeros((5, size))
    earned[others], spent[others] = sojourn @ rewards[others], sojourn @ duration[others]
    cycle = duration[hubs] + rates[hubs] @ spent
    if not cycle.all():
        raise NoAnswerError("under some choices the node stops failing, so this ratio has no range; try --ties order")
    gain[hubs] = (rewards[hubs] + rates[hubs] @ earned) / cycle
    gain[others] = sojourn @ (into_hubs @ gain[hubs])
    owed[others] = sojourn @ (duration * gain)[others]
    stays[hubs], stays[others] = 1 / cycle, (1 / cycle) @ rates[np.ix_(hubs, others)] @ sojourn
    return gain, earned, owed, stays * rates.sum(axis=1)
