"""A tree as SVG with the standard gate symbols. It lies beside the model so that a notebook can show a bare tree."""

import html
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

from bridge.distributions import Hypoexponential
from bridge.report.page_layout import Cell, Sheet, lay_out
from bridge.tables import printable
from bridge.tree.describe import describe_node
from bridge.tree.elements import STATIC_KINDS, Event, Gate, GateKind
from bridge.tree.model import Tree

_COLUMN, _ROW, _BOX_WIDTH, _BOX_HEIGHT, _MARGIN = 122, 88, 104, 30, 8
_LETTERS = 16
_INK, _GATE, _EVENT, _TRANSFER = "#22303c", "#dcebf7", "#fdf1d6", "#e4f3e6"
# Each is 30 high, hangs from (0, 0), and is joined to its inputs at (0, 30) or just above.
_AND = "M-17 30V16A17 16 0 0 1 17 16V30Z"
_OR = "M-17 31Q-17 9 0 0Q17 9 17 31Q0 20-17 31Z"
_SHAPES = {
    GateKind.PAND: f"{_AND}M-17 25H17",
    GateKind.POR: f"{_OR}M-16 22Q0 13 16 22",
    GateKind.SAND: f"{_AND}M-9 20H9M4 16L9 20L4 24",
    GateKind.SPARE: "M-24 0H24V30H-24ZM-24 19H24M-8 19V30",
    GateKind.XOR: f"{_OR}M-17 31L0 0L17 31",
    GateKind.NOT: "M0 0A4 4 0 0 0 0 8A4 4 0 0 0 0 0M0 8L15 30H-15Z",
}


@dataclass(frozen=True)
class Drawing:
    number: int
    top: str
    summary: str
    svg: str


def draw(tree: Tree, top: str, *, linked: bool = False) -> list[Drawing]:
    """With `linked`, a transfer symbol leads to the element with the id "sheet-N"."""
    sheets = lay_out(tree, top)
    homes = {cell.name: number for number, sheet in enumerate(sheets, 1) for cell in sheet.cells if cell.is_open}
    return [
        Drawing(number, sheet.cells[0].name, _summary(tree, sheet, homes), _svg(tree, sheet, homes, linked))
        for number, sheet in enumerate(sheets, 1)
    ]


def as_html(tree: Tree) -> str:
    return "".join(
        f"<details{' open' * (each.number == 1)}><summary>Sheet {each.number}: {_text(each.top)} "
        f"({each.summary})</summary>{each.svg}</details>"
        for each in draw(tree, tree.top)
    )


def _text(words: str) -> str:
    return html.escape(printable(words))


def _summary(tree: Tree, sheet: Sheet, homes: dict[str, int]) -> str:
    events = {cell.name for cell in sheet.cells if not tree.nodes[cell.name].inputs}
    gates = {cell.name for cell in sheet.cells} - events
    counts = {
        "gate": sum(cell.is_open for cell in sheet.cells),
        "event": len(events),
        "transfer": len(gates) - sum(cell.is_open for cell in sheet.cells),
    }
    facts = [f"{count} {what}{'s' * (count != 1)}" for what, count in counts.items() if count]
    missing = sheet.omitted + len(gates - homes.keys())
    return ", ".join(facts) + (f"; {missing:,} more inputs are too many to draw" if missing else "")


def _svg(tree: Tree, sheet: Sheet, homes: dict[str, int], linked: bool) -> str:
    width, height = sheet.columns * _COLUMN + 2 * _MARGIN, sheet.rows * _ROW - 6
    wires = "".join(_wire(cell, sheet.cells[cell.parent]) for cell in sheet.cells if cell.parent is not None)
    cells = "".join(_cell(tree, sheet, cell, homes, linked) for cell in sheet.cells)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" '
        f'style="max-width:100%;height:auto;background:white" font-family="sans-serif" font-size="11" fill="{_INK}" '
        f'text-anchor="middle"><path d="{wires}" fill="none" stroke="{_INK}" shape-rendering="crispEdges"/>'
        f"{cells}</svg>"
    )


def _corner(cell: Cell) -> tuple[float, float]:
    """The middle of the top of its box."""
    return _MARGIN + cell.column * _COLUMN, _MARGIN + cell.row * _ROW


def _wire(cell: Cell, parent: Cell) -> str:
    (x, y), (parent_x, parent_y) = _corner(cell), _corner(parent)
    bus = f"M{parent_x:g} {parent_y + 56:g}V{parent_y + _ROW - 11:g}"
    if not cell.is_stacked:
        return f"{bus}H{x:g}V{y:g}"
    return f"{bus}H{x - _BOX_WIDTH / 2 - 7:g}V{y + _BOX_HEIGHT / 2:g}h7"


def _cell(tree: Tree, sheet: Sheet, cell: Cell, homes: dict[str, int], linked: bool) -> str:
    node = tree.nodes[cell.name]
    if isinstance(node, Event):
        symbol = _event(node)
    elif cell.is_open:
        symbol = _gate(node)
    else:
        symbol = _shape("M0 0L18 28H-18Z", _TRANSFER) + _label(str(homes.get(cell.name, "…")), 0, 23)
    parent = None if cell.parent is None else tree.nodes[sheet.cells[cell.parent].name]
    is_ordered = isinstance(parent, Gate) and parent.kind not in STATIC_KINDS
    body = (
        f"<title>{_text(cell.name)}: {_text(describe_node(node))}</title>"
        f'<path d="M{-_BOX_WIDTH / 2:g} 0h{_BOX_WIDTH}v{_BOX_HEIGHT}h{-_BOX_WIDTH}zM0 {_BOX_HEIGHT}v5" '
        f'fill="white" stroke="{_INK}"/>{"".join(_name(cell.name))}'
        f'<g transform="translate(0 {_BOX_HEIGHT + 5})">{symbol}</g>'
        + (_label(f"#{cell.position + 1}", -34, _BOX_HEIGHT + 13, size=9) if is_ordered else "")
    )
    if linked and not cell.is_open and cell.name in homes:
        body = f'<a href="#sheet-{homes[cell.name]}">{body}</a>'
    x, y = _corner(cell)
    return f'<g transform="translate({x:g} {y:g})">{body}</g>'


def _name(name: str) -> Iterator[str]:
    words = printable(name).replace("\n", "\\n")
    if len(words) > 2 * _LETTERS:
        words = f"{words[: _LETTERS + 5]}…{words[6 - _LETTERS :]}"
    lines = textwrap.wrap(words, _LETTERS)
    if len(lines) > 2 or any(len(word) > _LETTERS for word in words.split()):
        lines = [words[: (len(words) + 1) // 2], words[(len(words) + 1) // 2 :]]
    for index, line in enumerate(lines):
        # Capitals and other scripts are wide, and are set smaller rather than cross the box.
        width = sum(11 if c in "MWmw" or ord(c) > 0x2E7F else 7.8 if c.isupper() else 6.2 for c in line)
        yield _label(line, 0, 25 - 6 * len(lines) + 12 * index, size=min(11, round(11 * 100 / max(width, 1), 1)))


def _shape(path: str, fill: str) -> str:
    return f'<path d="{path}" fill="{fill}" stroke="{_INK}" stroke-linejoin="round"/>'


def _label(words: str, x: float, y: float, *, size: float = 11, anchor: str = "") -> str:
    style = f' font-size="{size:g}"' * (size != 11) + f' text-anchor="{anchor}"' * bool(anchor)
    return f'<text x="{x:g}" y="{y:g}"{style}>{html.escape(words)}</text>'


def _gate(gate: Gate) -> str:
    if gate.kind is GateKind.SPARE:
        return _shape(_SHAPES[gate.kind], _GATE) + _label("SPARE", 0, 13, size=9)
    if gate.kind is not GateKind.VOTE:
        return _shape(_SHAPES[gate.kind], _GATE) + _label(gate.kind.upper(), 21, 20, size=9, anchor="start")
    if gate.is_or or gate.is_and:
        return _shape(_OR if gate.is_or else _AND, _GATE)
    return _shape(_OR, _GATE) + _label(f"{gate.threshold}/{len(gate.inputs)}", 20, 20, anchor="start")


def _event(event: Event) -> str:
    if event.life is None and event.chain is None and event.down_at_start in (0, 1) and not event.repair:
        return _shape("M0 0L11 9V22H-11V9Z", _EVENT) + _label("true" if event.down_at_start else "false", 0, 34, size=9)
    if isinstance(event.life, Hypoexponential):
        kind = f"λ={event.life.rates[0]:.4g}" if event.phases == 1 else f"{event.phases} phases"
    else:
        kind = (
            type(event.life).__name__.lower()
            if event.life
            else "chain"
            if event.chain
            else f"p={event.down_at_start:.4g}"
        )
    return f'<circle cy="11" r="11" fill="{_EVENT}" stroke="{_INK}"/>' + _label(kind, 0, 34, size=9)
