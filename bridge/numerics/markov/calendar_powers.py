"""What a chain does between two moments of its calendar, by powers of the matrices of the shorter cycles.

The work grows with the logarithm of the number of ticks, wherever each period fits a few times into a common cycle with
the shorter ones. Moments are exact fractions, and only non-negative matrices are multiplied.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from bridge.errors import LimitError
from bridge.numerics.markov.automaton import check_cells
from bridge.numerics.markov.calendar import Calendar
from bridge.numerics.markov.ctmc import Jump
from bridge.numerics.markov.uniformisation import Step, powers_of
from bridge.periods import common_multiple
from bridge.runtime import check_deadline
from bridge.squaring import PowersOfTwo

_MOST_WALKED = 20_000

Levels = tuple[int, ...]  # recurrences, from the shortest period to the longest


class CalendarPowers:
    def __init__(self, calendar: Calendar, flow: Callable[[float], Step], jumps: Sequence[Jump]) -> None:
        self._calendar = calendar
        self._flow = flow
        self._jumps = jumps
        self._known: dict[tuple[Levels, Fraction, Fraction], Step] = {}
        self._powers: dict[tuple[Levels, Fraction], PowersOfTwo[Step]] = {}

    def span(self, since: Fraction, until: Fraction) -> Step:
        """From just after one moment to just after a later one."""
        recurrences = self._calendar.recurrences
        waking = {each.first - each.period for each in recurrences.values() if each.period}
        cuts = [since, *sorted(moment for moment in waking if since < moment < until), until]
        by_period = sorted(recurrences, key=lambda index: recurrences[index].period or math.inf)
        step = self._inside((), since, since)
        for start, end in pairwise(cuts) if since < until else ():
            levels = tuple(i for i in by_period if not (r := recurrences[i]).period or r.first - r.period <= start)
            step = _then(step, self._through(levels, levels, start, end))
        return step

    def _through(self, inside: Levels, at_end: Levels, start: Fraction, end: Fraction) -> Step:
        moves, totals = self._inside(inside, start, end)
        if (kind := self._calendar.kind_at(end, at_end)) is None:
            return moves, totals
        return moves @ self._jumps[kind].matrix, totals + moves @ self._jumps[kind].rewards

    def _inside(self, levels: Levels, start: Fraction, end: Fraction) -> Step:
        """Up to just before the end, where only these recurrences have moments."""
        periods = [self._calendar.recurrences[index].period for index in levels]
        cycle = common_multiple(*periods) if periods and all(periods) else None
        key = levels, start % cycle if cycle else start * bool(levels), end - start
        if key not in self._known:
            check_deadline()
            step = self._by_outermost(levels, start, end, cycle) if levels else self._flow(float(end - start))
            if len(self._known) * step[0].size > 3e7:
                self._known.clear()
            self._known[key] = step
            return step
        return self._known[key]

    def _by_outermost(self, levels: Levels, start: Fraction, end: Fraction, cycle: Fraction | None) -> Step:
        moment = self._calendar.recurrences[levels[-1]].next_after(start)
        if moment is None or moment >= end:
            return self._inside(levels[:-1], start, end)
        step = self._through(levels[:-1], levels, start, moment)
        if cycle and (cycles := math.ceil((end - moment) / cycle) - 1) > 1:
            if (key := (levels, moment % cycle)) not in self._powers:
                check_cells(40 * len(self._powers), step[0].size)
                self._powers[key] = powers_of(self._through(levels, levels, moment, moment + cycle))
            for level in (level for level in range(cycles.bit_length()) if cycles >> level & 1):
                step = _then(step, self._powers[key].power(level))
            moment += cycles * cycle
        period = self._calendar.recurrences[levels[-1]].period
        if period and (end - moment) / period > _MOST_WALKED:
            raise LimitError(f"the fixed periods of one module take over {_MOST_WALKED:,} ticks to end together")
        while period and moment + period < end:
            check_deadline()
            step, moment = _then(step, self._through(levels[:-1], levels, moment, moment + period)), moment + period
        return _then(step, self._inside(levels[:-1], moment, end))


def _then(first: Step, second: Step) -> Step:
    moves = first[0] @ second[0]
    return moves / np.sum(moves, axis=1, keepdims=True), first[1] + first[0] @ second[1]
