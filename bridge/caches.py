"""A cache with a size limit, so that a long sweep or session does not grow without end."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class BoundedCache(Generic[T]):
    """Drops the least recently used values once their weights add up to more than the capacity."""

    def __init__(self, capacity: int, weight: Callable[[T], int] = lambda _: 1) -> None:
        self._room = capacity
        self._weight = weight
        self._entries: OrderedDict[Hashable, tuple[T, int]] = OrderedDict()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        if entry := self._entries.get(key):
            self._entries.move_to_end(key)
            return entry[0]
        value = compute()
        self._entries[key] = value, (weight := self._weight(value))
        self._room -= weight
        while self._room < 0 and len(self._entries) > 1:
            self._room += self._entries.popitem(last=False)[1][1]
        return value

    def forget(self, key: Hashable) -> None:
        self._room += self._entries.pop(key)[1]
