"""The supremum of h(t) = -ln R(t) / t, by splitting the intervals whose upper bound is above the highest sample."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bridge.numerics.arrays import Bools, Floats
from bridge.numerics.hazard_bounds.components import HazardBound
from bridge.runtime import check_deadline, report_progress

# Covers the rounding in the curves.
MARGIN = 1e-9
EARLIEST, LATEST = 1e-150, 1e150
_PIECES = 8
_NARROW = 1e-9
_MAX_ROUNDS = 200

Allowed = Callable[[Floats], Floats]


class Supremum(NamedTuple):
    rate: float  # at or above h throughout (0, until]
    until: float
    attained: float  # the highest sample of h, so no lower rate will do
    steepest: float  # the highest mean hazard rate between two samples


def supremum(life: HazardBound, until: float = math.inf, allowed: Allowed | None = None) -> Supremum:
    """With `allowed`, which must not rise with time, stop where the supremum so far would pass it."""
    edges = _first_edges(life, until)
    hazards = _hazards(life, edges)
    upper_bounds = _ceilings(life, edges[:-1], edges[1:])
    for rounds_left in reversed(range(_MAX_ROUNDS)):
        check_deadline()
        report_progress("bounding the hazard rate")
        values = np.append(0, hazards[1:] / edges[1:])
        permitted = allowed(edges[1:]) if allowed else np.full(len(upper_bounds), np.inf)
        valid = int(np.sum(np.maximum.accumulate(upper_bounds) <= permitted))
        attained = float(values[: valid + 1].max())
        index, divisible = np.arange(len(upper_bounds)), _divisible(edges, life.known_until)
        stuck = float(upper_bounds[:valid][~divisible[:valid]].max(initial=0))
        loose = (index < valid) & (upper_bounds > max(attained, stuck) * (1 + life.tolerance))
        if valid < len(upper_bounds) and divisible[valid]:
            possible = int(np.sum(np.maximum.accumulate(values[1:]) <= permitted))
            loose |= (index == valid) | ((index > valid) & (index <= possible) & (upper_bounds > permitted))
        loose = _within_budget(loose & divisible, upper_bounds, valid, life.most_samples)
        if not (rounds_left and loose.any()):
            break
        new = _cuts(edges[:-1][loose], edges[1:][loose])
        order = np.argsort(np.append(edges, new))
        edges, hazards = np.append(edges, new)[order], np.append(hazards, _hazards(life, new))[order]
        upper_bounds, changed = (
            np.repeat(upper_bounds, np.where(loose, _PIECES, 1)),
            np.repeat(loose, 1 + (_PIECES - 1) * loose),
        )
        upper_bounds[changed] = np.minimum(
            upper_bounds[changed], _ceilings(life, edges[:-1][changed], edges[1:][changed])
        )
    # A sample above its upper bound can only come from rounding, or from underflow on the safe side.
    rate = max(float(upper_bounds[:valid].max(initial=0)), attained)
    return Supremum(rate, float(edges[valid]), attained, _steepest(edges[: valid + 1], hazards[: valid + 1]))


def _first_edges(life: HazardBound, until: float) -> Floats:
    scales = [*life.scales, *([until] if math.isfinite(until) else [])] or [1.0]
    low, high = max(min(scales) / 64, EARLIEST), min(max(scales) * 64, LATEST)
    inner = 2.0 ** np.arange(math.floor(math.log2(low)), math.ceil(math.log2(high)) + 1)
    return np.concatenate([[0], inner[inner < until], [until]])


def _hazards(life: HazardBound, times: Floats) -> Floats:
    found, inner = np.zeros(len(times)), (times > 0) & np.isfinite(times)
    found[inner] = life.cumulative_hazard(times[inner])
    return found


def _ceilings(life: HazardBound, starts: Floats, ends: Floats) -> Floats:
    return np.nan_to_num(life.upper_bound(starts, ends) * (1 + MARGIN), nan=np.inf, posinf=np.inf)


def _divisible(edges: Floats, known_until: float) -> Bools:
    starts, ends = edges[:-1], edges[1:]
    is_known = (starts < known_until) | (ends > 2 * starts)
    return np.asarray((ends > starts * (1 + _NARROW)) & (ends > EARLIEST) & (starts < LATEST) & is_known)


def _within_budget(loose: Bools, upper_bounds: Floats, crossing: int, most_samples: int) -> Bools:
    """Where samples run short, spend half of those left on the highest bounds. The crossing is always narrowed."""
    affordable = max(0, (most_samples - len(upper_bounds)) // (2 * _PIECES))
    candidates = np.flatnonzero(loose)
    if len(candidates) <= affordable:
        return loose
    urgency = np.where(candidates < crossing, upper_bounds[candidates], np.inf)
    chosen = np.arange(len(loose)) == crossing
    chosen[candidates[np.argsort(-urgency, kind="stable")[:affordable]]] = True
    return np.asarray(chosen & loose)


def _cuts(starts: Floats, ends: Floats) -> Floats:
    """Evenly in log time. An interval that reaches 0 or infinity gives up a few decades."""
    reach = 4.0**_PIECES
    low = np.where(starts > 0, starts, ends / reach)
    high = np.where(ends > low * reach, low * reach, ends)
    return np.asarray((low[:, None] * (high / low)[:, None] ** (np.arange(1, _PIECES) / _PIECES)).ravel())


def _steepest(edges: Floats, hazards: Floats) -> float:
    wide = (edges[1:] > 1.001 * edges[:-1]) & np.isfinite(edges[1:]) & np.isfinite(hazards[1:])
    return float(((hazards[1:][wide] - hazards[:-1][wide]) / np.diff(edges)[wide]).max(initial=0))
