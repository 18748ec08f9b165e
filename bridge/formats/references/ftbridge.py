"""ftbridge's own results as references: the JSON and CSV of analyze, sweep, compare, batch and regress --record."""

import json
import math
import shlex
from collections.abc import Mapping
from dataclasses import replace
from typing import get_args

from bridge.errors import InputError, did_you_mean
from bridge.formats.diagnostics import clipped
from bridge.formats.references.csv_table import Table
from bridge.formats.references.model import Reference, Stored, decimal, interval, last_unit, mistake, raise_all
from bridge.measures import TIMELESS, Measure
from bridge.results import Kind
from bridge.tables import RESULT_FORMAT_VERSION, from_cell

PARAMETER_COLUMN = "param "
_NUMBERS = ("time", "value", "lower", "upper")
_TEXTS = ("tree", "options", "node", "measure", "kind", "status")
_NO_PARAMETERS = (*_NUMBERS, *_TEXTS, "format", "method", "engine", "message", "seconds", "")
# They say how a value was computed. A reference holds whatever the method.
_METHOD_OPTIONS = ("engine", "reductions", "max_states", "precision", "confidence", "runs", "seed")


def options_text(options: Mapping[str, object]) -> str:
    """The `options` of a row: NAME=VALUE words, quoted as for a shell."""
    words = []
    for name, value in options.items():
        values = value if isinstance(value, tuple | list) else [] if value is None else [value]
        words += [f"{name}={shlex.quote(str(each))}" for each in values]
    return " ".join(words)


def read_json(text: str) -> list[Reference]:
    try:
        document = json.loads(text, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        raise mistake(f"this is not JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise mistake("the JSON is nested too deeply") from None
    if not isinstance(document, dict) or not isinstance(document.get("results"), list):
        raise mistake('results in JSON are an object with the list "results"')
    _check_version(str(document.get("format", "")))
    references, mistakes = [], []
    for number, record in enumerate(document["results"], 1):
        try:
            if not isinstance(record, dict) or not isinstance(record.get("parameters", {}), dict):
                raise mistake('a result is an object, and so are its "parameters"')
            cells = {key: "" if record.get(key) is None else record[key] for key in (*_NUMBERS, *_TEXTS)}
            if not all(isinstance(cell, str) for cell in (*cells.values(), *record.get("parameters", {}).values())):
                raise mistake("a field is neither text nor a number")
            references += _references(cells, record.get("parameters", {}), None, is_rounded=False)
        except InputError as error:
            mistakes.append(mistake(f"result {number}: {error.message}"))
    raise_all(mistakes)
    return references


def read_csv(table: Table) -> list[Reference]:
    parameters = {name: name[len(PARAMETER_COLUMN) :] for name in table.header if _is_parameter_column(name)}
    if "tree" not in table.keys:  # sweep puts its parameters first, under their own names
        first = table.header[: table.keys.index("node")]
        parameters = {name: name for name in first if name.casefold() not in _NO_PARAMETERS} | parameters
    columns = [index for index, key in enumerate(table.keys) if key in _NUMBERS]
    # A number that ftbridge wrote has all its digits, however short. A spreadsheet may have rounded it.
    is_rounded = not all(_is_as_written(row[i].strip()) for _, row in table.rows for i in columns if i < len(row))

    def read(row: dict[str, str], line: int) -> list[Reference]:
        _check_version(row.get("format", ""))
        if row.get("engine") == "exponential repair":  # compare's other model
            return []
        cells = {key: table.number(row.get(key, "")) for key in _NUMBERS}
        cells |= {key: from_cell(row.get(key, "")) for key in _TEXTS}
        values = {name: table.number(row[column]) for column, name in parameters.items() if row[column]}
        return _references(cells, values, line, is_rounded=is_rounded)

    rows = table.read(read, numbers=(*_NUMBERS, *(column.casefold() for column in parameters)))
    return [reference for row in rows for reference in row]


def _is_parameter_column(name: str) -> bool:
    return name.lower().startswith(PARAMETER_COLUMN)


def _is_as_written(cell: str) -> bool:
    try:
        return not cell or repr(float(cell)) == cell
    except ValueError:
        return False


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(dict(pairs)) < len(pairs):
        raise mistake("an object has the same key twice")
    return dict(pairs)


def _check_version(version: str) -> None:
    if version and version.replace(",", ".").partition(".")[0] != str(RESULT_FORMAT_VERSION):
        raise mistake(f"the format is '{clipped(version)}', and this ftbridge reads {RESULT_FORMAT_VERSION}")


def _references(
    cells: dict[str, str], parameters: Mapping[str, str], line: int | None, *, is_rounded: bool
) -> list[Reference]:
    """One for a result, and one for each end of a range."""
    asked = Reference(
        line=line,
        tree=cells["tree"] or None,
        parameters=tuple((name, _signed(value, name)) for name, value in parameters.items()),
        dialect=None,
        node=cells["node"] or None,
        measure=None,
        end="both",
        stored=None,
        from_dftcalc=False,
    )
    if not cells["value"] and cells["status"].lower() not in ("", "ok"):
        return [replace(asked, title=cells["measure"], why_none="the query had failed when it was stored")]
    if cells["tree"] and cells["value"] and not (cells["node"] or cells["lower"]) and cells["kind"] == "approximate":
        return [replace(asked, title=cells["measure"], why_none="a property of a model is not checked")]
    name, kind = cells["measure"].lower(), cells["kind"].lower() or "exact"
    if name not in tuple(Measure):
        raise mistake(f"'{clipped(name)}' is no measure of analyze{did_you_mean(name, map(str, Measure))}")
    if kind not in get_args(Kind):
        raise mistake(f"unknown kind '{clipped(kind)}'{did_you_mean(kind, get_args(Kind))}")
    time = None if name in TIMELESS else _stored(cells["time"], "the time", is_rounded=False).point
    asked = _with_options(replace(asked, measure=Measure(name), time=time), cells["options"])
    value = _stored(cells["value"], "the value", is_rounded=is_rounded)
    if kind in ("exact", "pessimistic"):
        return [replace(asked, stored=value)]
    lower, upper = (_stored(cells[end], f"'{end}'", is_rounded=is_rounded) for end in ("lower", "upper"))
    bounds = interval(f"[{lower.text}; {upper.text}]", lower.low, upper.high)
    if kind == "range":
        return [replace(asked, end="min", stored=lower), replace(asked, end="max", stored=upper)]
    low, high = bounds.low, bounds.high
    if kind == "estimate" and high < math.inf:  # doubled, or one check in twenty would fail by chance
        low, high = 2 * low - value.high, 2 * high - value.low
    return [replace(asked, stored=replace(value, low=max(0.0, min(low, value.low)), high=max(high, value.high)))]


def _signed(text: str, name: str) -> float:
    size = float(decimal(text.removeprefix("-"), f"the parameter {clipped(name)}"))
    return -size if text.startswith("-") else size


def _stored(text: str, what: str, *, is_rounded: bool) -> Stored:
    if text.lower() in ("inf", "infinity"):
        return Stored("inf", math.inf, math.inf, math.inf)
    number = decimal(text, what)
    value, margin = float(number), last_unit(number) / 2 if is_rounded and number else 0.0
    return Stored(text, value - margin, value + margin, value)


def _with_options(reference: Reference, text: str) -> Reference:
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise mistake(f"cannot read the options '{clipped(text)}': {error}") from None
    for word in words:
        match word.partition("="):
            case "dialect", _, "dftcalc":
                reference = replace(reference, dialect="dftcalc")
            case "ties", _, "order":
                reference = replace(reference, ties="order")
            case "failed", "=", name:
                reference = replace(reference, failed=(*reference.failed, name))
            case "since", "=", moment:
                reference = replace(reference, since=float(decimal(moment, "since")))
            case name, _, _ if name not in _METHOD_OPTIONS:
                raise mistake(f"unknown option '{clipped(word)}'")
    return reference
