"""Answers, each with how it was obtained and how far it can be trusted."""

import decimal
import html
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from typing import Literal, TypeAlias

from bridge.measures import HIGHER_IS_BETTER

Kind: TypeAlias = Literal["exact", "range", "approximate", "estimate", "pessimistic"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    node: str
    measure: str
    time: float | None
    value: float
    lower: float
    upper: float
    kind: Kind
    method: str
    confirmed: bool | None = None  # whether two solvers agreed on every chain behind it; None without a chain


COLUMNS = tuple(column.name for column in fields(Result))
# A CSV file only ever gains columns at its end.
FIRST_COLUMNS, ADDED_COLUMNS = COLUMNS[:8], COLUMNS[8:]


class Results(list[Result]):
    """A list of results, with the warnings that came up on the way to them."""

    def __init__(self, results: Iterable[Result] = (), warnings: Iterable[str] = ()) -> None:
        super().__init__(results)
        self.warnings = tuple(dict.fromkeys(warnings))

    def _repr_html_(self) -> str:
        def row(tag: str, cells: Iterable[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        rows = [row("th", SHOWN_COLUMNS), *(row("td", shown(result)) for result in self)]
        notes = [f"<p>Warning: {html.escape(warning)}</p>" for warning in self.warnings]
        return "".join(["<table>", *rows, "</table>", *notes])


def as_record(result: Result) -> dict[str, str | float | None]:
    """The fields as strict JSON has them: infinity is "inf"."""
    return {name: "inf" if value == math.inf else value for name, value in asdict(result).items()}


SHOWN_COLUMNS = ("node", "measure", "time", "value", "bounds", "kind", "confirmed", "method")


def shown(result: Result) -> tuple[str, ...]:
    """The cells of a table for people."""
    time = "" if result.time is None else f"{result.time:.12g}"
    digits = shown_digits(result)
    bounds = ""
    if result.lower != result.upper:
        bounds = f"[{rounded(result.lower, digits, up=False)}, {rounded(result.upper, digits, up=True)}]"
    confirmed = {True: "yes", False: "no", None: ""}[result.confirmed]
    return result.node, result.measure, time, shown_value(result), bounds, result.kind, confirmed, result.method


def shown_digits(result: Result) -> int:
    """Ten digits, or for an inexact result as many as reach the first uncertain one."""
    width = result.upper - result.lower
    if result.kind == "range":
        return 6
    if not (0 < width < math.inf and 0 < result.value < math.inf):
        return 10 if width == 0 or result.kind == "exact" else 3
    return min(10, max(2, 1 + math.floor(math.log10(result.value)) - math.floor(math.log10(width / 2))))


def shown_value(result: Result) -> str:
    if result.kind == "pessimistic":
        safe_side_is_low = result.measure in {*HIGHER_IS_BETTER, "valid-until", "sil"}
        return rounded(result.value, 8, up=not safe_side_is_low)
    return f"{result.value:.{shown_digits(result)}g}"


def rounded(number: float, digits: int, *, up: bool) -> str:
    context = decimal.Context(prec=digits, rounding=decimal.ROUND_CEILING if up else decimal.ROUND_FLOOR)
    return f"{float(context.create_decimal(repr(float(number)))):.{digits}g}"
