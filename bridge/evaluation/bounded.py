"""Values at several times, with their bounds and where they came from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from bridge.numerics.arrays import Floats
from bridge.results import Kind

_WEAKEST_FIRST: tuple[Kind, ...] = ("estimate", "approximate", "range", "pessimistic", "exact")


def weakest(kinds: Iterable[Kind]) -> Kind:
    return min(kinds, key=_WEAKEST_FIRST.index, default="exact")


@dataclass(frozen=True)
class BoundedValues:
    bounds: Floats  # three rows: lower, value, upper
    kind: Kind
    methods: tuple[str, ...]

    @classmethod
    def exact(cls, values: Floats | Iterable[float], *methods: str) -> "BoundedValues":
        return cls(np.tile(np.asarray(values, dtype=float), (3, 1)), "exact", methods)

    def __add__(self, other: "BoundedValues") -> "BoundedValues":
        return self.combined(other, self.bounds + other.bounds)

    def scaled(self, factors: Floats | float) -> "BoundedValues":
        return replace(self, bounds=self.bounds * factors)

    def inverse(self) -> "BoundedValues":
        with np.errstate(divide="ignore"):
            return replace(self, bounds=1 / self.bounds[::-1])

    def combined(self, other: "BoundedValues", bounds: Floats) -> "BoundedValues":
        return BoundedValues(
            bounds, weakest([self.kind, other.kind]), tuple(dict.fromkeys(self.methods + other.methods))
        )
