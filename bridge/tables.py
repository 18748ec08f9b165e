"""Rows as text: a table for people, CSV and JSON for programs. A user's text stays text in each."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

RESULT_FORMAT_VERSION = 1
_FORMULA_STARTS = ("=", "+", "-", "@", "'")
# Whatever some reader takes for the end of a cell or a row. Python's own writer leaves most of these bare.
_NEEDS_QUOTES = re.compile('[",;\x00-\x1f\x85\u2028\u2029]')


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
    return f"'{value}" if isinstance(value, str) and _is_risky(value) else value


def _is_risky(text: str) -> bool:
    return text.lstrip(" ").startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS)


def from_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _is_risky(text[1:]) else text


def as_csv(columns: Sequence[str], records: Iterable[Mapping[str, object]]) -> str:
    rows = ([record.get(column) for column in columns] for record in records)
    return "\n".join(",".join(map(_field, row)) for row in chain([columns], rows))


def _field(value: object) -> str:
    text = "" if value is None else str(as_cell(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def strict(value: object) -> object:
    """As strict JSON has it, at any depth: infinity is "inf"."""
    if isinstance(value, dict):
        return {key: strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [strict(each) for each in value]
    return str(value) if value in (float("inf"), float("-inf")) else value


def as_json(**fields: object) -> str:
    return json.dumps({"format": RESULT_FORMAT_VERSION, **fields}, indent=1, allow_nan=False)
