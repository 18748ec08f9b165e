"""Judge a result against a reference, by relative error."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from bridge import tolerances
from bridge.formats.references.model import Reference, Stored
from bridge.results import Result

Verdict: TypeAlias = Literal["pass", "mismatch", "too coarse", "no reference", "error"]

# Where digits or error bars leave more than this share of the value open on each side, agreement proves little.
DECISIVE = 1e-3
_WORST_FIRST: tuple[Verdict, ...] = ("mismatch", "too coarse", "pass")


@dataclass(frozen=True, slots=True)
class Judgement:
    verdict: Verdict
    value: float  # of a range, the end that was compared
    difference: float | None  # relative to the reference
    note: str = ""


def judge(reference: Reference, stored: Stored, result: Result, tolerance: float) -> Judgement:
    if result.kind == "range":
        ends = {"min": [result.lower], "both": [result.lower, result.upper]}.get(reference.end or "", [result.upper])
        judgements = [_judge(stored, end, end, end, max(tolerance, tolerances.RANGE)) for end in ends]
        return min(judgements, key=lambda judgement: _WORST_FIRST.index(judgement.verdict))
    low, high = result.lower, result.upper
    if result.kind == "estimate" and high < math.inf:  # doubled, or one check in twenty would fail by chance
        low, high = 2 * low - result.value, 2 * high - result.value
    return _judge(stored, result.value, low, high, tolerance)


def _judge(stored: Stored, value: float, low: float, high: float, tolerance: float) -> Judgement:
    middle = stored.low / 2 + stored.high / 2 if stored.point is None else stored.point
    difference = 0.0 if value == middle else (value - middle) / middle if 0 < middle < math.inf else None
    if low > stored.high * (1 + tolerance) or high < stored.low * (1 - tolerance):
        return Judgement("mismatch", value, difference)
    allowed = max(DECISIVE, tolerance)
    is_same_number = stored.point is not None and difference is not None and abs(difference) <= tolerance
    if not is_same_number and _is_wide(stored.low, stored.high, allowed):
        return Judgement("too coarse", value, difference, f"the reference allows {stored.low:.4g} to {stored.high:.4g}")
    if not is_same_number and _is_wide(low, high, allowed):
        return Judgement("too coarse", value, difference, f"today's result allows {max(low, 0):.4g} to {high:.4g}")
    return Judgement("pass", value, difference)


def _is_wide(low: float, high: float, allowed: float) -> bool:
    return low != high and (high == math.inf or high - low > allowed * (high + low))
