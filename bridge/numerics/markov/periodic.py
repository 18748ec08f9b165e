"""A multi-phase Markov model: a CTMC that jumps at the ticks of a calendar."""

import bisect
import math
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, takewhile

import numpy as np

from bridge.errors import LimitError
from bridge.numerics.arrays import SMALL, Edges, Floats, edges_of
from bridge.numerics.markov.automaton import Automaton, check_cells
from bridge.numerics.markov.calendar import MAX_TICKS, Calendar, Ticks
from bridge.numerics.markov.calendar_powers import CalendarPowers
from bridge.numerics.markov.ctmc import AT_TICK, Ctmc, History, Jump, expected_total, since_tick, sum_of_waits
from bridge.numerics.markov.steady_state import is_periodic, long_run
from bridge.numerics.markov.uniformisation import MAX_DENSE, Step, powers_of, take_steps
from bridge.periods import exact_time
from bridge.runtime import check_deadline, report_progress
from bridge.squaring import PowersOfTwo

# Past this, floating-point arithmetic would shift a time within its period by more than 1e-9.
_MAX_SQUARED_TICKS = 10_000_000
_FEW_TICKS_IN_CYCLE = 16
_TICKS_FOR_ONE_LEAP = 500  # as much work, on a small chain


class _Walk:
    """From one distribution on. Each way gives the values at some times, and the totals up to them."""

    def __init__(self, chain: "PeriodicCtmc", calendar: Calendar, start: Floats, earned: Floats) -> None:
        self._chain = chain
        self._calendar = calendar
        self._start, self._earned = start, earned
        self.powers = CalendarPowers(calendar, chain.flow_step, chain.jumps)
        self._ticks = iter(calendar)
        self._moments, self._vectors, self._totals = [0.0], [start], [earned]
        self._stretches: list[tuple[float, Jump | None]] = []

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        ticks, size = self._calendar.count(float(times.max(initial=0)), math.inf), self._chain.size
        if size <= SMALL and self._within_cycle is not None and ticks <= _MAX_SQUARED_TICKS:
            vectors, totals, elapsed = self._by_squaring(times)
        elif size <= SMALL and ticks > min(MAX_TICKS, _TICKS_FOR_ONE_LEAP * len(times) * (1 + size / 20)):
            vectors, totals, elapsed = self._by_leaping(times)
        else:
            vectors, totals, elapsed = self._by_stepping(times)
        values, integrals = self._chain.flow.observe(vectors, elapsed)
        return values, totals + integrals

    def history(self, time: float, ticks: int) -> History:
        if self._chain.size > SMALL:
            (_,), (_,), (elapsed,) = self._by_stepping(np.array([time]))
            last = bisect.bisect_right(self._moments, time * AT_TICK) - 1
            first = max(0, last - ticks)
            return History(self._vectors[first], self._totals[first], [*self._stretches[first:last], (elapsed, None)])
        moments = [self._calendar.last_before(exact_time(time), inclusive=True)]
        while len(moments) <= ticks and moments[0]:
            moments.insert(0, self._calendar.last_before(moments[0], inclusive=False))
        stretches: list[tuple[float, Jump | None]] = []
        for before, moment in pairwise(moments):
            kind = self._calendar.kind_at(moment, self._calendar.recurrences)
            assert kind is not None
            stretches.append((float(moment - before), self._chain.jumps[kind]))
        return History(*self.just_after(moments[0]), [*stretches, (float(exact_time(time) - moments[-1]), None)])

    def just_after(self, moment: Fraction) -> tuple[Floats, Floats]:
        if not moment:
            return self._start, self._earned
        moves, totals = self.powers.span(Fraction(0), moment)
        return self._start @ moves, self._earned + self._start @ totals

    def _by_leaping(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """For few times after very many ticks."""
        if len(times) > MAX_TICKS // _TICKS_FOR_ONE_LEAP:
            self._calendar.count(float(times.max()))
        exact = [exact_time(time) for time in times.tolist()]
        lasts = [self._calendar.last_before(time, inclusive=True) for time in exact]
        vectors, totals = map(np.array, zip(*map(self.just_after, lasts), strict=True))
        return vectors, totals, np.array([float(time - last) for time, last in zip(exact, lasts, strict=True)])

    def _by_squaring(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        period = self._calendar.cycle
        ticks = np.floor(times * AT_TICK / float(period))
        elapsed = times - ticks.astype(np.longdouble) * float(period.numerator) / float(period.denominator)
        counts, which = np.unique(ticks, return_inverse=True)
        vectors, totals = np.tile(self._start, (len(counts), 1)), np.tile(self._earned, (len(counts), 1))
        vectors, totals = take_steps(self._period_powers, counts, vectors, totals)
        vectors, totals, phases = vectors[which], totals[which], elapsed.astype(float)
        last = np.zeros(len(times))
        for moment, gap, tick in self._within_cycle or ():
            passed = phases + (AT_TICK - 1) * times >= moment
            vectors[passed], earned = self._chain.period_step(vectors[passed], gap, tick)
            totals[passed], last[passed] = totals[passed] + earned, moment
        return vectors, totals, since_tick(phases - last, times)

    @cached_property
    def _within_cycle(self) -> list[tuple[float, float, int]] | None:
        """The ticks before the end of a cycle, where they are few and all cycles are alike."""
        calendar, cycle = self._calendar, float(self._calendar.cycle)
        if calendar.lead_in or calendar.count(cycle, math.inf) > _FEW_TICKS_IN_CYCLE:
            return None
        return list(takewhile(lambda tick: tick[0] * AT_TICK < cycle, calendar))

    @cached_property
    def _period_powers(self) -> PowersOfTwo[Step]:
        return powers_of(self.powers.span(Fraction(0), self._calendar.cycle))

    def _by_stepping(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """It keeps the distribution just after each tick."""
        until = float(times.max(initial=0)) * AT_TICK
        check_cells(int(self._calendar.count(until)), self._chain.size)
        while self._moments[-1] <= until and (upcoming := next(self._ticks, None)):
            moment, gap, tick = upcoming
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
        return np.array(self._vectors)[last], np.array(self._totals)[last], since_tick(times - moments[last], times)


class PeriodicCtmc(Ctmc):
    """A chain that jumps at each tick."""

    def __init__(self, automaton: Automaton, patterns: int, ticks: Ticks) -> None:
        super().__init__(automaton, patterns)
        self.calendar = Calendar.of(ticks)
        self.flow = self._flow
        self.period: Fraction = self.calendar.cycle
        self.lead_in = float(self.calendar.lead_in)
        self.jumps: list[Jump] = []
        for tick in range(len(ticks)):
            edges, rewards = automaton.matrix(automaton.tick == tick)
            self.jumps.append(Jump(edges.square(self.size), np.hstack([np.zeros((self.size, patterns)), rewards])))
        self._steps: dict[tuple[float, int], tuple[Floats, Floats]] = {}
        self._walk = _Walk(self, self.calendar, self.start, self._earned_at_start)

    def transient_method(self, times: Floats) -> str:
        return "period by period"

    @property
    def embedded(self) -> tuple[Edges, Floats]:
        return edges_of(self._cycle[0]), self._cycle[1] / float(self.period)

    @cached_property
    def after_lead_in(self) -> tuple[Floats, Floats]:
        self._require_dense()
        return self._walk.just_after(self.calendar.lead_in)

    def history(self, time: float, ticks: int, *, settled: bool = False) -> History:
        if settled:
            return self._settled_walk.history(math.fmod(time, float(self.period)), ticks)
        return self._walk.history(time, ticks)

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        return self._walk.at(times)

    def propagate(self, vector: Floats, since: float, until: float) -> Floats:
        if self.size <= SMALL:
            return np.asarray(vector @ self._walk.powers.span(exact_time(since), exact_time(until))[0])
        self.calendar.count(until)
        for moment, _, tick in takewhile(lambda found: found[0] <= until * AT_TICK, self.calendar):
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
        (moves, totals), (start, so_far) = self._cycle, self.after_lead_in
        others = np.setdiff1d(self._pattern, pattern)
        later = expected_total(edges_of(moves), start, totals[:, others].sum(axis=1), self._pattern == pattern)
        return float(so_far[others].sum() + later)

    @cached_property
    def longest_wait(self) -> float:
        return self.lead_in + (1 + sum_of_waits(edges_of(self._cycle[0]), self.size)) * float(self.period)

    def breakpoints(self, until: float) -> Floats:
        """The ticks, and after each the fast changes that it sets off."""
        recurrences = self.calendar.recurrences.values()
        longest_gap = min([until, *(float(each.period) for each in recurrences if 0 < each.first <= each.period)])
        doublings = math.ceil(math.log2(max(1.0, self._flow.rate * longest_gap / 16)))
        offsets = np.concatenate([[0], 16 * 2.0 ** np.arange(doublings) / self._flow.rate])
        moments = np.concatenate([[0], self.calendar.moments(until), self.calendar.settled.moments(until)])
        return np.append(np.unique(moments)[:, None] + offsets, 1 / self._flow.rate)

    def flow_step(self, gap: float) -> Step:
        return self._flow.advance(np.eye(self.size), np.full(self.size, gap))

    def period_step(self, vector: Floats, gap: float, tick: int) -> tuple[Floats, Floats]:
        """Move a vector on to just after the next tick, and give what it earns."""
        if self.size > MAX_DENSE // 4:
            moved, earned = self._flow_and_jump(vector[None, :], gap, tick)
            return moved[0], earned[0]
        if (gap, tick) not in self._steps:
            check_cells(len(self._steps), self.size**2)
            self._steps[gap, tick] = self._flow_and_jump(np.eye(self.size), gap, tick)
        moves, totals = self._steps[gap, tick]
        return vector @ moves, vector @ totals

    def _flow_and_jump(self, vectors: Floats, gap: float, tick: int) -> tuple[Floats, Floats]:
        before, integrals = self._flow.advance(vectors, np.full(len(vectors), gap))
        jump, rewards = self.jumps[tick]
        after = before @ jump
        return after / after.sum(axis=1, keepdims=True), integrals + before @ rewards

    def _require_dense(self) -> None:
        if self.size > MAX_DENSE:
            raise LimitError(f"the long run under fixed periods is limited to {MAX_DENSE:,} states, not {self.size:,}")

    @cached_property
    def _cycle(self) -> Step:
        """From each state: where one whole cycle of the calendar leads, and what it earns."""
        self._require_dense()
        return self._walk.powers.span(self.calendar.lead_in, self.calendar.lead_in + self.period)

    @cached_property
    def _settled(self) -> Floats:
        return self.steady_state(self.after_lead_in[0])

    @cached_property
    def _settled_walk(self) -> _Walk:
        if is_periodic(self._cycle[0] > 0, self._settled > 0):
            raise LimitError("its fixed delays go round in a rhythm of their own, which other modules may share")
        return _Walk(self, self.calendar.settled, self._settled, self._earned_at_start)
