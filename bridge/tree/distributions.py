"""How long a life, a repair or a period takes."""

from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True, slots=True)
class Hypoexponential:
    """Exponential phases, one after the other, each with a positive rate. Exponential and Erlang are cases of it."""

    rates: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Deterministic:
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


Distribution: TypeAlias = Hypoexponential | Deterministic | Uniform | Weibull | Lognormal

INSTANT = Deterministic(0.0)
