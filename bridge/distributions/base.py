"""What every distribution provides."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import astuple
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    Floats: TypeAlias = NDArray[np.float64]
else:

    class _NumPyOnFirstUse:
        """Reading a tree makes distributions, and must not wait for NumPy."""

        def __getattr__(self, name: str) -> Any:
            setattr(self, name, found := getattr(import_module("numpy"), name))
            return found

    np = _NumPyOnFirstUse()

__all__ = ["LOWER_TAILS", "TAILS", "RandomTime", "floats", "np", "saturating_exp", "sorted_times"]

# The tail probabilities at which breakpoints are placed, on both sides of the median.
TAILS = (1e-40, 1e-35, 1e-30, 1e-25, 1e-20, 1e-16, 1e-12, 1e-9, 1e-6, 1e-4, 3e-3, 0.03, 0.2)
LOWER_TAILS = (*TAILS, 0.5)


class RandomTime(ABC):
    """A random time that is not negative.

    The functions of t hold from 0 to infinity, both included, and each tail keeps its own relative precision.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    name: ClassVar[str]  # as the tree language spells it

    def __str__(self) -> str:
        return f"{self.name}({', '.join(f'{argument:.10g}' for argument in astuple(self))})"

    @abstractmethod
    def cdf(self, t: ArrayLike) -> Floats: ...

    @abstractmethod
    def sf(self, t: ArrayLike) -> Floats: ...

    @abstractmethod
    def pdf(self, t: ArrayLike) -> Floats:
        """The density, which leaves out an atom."""

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @property
    @abstractmethod
    def variation(self) -> float:
        """The squared coefficient of variation: the variance divided by the square of the mean."""

    @property
    def atom(self) -> float | None:
        """The time of a fixed delay."""
        return None

    @property
    def earliest(self) -> float:
        """The lower end of its support."""
        return 0.0

    @property
    def kinks(self) -> tuple[float, ...]:
        """The times at which its distribution function or its density jumps."""
        return ()

    @abstractmethod
    def breakpoints(self) -> Floats:
        """Where a quadrature must break, in rising order. At most 1e-40 lies beyond the last."""

    @abstractmethod
    def mean_residual(self, t: float) -> float:
        """An upper bound on the expected remaining time, given that t has passed."""

    @abstractmethod
    def tail(self, e_folds: float) -> float:
        """A time such that longer draws make up about exp(-e_folds) of the mean."""

    @abstractmethod
    def sped_up(self, factor: float) -> Self:
        """The distribution of this time divided by the factor."""


def floats(t: ArrayLike) -> Floats:
    return np.asarray(t, dtype=np.float64)


def saturating_exp(x: float) -> float:
    return math.exp(x) if x < 709.7 else math.inf


def sorted_times(*parts: Floats) -> Floats:
    times = np.unique(np.concatenate(parts))
    return floats(times[(times > 0) & np.isfinite(times)])
