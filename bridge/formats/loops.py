"""Finds cycles, in order to print them."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator

from bridge.graphs import strong_components

Successors = Callable[[str], Iterable[str]]


def loops_among(names: Iterable[str], successors: Successors) -> Iterator[list[str]]:
    """One shortest loop for each tangle of names that reach each other."""
    for component in strong_components(names, successors):
        first = component[-1]
        if len(component) > 1 or first in successors(first):
            yield shortest_path(first, first, successors, set(component))


def shortest_path(source: str, target: str, successors: Successors, within: Collection[str]) -> list[str]:
    """The names from `source` on, up to but without `target`, which it must reach in one step or more."""
    before = {source: source}
    queue = deque([source])
    while target not in (following := list(successors(name := queue.popleft()))):
        for successor in following:
            if successor in within and successor not in before:
                before[successor] = name
                queue.append(successor)
    path = [name]
    while path[-1] != source:
        path.append(before[path[-1]])
    return path[::-1]
