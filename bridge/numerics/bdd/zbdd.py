"""The minimal cut sets of a function as a zero-suppressed diagram, which counts and ranks them without a list."""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bridge.errors import LimitError
from bridge.numerics.arrays import Bools, Floats, Ints
from bridge.numerics.bdd.construction import FALSE, TRUE, Nodes, exported
from bridge.numerics.bdd.managers import new_family_manager, new_manager, with_stack_for
from bridge.numerics.bdd.probability import MAX_CELLS, Layers
from bridge.runtime import check_deadline, report_progress

if TYPE_CHECKING:
    from oxidd.bdd import BDDFunction

MAX_FAMILY_NODES = 1 << 24
MAX_UNION_NODES = 1 << 23
MAX_UNION_STEPS = 5_000_000
_MAX_COUNTS = 200_000_000
# Stands for the logarithm of 0, so that a set which cannot occur still ranks above no set at all.
_LOG_OF_NEVER = -1e6


def upward_closure(function: "BDDFunction", negated: Sequence[int], free: Sequence[int]) -> "BDDFunction":
    """True where the function can be made so by any values of the `free` variables, and by clearing `negated` ones."""
    return with_stack_for(function.manager.num_vars(), _upward_closure, function, negated, free)


def _upward_closure(function: "BDDFunction", negated: Sequence[int], free: Sequence[int]) -> "BDDFunction":
    from oxidd.util import DDMemoryError

    manager = function.manager
    try:
        for variable in sorted({*negated, *free}, reverse=True):
            check_deadline()
            either = function.exists(manager.var(variable))
            function = either if variable in free else manager.var(variable).ite(either, function)
    except DDMemoryError:
        raise LimitError("the decision diagram of the cut sets does not fit in memory") from None
    return function


def minimal_sets(monotone: Nodes) -> Nodes:
    """In the result, TRUE is the empty set alone, and a variable that a path skips is not in its set."""
    variables = int(monotone.variable[FALSE])
    return with_stack_for(variables, _minimal_sets, monotone, variables)


def _minimal_sets(monotone: Nodes, variables: int) -> Nodes:
    from oxidd.util import DDMemoryError

    capacity = min(MAX_FAMILY_NODES, 1000 * len(monotone.variable))
    manager = new_family_manager(variables, capacity)
    alone = [manager.singleton(variable) for variable in range(variables)]
    families = [manager.empty(), manager.base()]
    try:
        for variable, high, low in _inner(monotone, "finding minimal cut sets"):
            # A minimal set of the high branch that holds one of the low branch is that very set.
            families.append(alone[variable].make_node(families[high] - families[low], families[low]))
    except DDMemoryError:
        raise LimitError(f"the minimal cut sets need a decision diagram of more than {capacity:,} nodes") from None
    return exported([families[monotone.roots[0]]])


def _inner(nodes: Nodes, activity: str) -> Iterator[tuple[int, int, int]]:
    for start in range(2, len(nodes.variable), 1024):
        check_deadline()
        report_progress(activity, start / len(nodes.variable))
        block = slice(start, start + 1024)
        yield from zip(*(column[block].tolist() for column in (nodes.variable, nodes.high, nodes.low)), strict=True)


def _levels_upwards(family: Nodes) -> Iterator[Ints]:
    order = np.argsort(-family.variable[2:], kind="stable") + 2
    for nodes in np.split(order, np.flatnonzero(np.diff(family.variable[order])) + 1):
        check_deadline()
        yield nodes


def highest_order(family: Nodes) -> int:
    longest = np.zeros(len(family.variable), dtype=np.intp)
    for nodes in _levels_upwards(family):
        longest[nodes] = np.maximum(longest[family.high[nodes]] + 1, longest[family.low[nodes]])
    return int(longest[family.roots[0]])


def count_by_order(family: Nodes, max_order: int) -> list[int]:
    """How many sets have 0, 1, ... `max_order` members."""
    if len(family.variable) * max_order > _MAX_COUNTS:
        raise LimitError("there are too many long cut sets to count them by order; give --max-order")

    def counted(kind: type) -> np.ndarray:
        counts: np.ndarray = np.zeros((len(family.variable), max_order + 1), dtype=kind)
        counts[TRUE, 0] = 1
        for nodes in _levels_upwards(family):
            counts[nodes] = counts[family.low[nodes]]
            counts[nodes, 1:] += counts[family.high[nodes], :-1]
        return np.array(counts[family.roots[0]])

    with np.errstate(over="ignore"):
        counts = counted(float)
    return [int(count) for count in (counts if counts.max() < 2**53 else counted(object))]


class _Path(NamedTuple):
    rank: float  # minus the logarithm of the highest product that it can end with
    node: int
    room: int
    so_far: float
    members: tuple[int, ...]


def most_probable(family: Nodes, chances: Floats, max_order: int | None) -> Iterator[list[int]]:
    """The sets by falling product of their members' chances."""
    with np.errstate(divide="ignore"):
        logs = np.maximum(np.log(chances), _LOG_OF_NEVER)
    # best[node, room] is the highest product among the node's sets of at most `room` members.
    room, cost = (0, 0) if max_order is None else (max_order, 1)
    best = np.full((len(family.variable), room + 1), -math.inf)
    best[TRUE] = 0
    for nodes in _levels_upwards(family):
        best[nodes] = best[family.low[nodes]]
        with_it = logs[family.variable[nodes], None] + best[family.high[nodes], : room + 1 - cost]
        best[nodes, cost:] = np.maximum(best[nodes, cost:], with_it)

    def path(node: int, room: int, so_far: float, members: tuple[int, ...]) -> _Path:
        return _Path(-so_far - best[node, room] if room >= 0 else math.inf, node, room, so_far, members)

    waiting = [path(int(family.roots[0]), room, 0.0, ())]
    while waiting and waiting[0].rank < math.inf:
        check_deadline()
        _, node, room, so_far, members = heapq.heappop(waiting)
        # Following the best path to its end, rather than the heap, keeps millions of equal products from fanning out.
        while node != TRUE:
            variable = int(family.variable[node])
            taking = path(int(family.high[node]), room - cost, so_far + logs[variable], (*members, variable))
            better, worse = sorted([taking, path(int(family.low[node]), room, so_far, members)])
            if worse.rank < math.inf:
                heapq.heappush(waiting, worse)
            _, node, room, so_far, members = better
        yield list(members)


class CutSetUnions:
    """For a variable, the function that the rest of some minimal cut set with that variable is down."""

    def __init__(self, diagram: Layers) -> None:
        self._patterns: Sequence[Bools] = diagram.patterns
        family = minimal_sets(diagram.nodes)
        variables = int(family.variable[FALSE])
        if (len(family.variable) + variables) * variables // 2 > MAX_UNION_STEPS:
            raise LimitError(f"its minimal cut sets are too intricate ({len(family.variable):,} nodes)")
        self._root = int(family.roots[0])
        self._nodes = list(enumerate(_inner(family, "joining minimal cut sets"), 2))
        self._budget = min(MAX_UNION_NODES // 2, 1000 * len(diagram.level_of) + 100_000)
        self._manager = new_manager(variables, 2 * self._budget)
        self._variables = [self._manager.var(variable) for variable in range(variables)]
        self._first = np.cumsum([0, *(table.shape[1] for table in self._patterns)]).tolist()
        self._batches = list(self._exported())

    def _exported(self) -> Iterator[tuple[list[int], Layers]]:
        wanted = iter([level for level, table in enumerate(self._patterns) if table.shape[1] == 1])
        size = 0
        try:
            any_set = [self._manager.false(), self._manager.true()]
            for _, (variable, high, low) in self._each_node():
                any_set.append((self._variables[variable] & any_set[high]) | any_set[low])
            while levels := list(islice(wanted, 32)):
                nodes = exported([self._union(self._first[level], any_set) for level in levels])
                if (size := size + len(nodes.variable)) > MAX_UNION_NODES:
                    break
                yield levels, Layers(self._patterns, nodes)
            else:
                return
        except MemoryError:  # oxidd's own is one too
            pass
        raise LimitError("the unions of its minimal cut sets need too large a decision diagram")

    def _each_node(self) -> Iterator[tuple[int, tuple[int, int, int]]]:
        for start in range(0, len(self._nodes), 128):
            check_deadline()
            if self._manager.approx_num_inner_nodes() > self._budget:
                raise MemoryError
            yield from self._nodes[start : start + 128]

    def _union(self, member: int, any_set: list["BDDFunction"]) -> "BDDFunction":
        report_progress("joining minimal cut sets", member / len(self._variables))
        never = any_set[FALSE]
        found: dict[int, BDDFunction] = {}
        for node, (variable, high, low) in self._each_node():
            if variable == member:
                found[node] = any_set[high]
            elif variable < member and high in found:
                found[node] = (self._variables[variable] & found[high]) | found.get(low, never)
            elif variable < member and low in found:
                found[node] = found[low]
        return found.get(self._root, never)

    def probabilities(self, chances: Sequence[Floats]) -> dict[int, Floats]:
        """By level, as `chances` is."""
        found: dict[int, Floats] = {}
        for levels, layers in self._batches:
            step = max(1, MAX_CELLS // 4 // layers.width)
            pieces = [
                layers.probabilities([chance[:, at : at + step] for chance in chances])[layers.nodes.roots, 1]
                for at in range(0, chances[0].shape[1], step)
            ]
            found.update(zip(levels, np.hstack(pieces), strict=True))
        return found
