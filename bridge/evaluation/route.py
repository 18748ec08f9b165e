"""A route: the methods chosen for one question, with the reason why each better one declined."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from bridge.evaluation.composition import Composition
from bridge.measures import Measure, Query
from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined, Selection
from bridge.methods.provenance import weakest
from bridge.numerics.arrays import Floats
from bridge.results import Kind


class Question(NamedTuple):
    """The times are all finite, or the one time is infinity, as it is for a measure that has none."""

    node: str
    measure: Measure
    times: Floats
    since: float = 0.0  # the start of the interval, for unreliability and reliability

    @property
    def is_transient(self) -> bool:
        return math.isfinite(self.times[0])


@dataclass(frozen=True)
class Computation:
    """Values that are yet to be computed, and the compositions that they will be computed from."""

    compositions: tuple[Composition, ...]
    run: Callable[[], BoundedValues]
    own_kind: Kind = "exact"
    # In place of `run`, for a method that answers many queries about a node from the same runs.
    together: Callable[[Sequence[Query]], list[BoundedValues]] | None = None

    @property
    def kind(self) -> Kind:
        """The weakest that its values may have."""
        return weakest([self.own_kind, *(each.kind for each in self.compositions)])

    @property
    def is_enclosed(self) -> bool:
        """Whether its bounds, if it has any, are bounds on its error."""
        return self.own_kind == "exact" and all(each.is_enclosed for each in self.compositions)

    def or_declined(self) -> "Computation | Declined":
        return next((each.declined for each in self.compositions if each.declined), self)

    def then(self, change: Callable[[BoundedValues], BoundedValues]) -> "Computation":
        return replace(self, run=lambda: change(self.run()))

    def scaled(self, factors: Floats | float) -> "Computation":
        return self.then(lambda values: values.scaled(factors))

    def __add__(self, other: "Computation") -> "Computation":
        return summed([self, other])


def summed(terms: Sequence[Computation]) -> Computation:
    compositions = tuple(dict.fromkeys(each for term in terms for each in term.compositions))
    return Computation(compositions, lambda: sum((term.run() for term in terms[1:]), terms[0].run()))


Route = Selection[Computation]
