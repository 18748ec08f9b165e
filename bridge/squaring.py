"""Repeated squaring: any number of steps of a Markov chain, from its steps of length 1, 2, 4 and so on."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from bridge.runtime import check_deadline

if TYPE_CHECKING:
    from numpy.typing import NDArray

T = TypeVar("T")


class PowersOfTwo(Generic[T]):
    """`squared(step, level)` gives the step of length 2^level from the one of half that length. Each is kept."""

    def __init__(self, step: T, squared: Callable[[T, int], T]) -> None:
        self._powers = [step]
        self._squared = squared

    def power(self, level: int) -> T:
        while len(self._powers) <= level:
            check_deadline()
            self._powers.append(self._squared(self._powers[-1], len(self._powers)))
        return self._powers[level]

    def factors(self, counts: "NDArray[Any]") -> Iterator[tuple["NDArray[Any]", T]]:
        """For each binary digit of these whole numbers: the positions at which it is 1, and its power."""
        level = 0
        while counts.any():
            check_deadline()
            halves = counts // 2
            if len(odd := (counts > 2 * halves).nonzero()[0]):
                yield odd, self.power(level)
            counts, level = halves, level + 1
