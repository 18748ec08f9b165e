"""Rows as text: a table for people, CSV and JSON for programs. A user's text stays text in each."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence

RESULT_FORMAT_VERSION = 1
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def printable(text: str) -> str:
    """With control characters spelt out, so that a name cannot drive the terminal."""
    if text.replace("\n", "").isprintable():
        return text
    return "".join(c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode() for c in text)


def as_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Aligned columns, without those that are empty."""
    body = [[printable(cell).replace("\n", "\\n") for cell in row] for row in rows]
    used = [index for index in range(len(header)) if any(row[index] for row in body)]
    widths = {index: max(len(row[index]) for row in (header, *body)) for index in used}
    return "\n".join("  ".join(row[index].ljust(widths[index]) for index in used).rstrip() for row in (header, *body))


def as_cell(value: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, bool):
        return str(value).lower()
    is_risky = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_risky else value


def from_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and text[1:].lstrip(" ").startswith(_FORMULA_STARTS) else text


def as_csv(columns: Sequence[str], records: Iterable[Mapping[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_cell, columns))
    writer.writerows([as_cell(record.get(column)) for column in columns] for record in records)
    return text.getvalue().removesuffix("\n")


def strict(value: object) -> object:
    """As strict JSON has it, at any depth: infinity is "inf"."""
    if isinstance(value, dict):
        return {key: strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [strict(each) for each in value]
    return str(value) if value in (float("inf"), float("-inf")) else value


def as_json(**fields: object) -> str:
    return json.dumps({"format": RESULT_FORMAT_VERSION, **fields}, indent=1, allow_nan=False)
