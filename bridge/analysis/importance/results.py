"""The results of `importance` and `cutsets`, and their cells in a table for people."""

import html
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Literal

from bridge.results import Kind, Result, rounded, shown_digits, shown_value
from bridge.tree.describe import numbered_runs

IMPORTANCE_MEASURES = ("probability", "birnbaum", "criticality", "fussell_vesely", "raw", "rrw", "sensitivity")
_DIGITS = 6


@dataclass(frozen=True, slots=True, kw_only=True)
class Importance:
    """A measure that does not apply, or is out of reach, is None. docs/importance.md defines each."""

    name: str
    element: Literal["event", "module"]
    module: str | None = None  # the dynamic module that an event lies in
    probability: float | None = None
    birnbaum: float | None = None
    criticality: float | None = None
    fussell_vesely: float | None = None
    raw: float | None = None
    rrw: float | None = None
    sensitivity: float | None = None
    kind: Kind
    method: str
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)  # of each measure that is not exact

    @property
    def share(self) -> float | None:
        """What it is ranked by: the percent that the node's probability gains for one percent more of this."""
        return self.sensitivity if self.criticality is None else self.criticality


class Importances(list[Importance]):
    """The most critical first. `total` is the measure that they are ranked for."""

    def __init__(self, rows: Iterable[Importance], total: Result, warnings: Iterable[str] = ()) -> None:
        super().__init__(rows)
        self.total = total
        self.warnings = tuple(dict.fromkeys(warnings))

    @property
    def heading(self) -> str:
        total = self.total
        bounds = f" {_interval(total.lower, total.upper, shown_digits(total))}" if total.lower < total.upper else ""
        value = f"{shown_value(total)}{bounds} ({total.kind}: {total.method})"
        return f"{total.measure} of {total.node} {when(total.time)}".rstrip() + f": {value}"

    @property
    def notes(self) -> list[str]:
        meaning = f"Sensitivity is d ln({self.total.measure}) / d ln(the event's failure rate), found by differences."
        return [meaning] if any(row.sensitivity is not None for row in self) else []

    def grouped(self) -> list[Importance]:
        """With one row for a numbered run of events whose figures are the same, such as Pump[1] to Pump[50]."""
        rows = []
        for _, same in groupby(self, key=lambda row: (row.element, *_cells(row)[1:])):
            by_name = {row.name: row for row in same}
            for run in numbered_runs(list(by_name)):
                one = replace(by_name[run[0]], name=f"{run[0]} … {run[-1]}, each")
                rows += [one] if len(run) > 3 else [by_name[name] for name in run]
        return rows

    def table(self) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
        header = ("event", "in module", *(name.replace("_", "-") for name in IMPORTANCE_MEASURES), "kind")
        return without_empty_columns(header, [_cells(row) for row in self.grouped()])

    def _repr_html_(self) -> str:
        return _as_html(self.heading, *self.table(), self.notes, self.warnings)


@dataclass(frozen=True, slots=True, kw_only=True)
class CutSet:
    events: tuple[str, ...]
    order: int
    product: float | None  # of each event's own probability, which the sets are ranked by
    probability: float | None  # that all its events are down; None where they depend on each other
    lower: float | None  # of the probability, or else of the product
    upper: float | None
    kind: Kind
    method: str


class CutSets(list[CutSet]):
    """The most probable first. `by_order` counts all of them, listed or not."""

    def __init__(
        self,
        rows: Iterable[CutSet],
        *,
        node: str,
        time: float,
        by_order: dict[int, int],
        max_order: int | None,
        notes: Iterable[str],
        warnings: Iterable[str],
        method: str = "BDD",
    ) -> None:
        super().__init__(rows)
        self.node = node
        self.time = time
        self._method = method
        self.by_order = by_order
        self.total = sum(by_order.values())
        self.max_order = max_order
        self.notes = tuple(notes)  # what cut sets mean for this tree
        self.warnings = tuple(dict.fromkeys(warnings))

    @property
    def heading(self) -> str:
        limit = "" if self.max_order is None else f" of order {self.max_order} or less"
        orders = ", ".join(f"{count:,} of order {order}" for order, count in self.by_order.items())
        counted = f"{self.node} has {self.total:,} minimal cut set{'' if self.total == 1 else 's'}{limit}"
        return f"{counted}: {orders}" if orders else counted

    def table(self) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
        rows = []
        for row in self:
            bounds = None if row.lower is None or row.upper is None else (row.lower, row.upper)
            is_product = row.product is not None and row.probability is not None and row.probability == row.product
            product = "" if is_product else _cell(row.product, bounds if row.probability is None else None)
            events = " ".join(name if name.split() == [name] else f'"{name}"' for name in row.events) or "(none)"
            kind = "" if row.product is None else row.kind
            rows.append((_cell(row.probability, bounds), product, kind, str(row.order), events))
        return without_empty_columns(("probability", "product", "kind", "order", "events"), rows)

    @property
    def caption(self) -> str:
        ranking = "shortest" if any(row.product is None for row in self) else "most probable"
        which = "all" if len(self) == self.total else f"the first {len(self):,}"
        return f"{which}, the {ranking} first, {when(self.time)} ({self._method})"

    def _repr_html_(self) -> str:
        heading = f"{self.heading}; {self.caption}" if self else self.heading
        return _as_html(heading, *self.table(), self.notes, self.warnings)


def ranked(rows: Iterable[Importance], written: Iterable[str]) -> list[Importance]:
    """By the size of their share. Equal events stay in written order, whatever their last bits."""
    places = {name: place for place, name in enumerate(written)}

    def rank(value: float | None, digits: int) -> float:
        return math.inf if value is None else -float(f"{abs(value):.{digits}g}")

    def key(row: Importance) -> tuple[float, ...]:
        digits = 10 if row.sensitivity is None else _DIGITS
        return rank(row.share, digits), rank(row.birnbaum, digits), places.get(row.name, math.inf)

    return sorted(rows, key=key)


def when(time: float | None) -> str:
    return "" if time is None else "in the long run" if math.isinf(time) else f"at {time:.12g}"


def without_empty_columns(
    header: Sequence[str], rows: Sequence[Sequence[str]]
) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    used = [index for index in range(len(header)) if any(row[index] for row in rows)]
    return tuple(header[index] for index in used), [tuple(row[index] for index in used) for row in rows]


def _cells(row: Importance) -> tuple[str, ...]:
    return (
        f"{row.name} (module)" if row.element == "module" else row.name,
        row.module or "",
        *(_cell(getattr(row, name), row.bounds.get(name)) for name in IMPORTANCE_MEASURES),
        row.kind if row.share is not None or row.birnbaum is not None else "no answer",
    )


def _cell(value: float | None, bounds: tuple[float, float] | None) -> str:
    """Only digits that the bounds bear out; an interval where that is fewer than three."""
    if value is None:
        return ""
    lower, upper = bounds or (value, value)
    if lower == upper:
        return f"{value:.{_DIGITS}g}"
    error = max(upper - value, value - lower)
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) if 0 < error < abs(value) else 0
    return f"{value:.{min(digits, _DIGITS)}g}" if digits >= 3 else _interval(lower, upper, 3)


def _interval(lower: float, upper: float, digits: int) -> str:
    return f"[{rounded(lower, digits, up=False)}, {rounded(upper, digits, up=True)}]"


def _as_html(
    heading: str, header: Sequence[str], rows: Iterable[Sequence[str]], notes: Iterable[str], warnings: Iterable[str]
) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    table = "".join(["<table>", line("th", header), *(line("td", row) for row in rows), "</table>"])
    texts = [f"<p>{html.escape(text)}</p>" for text in (heading, *notes, *(f"Warning: {each}" for each in warnings))]
    return "".join([texts[0], table, *texts[1:]])
