"""The options that all analyses share, defined once for the API, the command line and job files."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypedDict, get_args

from bridge.errors import InputError, did_you_mean, wrong_type
from bridge.limits import DEFAULT_MAX_STATES, DEFAULT_MEMORY_GB

EngineName = Literal["auto", "storm", "formula", "simulate", "prism"]


class Option(NamedTuple):
    type: Any  # of one value as it is typed: a word of a Literal, int, float or bool; list[str] for several names
    check: Callable[[str, Any], Any]  # from the option's name and a value to that value in its normal form
    flag: str
    metavar: str | None
    help: str


def _one_of(what: str, words: Any) -> Callable[[str, Any], Any]:
    def check(_name: str, value: Any) -> Any:
        if not (isinstance(value, str) and value in get_args(words)):
            raise InputError(f"unknown {what} '{value}'; choose {', '.join(get_args(words))}")
        return value

    return check


def _number(name: str, value: Any, kind: type) -> Any:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise wrong_type(name, "a number", value)
    if isinstance(value, Integral):
        return int(value)
    if kind is int and not float(value).is_integer():
        raise InputError(f"{name} must be a whole number, not {value}")
    return kind(value)


def _positive(kind: type, below: float) -> Callable[[str, Any], Any]:
    def check(name: str, value: Any) -> Any:
        number = _number(name, value, kind)
        if not 0 < number < min(below, 1e300):
            bounds = "positive and finite" if below == math.inf else f"above 0 and below {below:g}"
            raise InputError(f"{name} must be {bounds}, not {value}")
        return kind(number)

    return check


def _seed(name: str, value: Any) -> int:
    if not 0 <= (seed := int(_number(name, value, int))) < 2**63:
        raise InputError(f"the seed must be a whole number from 0 to 2^63 - 1, not {value}")
    return seed


def check_switch(name: str, value: Any) -> bool:
    """NumPy's Booleans, 0 and 1 will do too."""
    if not (getattr(value, "ndim", 0) == 0 and not isinstance(value, float) and value in (True, False)):
        raise wrong_type(name, "True or False", value)
    return bool(value)


def check_names(name: str, value: Any) -> tuple[str, ...]:
    names = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes) else (value,)
    if not all(isinstance(each, str) for each in names):
        raise wrong_type(name, "a name or several names", value)
    return names


def check_path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise wrong_type(name, "a string or a path", value)
    return Path(value)


def check_parameters(name: str, value: Any) -> dict[str, Any]:
    """The values are checked when the tree is read with them."""
    if value is not None and not hasattr(value, "items"):
        raise wrong_type(name, "a mapping from names to numbers", value)
    return {} if value is None else dict(value.items())


def _option(*about: Any) -> dict[str, Option]:
    return {"option": Option(*about)}


_Ties = Literal["order"]


@dataclass(frozen=True, kw_only=True)
class Configuration:
    """Checked options. One whose default is None may also be given as None."""

    parameters: Mapping[str, float] = field(
        default_factory=dict,
        metadata=_option(list[str], check_parameters, "--set", "NAME=VALUE", "Give a parameter a value. Repeatable."),
    )
    failed: tuple[str, ...] = field(
        default=(),
        metadata=_option(list[str], check_names, "--failed", "NAME", "Down from time 0 for good. Repeatable."),
    )
    ties: _Ties | None = field(
        default=None,
        metadata=_option(
            _Ties, _one_of("way to resolve ties", _Ties), "--ties", None, "Resolve choices by declared order."
        ),
    )
    engine: EngineName = field(
        default="auto", metadata=_option(EngineName, _one_of("engine", EngineName), "--engine", None, "Force a method.")
    )
    reductions: bool = field(
        default=True,
        metadata=_option(
            bool, check_switch, "--no-reduce", None, "Solve the whole tree as one chain, as it is written."
        ),
    )
    timeout: float | None = field(
        default=None,
        metadata=_option(float, _positive(float, math.inf), "--timeout", "SECONDS", "Give up after this long."),
    )
    max_states: int = field(
        default=DEFAULT_MAX_STATES,
        metadata=_option(int, _positive(int, 1e10), "--max-states", "N", f"For one chain ({DEFAULT_MAX_STATES:,})."),
    )
    memory: float = field(
        default=DEFAULT_MEMORY_GB,
        metadata=_option(float, _positive(float, 1e6), "--memory", "GB", f"For Storm ({DEFAULT_MEMORY_GB:g})."),
    )
    precision: float = field(
        default=0.01,
        metadata=_option(
            float, _positive(float, 1), "--precision", "X", "Simulate to this relative half-width (0.01)."
        ),
    )
    confidence: float = field(
        default=0.95,
        metadata=_option(float, _positive(float, 1), "--confidence", "X", "Of a simulation's interval (0.95)."),
    )
    runs: int | None = field(
        default=None, metadata=_option(int, _positive(int, 1e15), "--runs", "N", "Simulate this many runs instead.")
    )
    seed: int = field(default=0, metadata=_option(int, _seed, "--seed", "N", "Of a simulation (0)."))


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Configuration)}


class Options(TypedDict, total=False):
    """The same names as keyword arguments, for type checkers. docs/api.md explains each."""

    parameters: Mapping[str, float] | None
    failed: str | Iterable[str]
    ties: _Ties | None
    engine: EngineName
    reductions: bool
    timeout: float | None
    max_states: int
    memory: float
    precision: float
    confidence: float
    runs: int | None
    seed: int


def configure(options: Mapping[str, Any]) -> Configuration:
    checked = {}
    for name, value in options.items():
        if name not in OPTIONS:
            raise InputError(f"unknown option '{name}'{did_you_mean(name, OPTIONS)}")
        if value is not None or getattr(Configuration, name, None) is not None:
            checked[name] = OPTIONS[name].check(name.replace("_", "-"), value)
    return Configuration(**checked)
