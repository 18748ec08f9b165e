"""The composition of another tree as the solution of one module, for a method that takes a module apart."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from bridge.errors import LimitError
from bridge.evaluation import time_integrals
from bridge.evaluation.composition import Composition
from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined, WithdrawalError, attempt
from bridge.methods.protocols import Evaluated, Quantity, Request, RewardSolution
from bridge.numerics.arrays import Floats

T = TypeVar("T")
_QUANTITIES: tuple[Quantity, ...] = ("up", "down", "failures")


class Nested(RewardSolution):
    """`without` gives the composition that does without a method that gave up, and without all that did before."""

    def __init__(self, composition: Composition, without: Callable[[Declined], Composition], *, recovers: bool) -> None:
        self._composition, self._without, self._recovers = composition, without, recovers
        solutions = composition.solutions.values()
        self.description = ", ".join(dict.fromkeys(each.description for each in solutions))
        self.kind, self.is_enclosed = composition.kind, composition.is_enclosed
        self.states = sum(each.states for each in solutions)
        self.fails_at_ticks = any(each.fails_at_ticks for each in solutions)

    def evaluate(self, request: Request) -> Evaluated:
        return self._persist(lambda composition: composition.evaluate(request))

    def total(self, quantities: Sequence[str], times: Floats) -> BoundedValues:
        def work(composition: Composition) -> BoundedValues:
            quantity = next((each for each in _QUANTITIES if each in quantities), None)
            if quantity is None:
                return time_integrals.of_whole(composition, lambda whole: whole.total(quantities, times))
            if quantity == "failures" and not self._recovers:
                return time_integrals.at_times(composition, "down", times)
            return time_integrals.total(composition, quantity, times)

        return self._persist(work)

    def breakpoints(self, until: float) -> Floats:
        return self._persist(lambda composition: composition.breakpoints(until))

    def _persist(self, work: Callable[[Composition], T]) -> T:
        while isinstance(outcome := attempt(lambda: work(self._composition)), Declined):
            if outcome.is_fault or not outcome.culprit:
                raise WithdrawalError(outcome)
            other = self._without(outcome)
            if other.declined or other.kind not in ("exact", self.kind) or other.is_enclosed < self.is_enclosed:
                raise LimitError(outcome.reason, element=outcome.element)
            self._composition = other
        return outcome
