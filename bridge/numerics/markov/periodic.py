"""A multi-phase Markov model: a CTMC that jumps at the ticks of a calendar of fixed periods."""

import bisect
import heapq
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import takewhile

import numpy as np

from bridge.errors import LimitError
from bridge.numerics.arrays import SMALL, Edges, Floats, edges_of
from bridge.numerics.markov.automaton import Automaton, check_cells
from bridge.numerics.markov.ctmc import AT_TICK, Ctmc, History, Jump, since_tick, sum_of_waits
from bridge.numerics.markov.steady_state import long_run
from bridge.numerics.markov.uniformisation import MAX_DENSE, Step, powers_of, take_steps
from bridge.periods import common_multiple
from bridge.runtime import check_deadline, report_progress
from bridge.squaring import PowersOfTwo

MAX_TICKS = 1_000_000
# Past this, a time's own rounding would shift it within its period by more than 1e-9.
_MAX_LEAPED_TICKS = 10_000_000
_MAX_TICKS_IN_CYCLE = 20_000


def calendar(ticks: Sequence[frozenset[Fraction]]) -> Iterator[tuple[float, float, int]]:
    """For ever: the moment of the next tick, the time since the one before, and which tick it is."""
    periods = frozenset().union(*ticks)
    scale = math.lcm(*(period.denominator for period in periods))
    index = {frozenset(int(period * scale) for period in ending): at for at, ending in enumerate(ticks)}
    upcoming = sorted((int(period * scale),) * 2 for period in periods)
    before = 0
    while True:
        moment, ending = upcoming[0][0], []
        while upcoming[0][0] == moment:
            length = upcoming[0][1]
            ending.append(length)
            heapq.heapreplace(upcoming, (moment + length, length))
        yield moment / scale, (moment - before) / scale, index[frozenset(ending)]
        before = moment


def tick_count(ticks: Sequence[frozenset[Fraction]], until: float, most: int = MAX_TICKS) -> float:
    count = sum(until / period for period in frozenset().union(*ticks))
    if count > most:
        raise LimitError(f"the fixed periods end {count:.3g} times up to {until:g}, more than the limit of {most:,}")
    return count


class _PeriodStepper:
    """The distribution just after each tick, and the totals up to then."""

    def __init__(self, chain: "PeriodicCtmc", start: Floats, earned: Floats) -> None:
        self._chain = chain
        self._ticks = calendar(chain.ticks)
        self._moments, self._vectors, self._totals = [0.0], [start], [earned]
        self._stretches: list[tuple[float, Jump | None]] = []

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        until = float(times.max(initial=0)) * AT_TICK
        check_cells(int(tick_count(self._chain.ticks, until)), self._chain.size)
        while self._moments[-1] <= until:
            moment, gap, tick = next(self._ticks)
            vector, earned = self._chain.period_step(self._vectors[-1], gap, tick)
            self._stretches.append((gap, self._chain.jumps[tick]))
            self._moments.append(moment)
            self._vectors.append(vector)
            self._totals.append(self._totals[-1] + earned)
            if len(self._moments) % 256 == 0:
                check_deadline()
                report_progress("stepping through the calendar", moment / until)
        moments = np.array(self._moments)
        last = np.searchsorted(moments, times * AT_TICK, side="right") - 1
        values, integrals = self._chain.flow.observe(
            np.array(self._vectors)[last], since_tick(times - moments[last], times)
        )
        return values, np.array(self._totals)[last] + integrals

    def history(self, time: float, ticks: int) -> History:
        """Of a time that `at` has reached."""
        last = bisect.bisect_right(self._moments, time * AT_TICK) - 1
        first, elapsed = max(0, last - ticks), since_tick(np.array([time - self._moments[last]]), np.array([time]))
        stretches = [*self._stretches[first:last], (float(elapsed[0]), None)]
        return History(self._vectors[first], self._totals[first], stretches)


class _PeriodSquarer:
    """The same for a small chain with one period, whose steps can be squared."""

    def __init__(self, chain: "PeriodicCtmc", start: Floats, earned: Floats) -> None:
        self._chain = chain
        self._start = start
        self._earned = earned

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        ticks, elapsed = self._last_ticks(times)
        counts, which = np.unique(ticks, return_inverse=True)
        vectors, totals = self._after(counts)
        values, integrals = self._chain.flow.observe(vectors[which], elapsed)
        return values, totals[which] + integrals

    def history(self, time: float, ticks: int) -> History:
        (count,), (elapsed,) = self._last_ticks(np.array([time]))
        ticks = min(ticks, int(count))
        (vector,), (totals,) = self._after(np.array([count - ticks]))
        period: tuple[float, Jump | None] = float(self._chain.period), self._chain.jumps[0]
        return History(vector, totals, [*[period] * ticks, (float(elapsed), None)])

    def _last_ticks(self, times: Floats) -> tuple[Floats, Floats]:
        """The number of ticks up to each time, and the time since the last of them."""
        period = self._chain.period
        tick_count(self._chain.ticks, float(times.max(initial=0)), _MAX_LEAPED_TICKS)
        counts = np.floor(times * AT_TICK / float(period))
        elapsed = times - counts.astype(np.longdouble) * float(period.numerator) / float(period.denominator)
        return counts, since_tick(elapsed.astype(float), times)

    def _after(self, counts: Floats) -> tuple[Floats, Floats]:
        vectors, totals = np.tile(self._start, (len(counts), 1)), np.tile(self._earned, (len(counts), 1))
        return take_steps(self._chain.period_powers, counts, vectors, totals)


class PeriodicCtmc(Ctmc):
    """A chain that jumps whenever a fixed period ends."""

    def __init__(self, automaton: Automaton, patterns: int, ticks: Sequence[frozenset[Fraction]]) -> None:
        super().__init__(automaton, patterns)
        self.ticks = ticks
        self.flow = self._flow
        self.period: Fraction = common_multiple(*frozenset().union(*ticks))
        self.jumps: list[Jump] = []
        for tick in range(len(ticks)):
            edges, rewards = automaton.matrix(automaton.tick == tick)
            self.jumps.append(Jump(edges.square(self.size), np.hstack([np.zeros((self.size, patterns)), rewards])))
        self._steps: dict[tuple[float, int], tuple[Floats, Floats]] = {}
        self._walker = _PeriodSquarer if len(ticks) == 1 and self.size <= SMALL else _PeriodStepper
        self._walk = self._walker(self, self.start, self._earned_at_start)

    def transient_method(self, times: Floats) -> str:
        return "period by period"

    @property
    def embedded(self) -> tuple[Edges, Floats]:
        return edges_of(self._cycle[0]), self._cycle[1] / float(self.period)

    def history(self, time: float, ticks: int, *, settled: bool = False) -> History:
        if settled:
            return self._settled_walk.history(math.fmod(time, float(self.period)), ticks)
        return self._walk.history(time, ticks)

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        return self._walk.at(times)

    def propagate(self, vector: Floats, since: float, until: float) -> Floats:
        tick_count(self.ticks, until)
        for moment, _, tick in takewhile(lambda found: found[0] <= until * AT_TICK, calendar(self.ticks)):
            if moment > since * AT_TICK:
                vector, since = super().propagate(vector, since, moment) @ self.jumps[tick].matrix, moment
        return super().propagate(vector, since, until)

    def steady_state(self, vector: Floats) -> Floats:
        return long_run(edges_of(self._cycle[0]), vector)

    def in_the_limit(self, times: Floats) -> Floats:
        return self._settled_walk.at(np.fmod(times, float(self.period)))[0]

    @cached_property
    def average(self) -> Floats:
        return np.asarray(self._settled @ self._cycle[1] / float(self.period))

    def time_until(self, pattern: int) -> float:
        moves, totals = self._cycle
        patterns = np.unique(self._pattern)
        waiting = totals[:, patterns[patterns != pattern]].sum(axis=1)
        return self._expected_total(edges_of(moves), waiting, self._pattern == pattern)

    @cached_property
    def longest_wait(self) -> float:
        return (1 + sum_of_waits(edges_of(self._cycle[0]), self.size)) * float(self.period)

    def breakpoints(self, until: float) -> Floats:
        """The ticks, and after each the fast changes that it sets off."""
        tick_count(self.ticks, until)
        periods = [float(period) for period in frozenset().union(*self.ticks)]
        moments = np.concatenate([np.arange(0, until, period) for period in periods])
        doublings = math.ceil(math.log2(max(1.0, self._flow.rate * min(min(periods), until) / 16)))
        offsets = np.concatenate([[0], 16 * 2.0 ** np.arange(doublings) / self._flow.rate])
        return np.append(moments[:, None] + offsets, 1 / self._flow.rate)

    def period_step(self, vectors: Floats, gap: float, tick: int) -> tuple[Floats, Floats]:
        """Move a vector, or the rows of a matrix, on to just after the next tick, and give what they earn."""
        if vectors.ndim == 1 and self.size > MAX_DENSE // 4:
            moved, earned = self._flow_and_jump(vectors[None, :], gap, tick)
            return moved[0], earned[0]
        if (gap, tick) not in self._steps:
            check_cells(len(self._steps), self.size**2)
            self._steps[gap, tick] = self._flow_and_jump(np.eye(self.size), gap, tick)
        moves, totals = self._steps[gap, tick]
        return vectors @ moves, vectors @ totals

    def _flow_and_jump(self, vectors: Floats, gap: float, tick: int) -> tuple[Floats, Floats]:
        before, integrals = self._flow.advance(vectors, np.full(len(vectors), gap))
        jump, rewards = self.jumps[tick]
        after = before @ jump
        return after / after.sum(axis=1, keepdims=True), integrals + before @ rewards

    @cached_property
    def period_powers(self) -> PowersOfTwo[Step]:
        """Of a chain with one period."""
        return powers_of(self.period_step(np.eye(self.size), float(self.period), 0))

    @cached_property
    def _cycle(self) -> tuple[Floats, Floats]:
        """From each state: where one whole cycle of the calendar leads, and what it earns."""
        if self.size > MAX_DENSE:
            raise LimitError(f"the long run under fixed periods is limited to {MAX_DENSE:,} states, not {self.size:,}")
        length = float(self.period)
        tick_count(self.ticks, length, _MAX_TICKS_IN_CYCLE)
        moves, totals = np.eye(self.size), np.zeros_like(self.observed)
        for moment, gap, tick in calendar(self.ticks):
            check_deadline()
            moves, earned = self.period_step(moves, gap, tick)
            totals += earned
            if moment * AT_TICK >= length:
                break
        return moves, totals

    @cached_property
    def _settled(self) -> Floats:
        return self.steady_state(self.start)

    @cached_property
    def _settled_walk(self) -> _PeriodStepper | _PeriodSquarer:
        return self._walker(self, self._settled, self._earned_at_start)
