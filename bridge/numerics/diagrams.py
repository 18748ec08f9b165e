"""Decision diagrams for static gates with shared inputs, evaluated for all times at once.

oxidd builds a binary diagram. It is then read as one with a layer for each independent source, which branches on that
source's whole pattern of outputs: so outputs that depend on each other enter with their joint distribution.
"""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from bridge.errors import LimitError
from bridge.numerics.arrays import Bools, Floats, Ints
from bridge.numerics.votes import Curve
from bridge.runtime import check_deadline, report_progress

if TYPE_CHECKING:
    from oxidd.bdd import BDDFunction, BDDManager

FALSE, TRUE = 0, 1
_CAPACITIES = (1 << 16, 1 << 22, 1 << 26)
_MAX_CELLS = 20_000_000


class Formula(NamedTuple):
    """A gate. Its inputs are numbered: first the variables, then the gates before it. The last gate is the result."""

    operator: Literal["vote", "not", "xor"]
    threshold: int
    inputs: tuple[int, ...]


class Joint(NamedTuple):
    """The state of one source: a row of probabilities for each pattern, and the rates between patterns."""

    probabilities: Floats
    flows: Mapping[tuple[int, int], Floats] | None = None


@dataclass(frozen=True)
class Nodes:
    """A binary diagram. Nodes 0 and 1 are the constants, whose variable lies below all others."""

    variable: Ints
    high: Ints
    low: Ints
    root: int


def build_nodes(variables: int, formulas: Sequence[Formula]) -> Nodes:
    from oxidd.bdd import BDDManager
    from oxidd.util import DDMemoryError

    for capacity in _CAPACITIES:
        manager = BDDManager(capacity + 4 * variables, min(capacity, 1 << 23), 1)
        try:
            return _exported(manager, _function(manager, variables, formulas), variables)
        except DDMemoryError:
            continue
    raise LimitError(f"the decision diagram over {variables:,} shared events needs more than {capacity:,} nodes")


def _function(manager: "BDDManager", variables: int, formulas: Sequence[Formula]) -> "BDDFunction":
    manager.add_vars(variables)
    built = {index: manager.var(index) for index in range(variables)}
    last_use = {source: index for index, formula in enumerate(formulas) for source in formula.inputs}
    for index, formula in enumerate(formulas):
        check_deadline()
        report_progress("building a decision diagram", index / len(formulas))
        # From the lowest variable up, so that each operation only adds a top.
        inputs = sorted((built[source] for source in formula.inputs), key=lambda f: -(f.node_level() or 0))
        built[variables + index] = _gate(manager, formula, inputs)
        for source in formula.inputs:
            if last_use[source] == index:
                built.pop(source, None)
    return built[variables + len(formulas) - 1]


def _gate(manager: "BDDManager", formula: Formula, inputs: list["BDDFunction"]) -> "BDDFunction":
    if formula.operator == "not":
        return ~inputs[0]
    if formula.operator == "xor":
        return reduce(lambda left, right: left ^ right, inputs)
    at_least = [manager.true()] + [manager.false()] * formula.threshold
    for seen, function in enumerate(inputs, 1):
        check_deadline()
        still_useful = max(1, formula.threshold - (len(inputs) - seen))
        for count in range(min(seen, formula.threshold), still_useful - 1, -1):
            at_least[count] = (function & at_least[count - 1]) | at_least[count]
    return at_least[-1]


def _exported(manager: "BDDManager", function: "BDDFunction", variables: int) -> Nodes:
    """Read the nodes through a DDDMP file, which is far quicker than a call for each."""
    if function.node_level() is None:
        constants = np.array([FALSE, TRUE])
        return Nodes(np.full(2, variables), constants, constants, TRUE if function.valid() else FALSE)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "diagram")
        manager.export_dddmp(path, [function], ascii=True)
        header, _, body = path.read_bytes().partition(b".nodes\n")
    fields = {line.split()[0]: line.split()[1:] for line in header.splitlines() if line}
    first, second, rest = body.split(b"\n", 2)
    table = np.fromstring(rest[: rest.rindex(b".end")], dtype=np.intp, sep=" ").reshape(-1, 4)
    number = np.arange(-1, len(table) + 2)
    for line in (first, second):
        identifier, value = line.split()[:2]
        number[int(identifier)] = TRUE if value in (b"T", b"1") else FALSE
    support = np.array(fields[b".ids"], dtype=np.intp)
    return Nodes(
        variable=np.append([variables, variables], support[table[:, 1]]),
        high=np.append([FALSE, TRUE], number[table[:, 2]]),
        low=np.append([FALSE, TRUE], number[table[:, 3]]),
        root=int(number[int(fields[b".rootids"][0])]),
    )


class _Layer(NamedTuple):
    source: int
    nodes: Ints
    children: Ints  # nodes by patterns


class Diagram:
    """`patterns` has a table for each source, patterns by variables; the sources' variables follow each other."""

    def __init__(self, patterns: Sequence[Bools], formulas: Sequence[Formula]) -> None:
        self._patterns = patterns
        self._first = np.cumsum([0, *(table.shape[1] for table in patterns)])
        self.nodes = nodes = build_nodes(int(self._first[-1]), formulas)
        self._source = np.searchsorted(self._first, nodes.variable, side="right") - 1
        order = np.argsort(self._source, kind="stable")
        bounds = np.searchsorted(self._source[order], np.arange(len(patterns) + 1))
        reached = np.zeros(len(order), dtype=bool)
        reached[nodes.root] = True
        self._layers = []
        for source in range(len(patterns)):
            entries = order[bounds[source] : bounds[source + 1]]
            entries = entries[reached[entries]]
            self._layers.append(_Layer(source, entries, self._branch(source, entries)))
            reached[self._layers[-1].children] = True

    def _branch(self, source: int, entries: Ints) -> Ints:
        check_deadline()
        table, nodes = self._patterns[source], self.nodes
        if len(entries) * len(table) > 10 * _MAX_CELLS:
            raise LimitError("a module has too many outputs to be assembled with the rest of the tree")
        at = np.repeat(entries[:, None], len(table), axis=1)
        for column in range(table.shape[1]):
            onward = np.where(table[:, column], nodes.high[at], nodes.low[at])
            at = np.where(nodes.variable[at] == self._first[source] + column, onward, at)
        return at

    def curve(self, sources: Sequence[Joint]) -> Curve:
        points = sources[0].probabilities.shape[1]
        changes = tuple(tuple(source.flows) for source in sources if source.flows is not None)
        crossing = self._crossing(changes) if changes else None
        widest = max(len(self._source), crossing.size if crossing else 0, *(la.children.size for la in self._layers))
        step = max(1, _MAX_CELLS // 4 // widest)
        pieces = [self._evaluate(sources, slice(at, at + step), crossing) for at in range(0, points, step)]
        up, down, frequency = np.hstack(pieces)
        return Curve(up, down, frequency if crossing else None)

    def _evaluate(self, sources: Sequence[Joint], times: slice, crossing: "_Crossing | None") -> Floats:
        chances = [source.probabilities[:, times] for source in sources]
        values = np.zeros((len(self._source), 3 if crossing else 2, chances[0].shape[1]))
        values[FALSE, 0] = values[TRUE, 1] = 1
        turns = crossing.probabilities(chances) if crossing else None
        for source, nodes, children in reversed(self._layers):
            check_deadline()
            values[nodes] = np.einsum("npkt,pt->nkt", values[children], chances[source])
            if crossing and turns is not None:
                for pairs, flow in zip(crossing.pairs_of[source], (sources[source].flows or {}).values(), strict=True):
                    values[nodes, 2] += turns[pairs] * flow[times]
        found = values[self.nodes.root]
        return found if crossing else np.vstack([found, found[:1]])

    def _crossing(self, changes: tuple[tuple[tuple[int, int], ...], ...]) -> "_Crossing":
        if changes not in self._crossings:
            self._crossings[changes] = _Crossing(self, changes)
        return self._crossings[changes]

    @cached_property
    def _crossings(self) -> dict[object, "_Crossing"]:
        return {}


class _Crossing:
    """For pairs of nodes, the probability that the first is false and the second true.

    That is the Birnbaum importance without its usual subtraction, which would cancel on rare events.
    """

    def __init__(self, diagram: Diagram, changes: Sequence[Sequence[tuple[int, int]]]) -> None:
        width, source_of = len(diagram._source), diagram._source
        waiting: list[list[Ints]] = [[] for _ in range(len(changes) + 1)]

        def note(before: Ints, after: Ints) -> Ints:
            keys = np.where((before == after) | (before == TRUE) | (after == FALSE), 0, before * width + after)
            distinct = np.unique(keys)
            sources = np.minimum(source_of[distinct // width], source_of[distinct % width])
            for source in np.unique(sources):
                waiting[source].append(distinct[sources == source])
            return keys

        asked, layers = [], []
        for source, _, children in diagram._layers:
            asked.append([note(children[:, before], children[:, after]) for before, after in changes[source]])
            keys = np.unique(np.concatenate([*waiting[source], np.empty(0, dtype=np.intp)]))
            onward = note(diagram._branch(source, keys // width), diagram._branch(source, keys % width))
            layers.append((source, keys, onward))
        # Key 0 is a pair that never turns, and key 1 is (FALSE, TRUE), which always does.
        known = np.unique(np.concatenate([[0, 1], *(keys for _, keys, _ in layers)]))
        self.size = len(known)
        self.pairs_of = [[np.searchsorted(known, keys) for keys in per_change] for per_change in asked]
        self._layers = [_Layer(s, np.searchsorted(known, keys), np.searchsorted(known, on)) for s, keys, on in layers]

    def probabilities(self, chances: Sequence[Floats]) -> Floats:
        values = np.zeros((self.size, chances[0].shape[1]))
        values[1] = 1
        for source, pairs, children in reversed(self._layers):
            values[pairs] = np.einsum("npt,pt->nt", values[children], chances[source])
        return values
