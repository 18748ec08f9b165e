"""Arithmetic on fixed periods, kept as exact fractions."""

import math
from fractions import Fraction


def common_multiple(*periods: Fraction) -> Fraction:
    """The first moment at which all these periods end together."""
    numerator = math.lcm(*(period.numerator for period in periods))
    return Fraction(numerator, math.gcd(*(period.denominator for period in periods)))
