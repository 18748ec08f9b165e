"""Safety integrity levels (SIL) for continuous operation, by the bands of IEC 61508."""

import math
from fractions import Fraction

HOURS = {
    "second": Fraction(1, 3600),
    "minute": Fraction(1, 60),
    "hour": Fraction(1),
    "day": Fraction(24),
    "week": Fraction(168),
    "month": Fraction(730),
    "year": Fraction(8760),
}
LEVELS = (1, 2, 3, 4)


def integrity_level(rate: float, unit: str) -> int:
    """The highest level whose band for continuous operation lies above the rate, or 0."""
    return sum(math.isfinite(rate) and Fraction(repr(rate)) < band_ceiling(level, unit) for level in LEVELS)


def band_ceiling(level: int, unit: str) -> Fraction:
    return HOURS[unit] * Fraction(1, 10) ** (level + 4)
