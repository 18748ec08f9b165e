"""How long a life, a repair or a period takes."""

from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True, slots=True)
class Phases:
    """Exponential phases, one after the other, each with a positive rate. Exponential and Erlang are cases of it."""

    rates: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Fixed:
    delay: float


@dataclass(frozen=True, slots=True)
class Uniform:
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Weibull:
    shape: float
    scale: float


@dataclass(frozen=True, slots=True)
class Lognormal:
    mu: float
    sigma: float


Distribution: TypeAlias = Phases | Fixed | Uniform | Weibull | Lognormal

INSTANT = Fixed(0.0)
