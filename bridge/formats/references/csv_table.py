"""A CSV file of results, also as a spreadsheet saves it again."""

import csv
import io
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TypeVar

from bridge.errors import InputError
from bridge.formats.diagnostics import clipped
from bridge.formats.references.model import mistake, raise_all

T = TypeVar("T")

_LINES_ABOVE_THE_HEADER = 10
_WITH_COMMA = re.compile(r"[-+\N{MINUS SIGN}]?[0-9]+,[0-9]+(?:[eE][-+\N{MINUS SIGN}]?[0-9]+)?")
_MAY_BE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}[,.][0-9]{3}")


@dataclass
class Table:
    header: list[str]  # as written
    rows: list[tuple[int, list[str]]]  # each with its line
    delimiter: str
    _has_decimal_commas: bool = False

    @property
    def keys(self) -> list[str]:
        return [name.casefold() for name in self.header]

    def number(self, cell: str) -> str:
        """With a decimal point."""
        return cell.replace(",", ".") if self._has_decimal_commas and _WITH_COMMA.fullmatch(cell) else cell

    def read(self, read_row: Callable[[dict[str, str], int], T], numbers: Collection[str]) -> list[T]:
        """The cells come by their heading in lower case, and also as it is written."""
        columns = [index for index, key in enumerate(self.keys) if key in numbers]
        self._find_decimal_mark([(line, row[i].strip()) for line, row in self.rows for i in columns if i < len(row)])
        found, mistakes, keys = [], [], self.keys
        for line, row in self.rows:
            try:
                if any(cell.strip() for cell in row[len(keys) :]):
                    raise mistake(f"the row has {len(row)} cells, and the header {len(keys)}; is a comma not quoted?")
                cells = [cell.strip() for cell in row[: len(keys)]] + [""] * (len(keys) - len(row))
                by_name = dict(zip(keys, cells, strict=True)) | dict(zip(self.header, cells, strict=True))
                found.append(read_row(by_name, line))
            except InputError as error:
                error.line = line
                mistakes.append(error)
        raise_all(mistakes)
        return found

    def _find_decimal_mark(self, cells: list[tuple[int, str]]) -> None:
        commas = [(line, cell) for line, cell in cells if _WITH_COMMA.fullmatch(cell)]
        points = [(line, cell) for line, cell in cells if "." in cell]
        if commas and points:
            line, cell = commas[0]
            raise mistake(
                f"'{clipped(cell)}' has a comma, and '{clipped(points[0][1])}' on line {points[0][0]} a point; "
                "save the numbers with one decimal mark and no thousands separator",
                line,
            )
        marked = commas or (points if self.delimiter == ";" else [])
        if marked and all(_MAY_BE_THOUSANDS.fullmatch(cell) for _, cell in marked):
            line, cell = marked[0]
            raise mistake(f"'{cell}' may have a decimal mark or a thousands separator; save it with more digits", line)
        self._has_decimal_commas = bool(commas)


def find_table(text: str, required: Collection[str]) -> Table | None:
    """The table whose header has these columns. A title may stand above it, and empty rows are dropped."""
    lines = text.split("\n", _LINES_ABOVE_THE_HEADER + 1)
    for above, line in enumerate(lines[: _LINES_ABOVE_THE_HEADER + 1]):
        for delimiter in ",;\t|":
            if {cell.strip().strip('"').strip().casefold() for cell in line.split(delimiter)}.issuperset(required):
                table = _table("\n".join(lines[above:]), delimiter, above)
                return table if set(table.keys).issuperset(required) else None
    return None


def _table(text: str, delimiter: str, above: int) -> Table:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        header = [cell.strip() for cell in next(reader)]
        rows = [(above + reader.line_num, row) for row in reader if any(cell.strip() for cell in row)]
    except csv.Error as error:
        raise mistake(f"this is not CSV: {error}", above + reader.line_num) from None
    seen: set[str] = set()
    for name in filter(None, header):
        if name in seen:
            raise mistake(f"the column '{clipped(name)}' comes twice", above + 1)
        seen.add(name)
    return Table(header, rows, delimiter)
