"""Lay a tree out on sheets as wide as a page. A gate that does not fit is transferred to a sheet of its own."""

import math
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import groupby

from bridge.tree.elements import STATIC_KINDS, Gate
from bridge.tree.model import Tree

COLUMNS = 8
_DEEPEST = 5
_TALLEST_STACK = 4
_MOST_ROWS_OF_ONE_GATE = 25
MOST_CELLS = 4000


@dataclass(frozen=True)
class Cell:
    name: str
    column: float  # of its middle
    row: int
    parent: int | None  # an earlier cell
    position: int  # among the parent's inputs
    is_open: bool  # a gate whose inputs are drawn under it
    is_stacked: bool  # one of several in a column, each joined to a line at their side


@dataclass(frozen=True)
class Sheet:
    cells: list[Cell]  # the first is its top
    columns: int
    rows: int
    omitted: int  # inputs of its top that are not drawn


def lay_out(tree: Tree, top: str) -> list[Sheet]:
    """The top's sheet first. Each gate is open once. Sheets end past `MOST_CELLS`, with some gates never opened."""
    sheets: list[Sheet] = []
    opened: set[str] = set()
    reached = set(tree.below([top]))
    # Gates that only trigger a dependency or feed a restriction are not under the top.
    apart = [gate.name for gate in tree.gates if gate.name not in reached and not tree.parents[gate.name]]
    waiting, cells = deque([top, *apart]), 0
    while waiting and cells < MOST_CELLS:
        if (name := waiting.popleft()) not in opened:
            sheets.append(_Layout(tree, name, opened).sheet())
            opened.update(cell.name for cell in sheets[-1].cells if cell.is_open)
            waiting.extend(cell.name for cell in sheets[-1].cells if tree.nodes[cell.name].inputs)
            cells += len(sheets[-1].cells)
    return sheets


class _Layout:
    def __init__(self, tree: Tree, top: str, elsewhere: Collection[str]) -> None:
        self._tree, self._top = tree, top
        self._cells: list[Cell] = []
        # For each open gate, the one place where it is open: a parent, and a position among its inputs.
        self._open: dict[str, tuple[str, int] | None] = {top: None}
        self._stack = _TALLEST_STACK
        queue = deque([(top, 1)])
        while queue:
            parent, depth = queue.popleft()
            for position, name in enumerate(self._inputs(parent)):
                if self._tree.nodes[name].inputs and name not in self._open and name not in elsewhere:
                    self._open[name] = parent, position
                    if depth < _DEEPEST and self._width(top) <= COLUMNS:
                        queue.append((name, depth + 1))
                    else:
                        del self._open[name]
        self._stack = 1
        while self._width(top) > COLUMNS:
            self._stack += 1

    def sheet(self) -> Sheet:
        self._place(self._top, 0, 0, None, 0)
        omitted = len(self._tree.nodes[self._top].inputs) - len(self._inputs(self._top))
        return Sheet(self._cells, self._width(self._top), 1 + max(cell.row for cell in self._cells), omitted)

    def _inputs(self, name: str) -> tuple[str, ...]:
        return self._tree.nodes[name].inputs[: COLUMNS * _MOST_ROWS_OF_ONE_GATE]

    def _blocks(self, parent: str) -> Iterator[tuple[bool, list[int]]]:
        """Left to right, each open input and each column of closed ones, by their positions."""
        node, inputs = self._tree.nodes[parent], self._inputs(parent)
        places = [(self._open.get(name) == (parent, at), at) for at, name in enumerate(inputs)]
        if isinstance(node, Gate) and node.kind in STATIC_KINDS and self._stack > 1:
            places.sort(key=lambda place: not place[0])
        for is_open, run in groupby(places, key=lambda place: place[0]):
            positions = [at for _, at in run]
            size = 1 if is_open else math.ceil(len(positions) / math.ceil(len(positions) / self._stack))
            yield from ((is_open, positions[at : at + size]) for at in range(0, len(positions), size))

    def _width(self, name: str) -> int:
        inputs = self._inputs(name)
        return sum(self._width(inputs[at[0]]) if is_open else 1 for is_open, at in self._blocks(name)) or 1

    def _place(self, name: str, left: int, row: int, parent: int | None, position: int) -> None:
        inputs, index = self._inputs(name), len(self._cells)
        self._cells.append(Cell(name, left + self._width(name) / 2, row, parent, position, bool(inputs), False))
        for is_open, positions in self._blocks(name):
            if is_open:
                self._place(inputs[positions[0]], left, row + 1, index, positions[0])
                left += self._width(inputs[positions[0]])
                continue
            for depth, at in enumerate(positions, 1):
                self._cells.append(Cell(inputs[at], left + 0.5, row + depth, index, at, False, len(positions) > 1))
            left += 1
