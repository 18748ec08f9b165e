"""The target of a reduction: a time limit, a probability, a rate or a SIL."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from bridge.analysis.hazard_rate.sil import HOURS, LEVELS, band_ceiling
from bridge.errors import InputError, did_you_mean
from bridge.numerics.arrays import Floats

# Stop this far short of a target, so that a rate rounded up to eight digits is still under it.
_SHORT_OF = 1 - 2e-7
_SMALLEST, _LARGEST = 1e-100, 1e100


@dataclass(frozen=True)
class Target:
    """At most one of its fields is given."""

    until: float = math.inf
    probability: float | None = None
    rate: float | None = None

    @property
    def seeks_time(self) -> bool:
        return self.probability is not None or self.rate is not None

    def allowed(self, times: Floats) -> Floats:
        """The highest rate that meets the goal if it holds until each of these times."""
        if self.probability is not None:
            return -math.log1p(-self.probability) * _SHORT_OF / times
        return np.full(len(times), (self.rate or math.inf) * _SHORT_OF)

    def is_met(self, rate: float, until: float) -> bool:
        return bool(rate <= self.allowed(np.array([until]))[0])


def make_target(
    until: float | None, probability: float | None, rate: float | None, sil: int | None, unit: str
) -> Target:
    if not isinstance(unit, str) or unit not in HOURS:
        hint = did_you_mean(str(unit), HOURS) or f"; the units are {', '.join(HOURS)}"
        raise InputError(f"unknown unit of time '{unit}'{hint}")
    limits = {"until": until, "probability": probability, "rate": rate, "sil": sil}
    given = {name: value for name, value in limits.items() if value is not None}
    if len(given) > 1:
        raise InputError(f"{' and '.join(f'--{name}' for name in given)} each set the time limit; give only one")
    for name, value in given.items():
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"--{name} takes a number, not {value!r}")
    if sil is not None:
        if sil not in LEVELS:
            raise InputError(f"--sil must be 1, 2, 3 or 4, not {sil}")
        return Target(rate=float(band_ceiling(int(sil), unit)))
    if probability is not None:
        if not _SMALLEST <= probability < 1:
            raise InputError(f"--probability must be at least {_SMALLEST:g} and below 1, not {probability}")
        return Target(probability=float(probability))
    if until == math.inf:
        return Target()
    for name, value in given.items():
        if not _SMALLEST <= value <= _LARGEST:
            raise InputError(f"--{name} must be positive, from {_SMALLEST:g} to {_LARGEST:g}, not {value}")
    return Target(rate=float(rate)) if rate is not None else Target(until=float(until or math.inf))
