"""Find independent modules in linear time, by the visit dates of Dutuit and Rauzy."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

V = TypeVar("V", bound=Hashable)


def find_modules(root: V, successors: Callable[[V], Iterable[V]]) -> set[V]:
    """The vertices of an acyclic graph whose descendants can be reached only through them."""
    first, last, left = {root: 0}, {root: 0}, {}
    finished = []
    date = 0
    stack = [(root, iter(successors(root)))]
    while stack:
        for child in stack[-1][1]:
            last[child] = date = date + 1
            if child not in first:
                first[child] = date
                stack.append((child, iter(successors(child))))
                break
        else:
            vertex = stack.pop()[0]
            left[vertex] = date = date + 1
            finished.append(vertex)
    earliest: dict[V, int] = {}
    latest: dict[V, int] = {}
    modules = set()
    for vertex in finished:
        children = list(successors(vertex))
        low = min((earliest[child] for child in children), default=date + 1)
        high = max((latest[child] for child in children), default=-1)
        if first[vertex] < low and high < left[vertex]:
            modules.add(vertex)
        earliest[vertex], latest[vertex] = min(low, first[vertex]), max(high, last[vertex])
    return modules
