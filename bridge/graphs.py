"""Walks over directed graphs that do not depend on the recursion limit."""

from collections.abc import Callable, Hashable, Iterable
from typing import Generic, TypeVar

V = TypeVar("V", bound=Hashable)


def postorder(roots: Iterable[V], successors: Callable[[V], Iterable[V]]) -> list[V]:
    """List all that the roots reach; without cycles, each comes after its successors."""
    seen: set[V] = set()
    order: list[V] = []
    for root in roots:
        if root in seen:
            continue
        seen.add(root)
        stack = [(root, iter(successors(root)))]
        while stack:
            for child in stack[-1][1]:
                if child not in seen:
                    seen.add(child)
                    stack.append((child, iter(successors(child))))
                    break
            else:
                order.append(stack.pop()[0])
    return order


def strong_components(roots: Iterable[V], successors: Callable[[V], Iterable[V]]) -> list[list[V]]:
    """List the strongly connected components that the roots reach, each after those it reaches."""
    finished = postorder(roots, successors)
    rank = {vertex: index for index, vertex in enumerate(finished)}
    predecessors: dict[V, list[V]] = {vertex: [] for vertex in finished}
    for vertex in finished:
        for child in successors(vertex):
            predecessors[child].append(vertex)
    placed: set[V] = set()
    components = []
    for vertex in reversed(finished):
        if vertex not in placed:
            members = postorder([vertex], lambda member: (p for p in predecessors[member] if p not in placed))
            placed.update(members)
            components.append(sorted(members, key=rank.__getitem__))
    return components[::-1]


class UnionFind(Generic[V]):
    """Disjoint sets that can be joined."""

    def __init__(self) -> None:
        self._leader: dict[V, V] = {}

    def find(self, member: V) -> V:
        root = member
        while (above := self._leader.get(root, root)) != root:
            root = above
        while member != root:
            self._leader[member], member = root, self._leader[member]
        return root

    def join(self, members: Iterable[V]) -> None:
        roots = [self.find(member) for member in members]
        for root in roots[1:]:
            self._leader[root] = roots[0]

    def groups(self, members: Iterable[V]) -> list[list[V]]:
        """Sort these members into their sets, keeping their order."""
        found: dict[V, list[V]] = {}
        for member in members:
            found.setdefault(self.find(member), []).append(member)
        return list(found.values())
