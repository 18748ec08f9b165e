"""Arithmetic on fixed periods, kept as exact fractions."""

import math
from fractions import Fraction
from typing import NamedTuple


def exact_time(time: float) -> Fraction:
    """The short decimal or simple fraction that a time stands for, so that 5 * 0.46 is 2.3 and 3 * (1/3) is 1."""
    slack = 4 * math.ulp(time)
    for candidate in (Fraction(f"{time:.12g}"), Fraction(time).limit_denominator(10**6)):
        if abs(float(candidate) - time) <= slack:
            return candidate
    return Fraction(repr(float(time)))


def common_multiple(*periods: Fraction) -> Fraction:
    """The first moment at which all these periods end together."""
    numerator = math.lcm(*(period.numerator for period in periods))
    return Fraction(numerator, math.gcd(*(period.denominator for period in periods)))


def common_divisor(*times: Fraction) -> Fraction:
    return Fraction(math.gcd(*(time.numerator for time in times)), math.lcm(*(time.denominator for time in times)))


class Recurrence(NamedTuple):
    """The moments first, first + period, and so on. With a period of 0 there is only the first."""

    first: Fraction
    period: Fraction

    def has(self, moment: Fraction) -> bool:
        return moment == self.first or (
            moment > self.first and self.period > 0 and (moment - self.first) % self.period == 0
        )

    def includes(self, other: "Recurrence") -> bool:
        return self.has(other.first) and self.has(other.first + other.period)

    def moments_until(self, time: Fraction) -> int:
        return 0 if time < self.first else 1 + (int((time - self.first) // self.period) if self.period else 0)

    def next_after(self, time: Fraction) -> Fraction | None:
        passed = self.moments_until(time)
        return None if passed and not self.period else self.first + passed * self.period

    def last_until(self, time: Fraction) -> Fraction | None:
        passed = self.moments_until(time)
        return self.first + (passed - 1) * self.period if passed else None

    def later_by(self, delay: Fraction) -> "Recurrence":
        return self._replace(first=self.first + delay)

    def coinciding_with(self, other: "Recurrence") -> "Recurrence | None":
        """The moments that both have, by the Chinese remainder theorem."""
        if not (self.period and other.period):
            once, rest = (other, self) if self.period else (self, other)
            return once if rest.has(once.first) else None
        unit = common_divisor(self.period, other.period)
        if (apart := (other.first - self.first) / unit).denominator != 1:
            return None
        own, theirs = int(self.period / unit), int(other.period / unit)
        moment, period = self.first + int(apart) * pow(own, -1, theirs) % theirs * self.period, self.period * theirs
        return Recurrence(moment + max(0, math.ceil((other.first - moment) / period)) * period, period)


def covering(*recurrences: Recurrence) -> Recurrence:
    """The sparsest recurrence that has all their moments."""
    first = min(each.first for each in recurrences)
    return Recurrence(
        first, common_divisor(*(time for each in recurrences for time in (each.period, each.first - first)))
    )
