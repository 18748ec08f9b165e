"""Values at several times, with their bounds and their provenance."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from bridge import tolerances
from bridge.methods.provenance import Provenance, merged
from bridge.numerics.arrays import Floats


@dataclass(frozen=True)
class BoundedValues:
    bounds: Floats  # three rows: lower, value, upper
    provenance: Provenance

    @classmethod
    def sharp(cls, values: Floats | Iterable[float], provenance: Provenance) -> "BoundedValues":
        return cls(np.tile(np.asarray(values, dtype=float), (3, 1)), provenance)

    @classmethod
    def within(cls, values: Floats, errors: Floats, provenance: Provenance) -> "BoundedValues":
        return cls(np.array([np.maximum(values - errors, 0), values, values + errors]), provenance)

    def __add__(self, other: "BoundedValues") -> "BoundedValues":
        return self.combined(other, self.bounds + other.bounds)

    def scaled(self, factors: Floats | float) -> "BoundedValues":
        return replace(self, bounds=self.bounds * factors)

    def sharpened(self) -> "BoundedValues":
        """Exact, if the bounds are as close as that promises. They must come from bounds on the error."""
        lower, values, upper = self.bounds
        if (np.maximum(upper - values, values - lower) > tolerances.EXACT / 2 * values).any():
            return self
        return BoundedValues.sharp(values, self.provenance._replace(kind="exact"))

    def inverse(self) -> "BoundedValues":
        with np.errstate(divide="ignore"):
            return replace(self, bounds=1 / self.bounds[::-1])

    def combined(self, other: "BoundedValues", bounds: Floats) -> "BoundedValues":
        return BoundedValues(bounds, merged([self.provenance, other.provenance]))
