"""Decision diagrams for static gates with shared inputs, evaluated for all times at once.

oxidd builds a binary diagram. It is then read as one with a layer for each independent source, which branches on that
source's whole pattern of outputs: so outputs that depend on each other enter with their joint distribution.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from bridge.errors import LimitError
from bridge.numerics.arrays import Bools, Floats, Ints
from bridge.numerics.bdd.construction import FALSE, TRUE, Formula, Nodes, build, exported
from bridge.numerics.k_out_of_n import Curve
from bridge.runtime import check_deadline

__all__ = ["Bdd", "CriticalPairs", "Formula", "Joint", "Layers"]

MAX_CELLS = 20_000_000
MAX_PAIRS = 30_000_000

# For each layer, the changes of its source from one pattern to another.
Changes: TypeAlias = tuple[tuple[tuple[int, int], ...], ...]


class Joint(NamedTuple):
    """The state of one source: a row of probabilities for each pattern, and the rates between patterns."""

    probabilities: Floats
    flows: Mapping[tuple[int, int], Floats] | None = None


class _Layer(NamedTuple):
    level: int
    nodes: Ints
    children: Ints  # nodes by patterns


class Layers:
    """A binary diagram read by sources. `patterns` has a table for each, patterns by variables, from the top down."""

    def __init__(self, patterns: Sequence[Bools], nodes: Nodes) -> None:
        self.patterns = patterns
        self.nodes = nodes
        self._first = np.cumsum([0, *(table.shape[1] for table in patterns)])
        self.level_of = np.searchsorted(self._first, nodes.variable, side="right") - 1
        order = np.argsort(self.level_of, kind="stable")
        bounds = np.searchsorted(self.level_of[order], np.arange(len(patterns) + 1))
        reached = np.zeros(len(order), dtype=bool)
        reached[nodes.roots] = True
        self.layers = []
        for level in range(len(patterns)):
            entries = order[bounds[level] : bounds[level + 1]]
            entries = entries[reached[entries]]
            self.layers.append(_Layer(level, entries, self.branch(level, entries)))
            reached[self.layers[-1].children] = True
        self.width = max([len(order), *(layer.children.size for layer in self.layers)])

    def branch(self, level: int, entries: Ints) -> Ints:
        """Where each of these nodes leads under each pattern of the level's source."""
        check_deadline()
        table, nodes = self.patterns[level], self.nodes
        if len(entries) * len(table) > 10 * MAX_CELLS:
            raise LimitError("a module has too many outputs to be assembled with the rest of the tree")
        at = np.repeat(entries[:, None], len(table), axis=1)
        for column in range(table.shape[1]):
            onward = np.where(table[:, column], nodes.high[at], nodes.low[at])
            at = np.where(nodes.variable[at] == self._first[level] + column, onward, at)
        return at

    def probabilities(self, chances: Sequence[Floats]) -> Floats:
        """Nodes by (false, true) by times. `chances` has patterns by times for each level."""
        values = np.zeros((len(self.level_of), 2, chances[0].shape[1]))
        values[FALSE, 0] = values[TRUE, 1] = 1
        for level, nodes, children in reversed(self.layers):
            check_deadline()
            values[nodes] = np.einsum("npkt,pt->nkt", values[children], chances[level])
        return values


class Bdd(Layers):
    """`patterns` has a table for each source, patterns by variables; the sources' variables follow each other."""

    def __init__(self, patterns: Sequence[Bools], formulas: Sequence[Formula]) -> None:
        function, self.order = build([table.shape[1] for table in patterns], formulas)
        super().__init__([patterns[source] for source in self.order], exported([function]))
        self.root = int(self.nodes.roots[0])
        self._crossings: dict[Changes, CriticalPairs] = {}

    def curve(self, sources: Sequence[Joint]) -> Curve:
        sources = [sources[source] for source in self.order]
        points = sources[0].probabilities.shape[1]
        changes = tuple(tuple(source.flows) for source in sources if source.flows is not None)
        crossing = self.crossing(changes) if changes else None
        step = max(1, MAX_CELLS // 4 // max(self.width, crossing.size if crossing else 0))
        pieces = [self._evaluate(sources, slice(at, at + step), crossing) for at in range(0, points, step)]
        up, down, frequency = np.hstack(pieces)
        return Curve(up, down, frequency if crossing else None)

    def _evaluate(self, sources: Sequence[Joint], times: slice, crossing: "CriticalPairs | None") -> Floats:
        chances = [source.probabilities[:, times] for source in sources]
        states = self.probabilities(chances)[self.root]
        if not crossing:
            return np.vstack([states, states[:1]])
        turns = crossing.probabilities(chances)
        frequencies = np.zeros((len(self.level_of), chances[0].shape[1]))
        for level, nodes, children in reversed(self.layers):
            check_deadline()
            frequencies[nodes] = np.einsum("npt,pt->nt", frequencies[children], chances[level])
            for pairs, flow in zip(crossing.pairs_of[level], (sources[level].flows or {}).values(), strict=True):
                frequencies[nodes] += turns[pairs] * flow[times]
        return np.vstack([states, frequencies[self.root]])

    def crossing(self, changes: Changes) -> "CriticalPairs":
        if changes not in self._crossings:
            self._crossings[changes] = CriticalPairs(self, changes)
        return self._crossings[changes]


class CriticalPairs:
    """For pairs of nodes, the probability that the first is false and the second true.

    That is the Birnbaum importance without its usual subtraction, which would cancel on rare events.
    `pairs_of[level][change]` has the pair that this change makes of each node of that level.
    """

    def __init__(self, diagram: Layers, changes: Changes) -> None:
        width, level_of = len(diagram.level_of), diagram.level_of
        waiting: list[list[Ints]] = [[] for _ in range(len(changes) + 1)]
        noted = 0

        def note(before: Ints, after: Ints) -> Ints:
            nonlocal noted
            keys = np.where((before == after) | (before == TRUE) | (after == FALSE), 0, before * width + after)
            distinct = _distinct(keys)
            if (noted := noted + len(distinct)) > MAX_PAIRS:
                raise LimitError(f"telling when each event is critical needs more than {MAX_PAIRS:,} pairs of nodes")
            levels = np.minimum(level_of[distinct // width], level_of[distinct % width])
            for level in np.flatnonzero(np.bincount(levels)):
                waiting[level].append(distinct[levels == level])
            return keys

        asked, layers = [], []
        for level, _, children in diagram.layers:
            asked.append([note(children[:, before], children[:, after]) for before, after in changes[level]])
            keys = _distinct(np.concatenate([*waiting[level], np.empty(0, dtype=np.intp)]))
            waiting[level].clear()
            onward = note(diagram.branch(level, keys // width), diagram.branch(level, keys % width))
            layers.append((level, keys, onward))
        # Key 0 is a pair that never turns, and key 1 is (FALSE, TRUE), which always does.
        known = np.sort(np.concatenate([[0, 1], *(keys for _, keys, _ in layers)]))
        self.size = len(known)
        self.pairs_of = [[np.searchsorted(known, keys) for keys in per_change] for per_change in asked]
        self._layers = []
        while layers:
            check_deadline()
            level, keys, onward = layers.pop()
            self._layers.append(_Layer(level, np.searchsorted(known, keys), np.searchsorted(known, onward)))

    def probabilities(self, chances: Sequence[Floats]) -> Floats:
        values = np.zeros((self.size, chances[0].shape[1]))
        values[1] = 1
        for level, pairs, children in self._layers:
            values[pairs] = np.einsum("npt,pt->nt", values[children], chances[level])
        return values


def _distinct(keys: Ints) -> Ints:
    """As np.unique, whose hashing is several times slower than a sort on keys like these."""
    ordered = np.sort(keys, axis=None)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])] if len(ordered) else ordered
