"""A stored result: what was asked, and where its digits say that the true value lies."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from bridge.errors import InputError
from bridge.formats.diagnostics import clipped, printable
from bridge.measures import Measure

_DECIMAL = re.compile(r"\+?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?")
_INTERVAL = re.compile(r"([0-9.]*)\[([^][;]*);([^][;]*)\]([^][;]*)")
_MAX_DIGITS = 5000
_MOST_MISTAKES = 20
# With its default error bound, DFTCalc prints a bare 0 for anything below this.
_PRINTED_AS_ZERO = 1e-5


@dataclass(frozen=True, slots=True)
class Stored:
    text: str
    low: float
    high: float
    point: float | None = None  # the number as written, unless it is an interval


@dataclass(frozen=True, slots=True, kw_only=True)
class Reference:
    line: int | None
    title: str = ""
    tree: str | None = None  # as the file writes it
    parameters: tuple[tuple[str, float], ...] = ()
    dialect: str | None = "dftcalc"
    failed: tuple[str, ...] = ()
    ties: Literal["order"] | None = None
    node: str | None = None
    measure: Measure | None  # None where the file does not say
    time: float | None = None
    since: float = 0.0
    end: Literal["min", "max", "both"] | None = None  # of a range over choices; None where the file does not say
    stored: Stored | None
    why_none: str = ""
    from_dftcalc: bool = True


def mistake(message: str, line: int | None = None) -> InputError:
    """The caller knows the file, and often the line."""
    return InputError(printable(message), line=line)


def raise_all(mistakes: list[InputError]) -> None:
    if mistakes:
        mistakes[0].others = tuple(mistakes[1:_MOST_MISTAKES])
        raise mistakes[0]


def decimal(text: str, what: str) -> Decimal:
    """A finite number that is not negative, with its digits as written."""
    plain = text.strip().replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    if len(plain) <= _MAX_DIGITS and _DECIMAL.fullmatch(plain):
        number = Decimal(plain)
        if number and not 0 < float(number) < math.inf:
            raise mistake(f"{what} '{clipped(text)}' is beyond the range of floating-point numbers")
        return number
    if not plain:
        raise mistake(f"{what} is missing")
    cause = "is not a number"
    if re.fullmatch(r"-[0-9.]+(?:[eE][-+]?[0-9]+)?", plain):
        cause = "is negative"
    elif re.fullmatch(r"[0-9.]+,[0-9.,]+(?:[eE][-+]?[0-9]+)?", plain):
        cause = "has a comma; write a decimal point, and no thousands separator"
    raise mistake(f"{what} '{clipped(text)}' {cause}")


def last_unit(number: Decimal) -> float:
    return float(f"1e{number.as_tuple().exponent}")


def interval(text: str, low: float, high: float) -> Stored:
    if low > high:
        raise mistake(f"the interval '{clipped(text)}' ends before it starts")
    return Stored(text, low, high)


def dftcalc_value(text: str) -> Stored:
    """A decimal that was rounded or cut off, a fraction, or an interval such as 1.23[4; 9]e-5."""
    text = text.strip()
    if text.lower() in ("inf", "infinity"):
        return Stored(text, math.inf, math.inf, math.inf)
    if found := _INTERVAL.fullmatch(text):
        low, high = (float(decimal(found[1] + end.strip() + found[4], "the bound")) for end in found.group(2, 3))
        return interval(text, low, high)
    if text.count("/") == 1:
        above, below = (_term(piece) for piece in text.split("/"))
        if not below:
            raise mistake(f"the value '{clipped(text)}' divides by zero")
        value = float(decimal(str(above / below), "the value"))
        return Stored(text, value, value, value)
    number = decimal(text, "the value")
    value, unit = float(number), last_unit(number)
    if not number:
        return Stored(text, 0.0, min(unit, _PRINTED_AS_ZERO), 0.0)
    return Stored(text, value - unit / 2, value + unit, value)


def _term(text: str) -> Decimal:
    """Of an exact fraction, whose terms may be too large for floating point."""
    if re.fullmatch(rf"[0-9]{{1,{_MAX_DIGITS}}}", text.strip()):
        return Decimal(text.strip())
    raise mistake(f"'{clipped(text)}' is not a whole number, as the terms of a fraction are")
