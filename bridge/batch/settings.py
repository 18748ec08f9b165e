"""The settings of a group of jobs: what each may be, and the jobs that they stand for."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from numbers import Real
from typing import Any

from bridge.analysis.queries import check_measure, expand, number
from bridge.batch.jobs import Job
from bridge.errors import InputError
from bridge.formats.diagnostics import clipped
from bridge.limits import DEFAULT_MEMORY_GB
from bridge.options import OPTIONS, configure

DEFAULT_TIMEOUT = 600.0
MAX_JOBS = 200_000
MAX_ROWS = 2_000_000
LIMITS = ("timeout", "memory", "max_states")
# A job holds the other three in fields of their own.
_OPTIONS = tuple(name for name in OPTIONS if name not in ("parameters", "timeout", "memory"))
_PARAMETER_NAME = re.compile(r"[\w.-]+")  # as in Open-PSA


def _wrong(value: object, expected: str) -> InputError:
    return InputError(f"must be {expected}, not {clipped(repr(value))}")


def _items(value: object) -> list[object]:
    items = list(value) if isinstance(value, list | tuple) else [value]
    if not items:
        raise InputError("is an empty list")
    return items


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise _wrong(value, "text in quotes")
    return value


def _texts(value: object) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(_text, _items(value))))


def _word(value: object) -> str:
    return _text(value).strip().lower()


def _dialect(value: object) -> str:
    if _word(value) != "dftcalc":
        raise _wrong(value, '"dftcalc"')
    return "dftcalc"


def _number(value: object) -> float:
    if isinstance(value, str):
        return number(value, "the value")
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise _wrong(value, "a finite number")
    return float(value)


def _whole(value: object) -> int:
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    if not _number(value).is_integer():
        raise _wrong(value, "a whole number")
    return int(_number(value))


def _flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise _wrong(value, "true or false")
    return value


def _values(value: object, what: str) -> tuple[float, ...]:
    items = [
        each if isinstance(each, str) else math.inf if each == math.inf else _number(each) for each in _items(value)
    ]
    return tuple(expand(items, what))


def _times(value: object) -> tuple[float, ...]:
    times = _values(value, "the time")
    if min(times) < 0:
        raise InputError(f"a time cannot be negative: {min(times):g}")
    return times


def _by_parameter(value: object) -> Mapping[str, object]:
    if not isinstance(value, Mapping):
        raise _wrong(value, "a table, such as { rate = 1e-4 }")
    for name in value:
        if not _PARAMETER_NAME.fullmatch(name):
            raise InputError(f"'{clipped(name)}' cannot be the name of a parameter")
    return value


def _grids(value: object) -> dict[str, tuple[float, ...]]:
    return {
        name: tuple(map(_number, _values(each, f"the value of {name}"))) for name, each in _by_parameter(value).items()
    }


_BY_TYPE: dict[object, Callable[[object], object]] = {list[str]: _texts, bool: _flag, float: _number, int: _whole}
_READERS: dict[str, Callable[[object], object]] = {
    "trees": _texts,
    "models": _texts,
    "properties": _text,
    "measures": lambda value: tuple(dict.fromkeys(check_measure(name).value for name in _texts(value))),
    "times": _times,
    "nodes": _texts,
    "set": lambda value: {name: _number(each) for name, each in _by_parameter(value).items()},
    "vary": _grids,
    "dialect": _dialect,
    **{name: _BY_TYPE.get(option.type, _word) for name, option in OPTIONS.items() if name != "parameters"},
}
KEYS = tuple(_READERS)


def checked(key: str, value: object) -> Any:
    try:
        setting = _READERS[key](value)
    except (OverflowError, ValueError):  # a whole number of hundreds of digits
        raise InputError("holds a number that is too large") from None
    if key in OPTIONS:
        configure({key: setting})
    return setting


def check_size(groups: Sequence[tuple[Sequence[str], Mapping[str, Any]]]) -> None:
    """Before any job is made. A group is its files and its settings."""
    jobs = rows = 0
    for names, settings in groups:
        count = len(names) * math.prod(map(len, settings.get("vary", {}).values()))
        jobs += count
        rows += count * math.prod(len(settings.get(key, ())) or 1 for key in ("nodes", "measures", "times"))
    if jobs > MAX_JOBS or rows > MAX_ROWS:
        raise InputError(f"the batch is larger than the limit of {MAX_JOBS:,} jobs and {MAX_ROWS:,} queries; split it")


def jobs_of(names: Sequence[str], settings: Mapping[str, Any]) -> Iterator[Job]:
    grids = settings.get("vary", {})
    options = {key: settings[key] for key in _OPTIONS if key in settings}
    for name, values in product(names, product(*grids.values())):
        yield Job(
            name=name,
            is_model="models" in settings,
            properties=settings.get("properties"),
            measures=settings.get("measures", ()),
            times=settings.get("times", ()),
            nodes=settings.get("nodes", ()),
            parameters={**settings.get("set", {}), **dict(zip(grids, values, strict=True))},
            dialect=settings.get("dialect"),
            options=options,
            timeout=settings.get("timeout", DEFAULT_TIMEOUT),
            memory=settings.get("memory", DEFAULT_MEMORY_GB),
        )
