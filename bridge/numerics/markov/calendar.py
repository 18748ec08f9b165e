"""The calendar of a module: recurrences, whose coincidences are its kinds of tick."""

import heapq
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import numpy as np

from bridge.errors import LimitError
from bridge.numerics.arrays import Floats
from bridge.periods import Recurrence, common_multiple

MAX_TICKS = 1_000_000

# For each kind of tick, the recurrences that have a moment together.
Ticks: TypeAlias = Sequence[frozenset[Recurrence]]


class Calendar:
    def __init__(self, recurrences: Mapping[int, Recurrence], kinds: Mapping[frozenset[int], int]) -> None:
        self.recurrences = recurrences
        self._kinds = kinds
        periods = [each.period for each in recurrences.values() if each.period]
        latest = max((each.first - each.period for each in recurrences.values()), default=Fraction(1))
        # Where the ticks come to an end, any length of time serves as the cycle after them.
        self.cycle = common_multiple(*periods) if periods else latest
        # From here on, all cycles are alike.
        self.lead_in = max(0, math.ceil(latest / self.cycle)) * self.cycle if recurrences else Fraction(0)

    @classmethod
    def of(cls, ticks: Ticks) -> "Calendar":
        number = {each: index for index, each in enumerate(sorted(frozenset().union(*ticks)))}
        kinds = {frozenset(number[each] for each in together): kind for kind, together in enumerate(ticks)}
        return cls({index: each for each, index in number.items()}, kinds)

    @cached_property
    def settled(self) -> "Calendar":
        """With time counted from the end of the lead-in."""
        upcoming = {index: each.next_after(self.lead_in) for index, each in self.recurrences.items()}
        shifted = {
            index: Recurrence(moment - self.lead_in, self.recurrences[index].period)
            for index, moment in upcoming.items()
            if moment is not None
        }
        return Calendar(shifted, self._kinds)

    def __iter__(self) -> Iterator[tuple[float, float, int]]:
        """The moment of each tick, the time since the one before, and its kind."""
        scale = math.lcm(*(time.denominator for each in self.recurrences.values() for time in each))
        upcoming = sorted((int(r.first * scale), int(r.period * scale), index) for index, r in self.recurrences.items())
        before = 0
        while upcoming:
            moment, ending = upcoming[0][0], []
            while upcoming and upcoming[0][0] == moment:
                _, period, index = heapq.heappop(upcoming)
                ending.append(index)
                if period:
                    heapq.heappush(upcoming, (moment + period, period, index))
            yield moment / scale, (moment - before) / scale, self._kinds[frozenset(ending)]
            before = moment

    def kind_at(self, moment: Fraction, among: Iterable[int]) -> int | None:
        return self._kinds.get(frozenset(index for index in among if self.recurrences[index].has(moment)))

    def last_before(self, time: Fraction, *, inclusive: bool) -> Fraction:
        """The moment of the last tick, or 0."""
        moments = []
        for each in self.recurrences.values():
            last = each.last_until(time)
            if last == time and not inclusive:
                last = None if last == each.first else time - each.period
            moments.append(last or Fraction(0))
        return max(moments, default=Fraction(0))

    def count(self, until: float, most: float = MAX_TICKS) -> float:
        """About the number of ticks."""
        count = sum(until / each.period if each.period else 1 for each in self.recurrences.values())
        if count > most:
            raise LimitError(
                f"the fixed periods end {count:.3g} times up to {until:g}, more than the limit of {most:,}"
            )
        return count

    def moments(self, until: float) -> Floats:
        """Those before this time, in no order."""
        self.count(until)
        each_one = (np.arange(float(r.first), until, float(r.period) or until or 1) for r in self.recurrences.values())
        return np.concatenate([np.empty(0), *each_one])
