"""The steady state of a Markov chain and its time to absorption, by elimination without subtraction.

Ordinary solvers form 1 - p on the diagonal and lose every digit on rare events. Here each diagonal entry is a sum of
rates, as in the method of Grassmann, Taksar and Heyman.
"""

from typing import Any

import numpy as np

from bridge.errors import LimitError, NoAnswerError
from bridge.numerics.arrays import Bools, Edges, Floats, closed_classes, components, sums
from bridge.runtime import check_deadline, report_progress

MAX_DENSE = 3000
_ALWAYS_DENSE = 150
_MAX_WORK = 3e10


def sojourn_matrix(rates: Floats, leak: Floats) -> Floats:
    """Expected time in each state (column) from each state (row) until the chain leaks out. Ignores the diagonal."""
    size = len(leak)
    if size <= 1:
        return (1 / leak).reshape(size, size)
    check_deadline()
    half = size // 2
    onward, back = rates[:half, half:], rates[half:, :half]
    first = sojourn_matrix(rates[:half, :half], leak[:half] + onward.sum(axis=1))
    detour, entry = back @ first, first @ onward
    second = sojourn_matrix(rates[half:, half:] + detour @ onward, leak[half:] + detour @ leak[:half])
    result = np.empty((size, size))
    result[half:, half:] = second
    result[half:, :half] = second @ detour
    result[:half, half:] = entry @ second
    result[:half, :half] = first + entry @ result[half:, :half]
    return result


def sojourn_times(rates: Edges, start: Floats, inside: Bools) -> Floats:
    """Expected time in each state of `inside` before leaving it, which must be certain. Zero elsewhere."""
    size = int(inside.sum())
    leaving = rates.where(inside[rates.rows] & ~inside[rates.columns])
    leak = sums(leaving.rows, leaving.weights, len(inside))[inside]
    within = rates.among(inside)
    times = np.zeros(len(inside))
    with np.errstate(all="ignore"):
        labels = components(within, size) if size > _ALWAYS_DENSE else None
        if labels is not None and labels.max() == size - 1:
            times[inside] = _without_cycles(within, leak, start[inside])
        elif labels is None or size <= MAX_DENSE:
            times[inside] = start[inside] @ sojourn_matrix(within.dense(size), leak)
        else:
            hub = int(np.argmax(labels == np.bincount(labels).argmax()))
            times[inside] = _by_cycles(within, leak, start[inside], hub)
    if not np.isfinite(times).all():
        raise NoAnswerError("an expected time is beyond the range of floating-point numbers (1e308)")
    return times


def long_run(rates: Edges, start: Floats) -> Floats:
    """The long-run fraction of time in each state."""
    size = len(start)
    labels, closed = closed_classes(rates, size)
    passing = sojourn_times(rates, start, ~closed)
    arrived = np.where(closed, start + sums(rates.columns, passing[rates.rows] * rates.weights, size), 0)
    masses, members = sums(labels, arrived, size), np.bincount(labels, minlength=size)
    for label in np.flatnonzero((members > 1) & (masses > 0)):
        inside = labels == label
        hub = int(np.argmax(inside))
        inside[hub] = False
        onward = rates.where(rates.rows == hub)
        relative = sojourn_times(rates, sums(onward.columns, onward.weights, size), inside)
        relative[hub], inside[hub] = 1, True
        arrived[inside] = relative[inside] * (masses[label] / relative.sum())
    return arrived


def is_periodic(moves: Bools, recurrent: Bools) -> bool:
    """Whether a chain in discrete time has a recurrent class that it can go round only in multiples of some steps."""
    depth = np.where(recurrent, -1, 0)
    while (depth < 0).any():
        front, period, steps = np.arange(len(depth)) == np.argmin(depth), 0, 0
        while front.any():
            depth[front], steps = steps, steps + 1
            reached = moves[front].any(axis=0) & recurrent
            period, front = np.gcd.reduce([period, *(steps - depth[reached & (depth >= 0)])]), reached & (depth < 0)
        if period > 1:
            return True
    return False


def _without_cycles(rates: Edges, leak: Floats, start: Floats) -> Floats:
    size = len(leak)
    leaving = leak + sums(rates.rows, rates.weights, size)
    times, arriving = np.zeros(size), start
    while arriving.any():
        check_deadline()
        stay = arriving / leaving
        times += stay
        arriving = sums(rates.columns, stay[rates.rows] * rates.weights, size)
    return times


def _by_cycles(rates: Edges, leak: Floats, start: Floats, hub: int) -> Floats:
    """Cut the paths at each visit to one state. Its cycles are short even where the leak is rare."""
    size = len(leak)
    leaving = leak + sums(rates.rows, rates.weights, size)
    into_hub, out_of_hub = rates.where(rates.columns == hub), rates.where(rates.rows == hub)
    others = rates.where((rates.columns != hub) & (rates.rows != hub))
    jumps = Edges(others.columns, others.rows, others.weights / leaving[others.rows]).sparse(size, size)
    first = _visits(jumps, np.where(np.arange(size) == hub, 0, start)) / leaving
    cycle = _visits(jumps, sums(out_of_hub.columns, out_of_hub.weights, size)) / leaving
    cycle[hub] = 1
    reached = start[hub] + first[into_hub.rows] @ into_hub.weights
    return np.asarray(first + cycle * (reached / (cycle @ leak)))


def _visits(jumps: Any, start: Floats) -> Floats:
    """Sum start + start P + ..., until the rest is known to lie between two geometric series that agree.

    If every entry of a block of steps shrinks by a factor between `slowest` and `fastest`, so does every later block.
    """
    block_steps, staying = 32, 0.1  # staying put now and then removes any period
    visits, vector, previous = np.zeros(len(start)), start, None
    for _ in range(int(_MAX_WORK / block_steps / (jumps.nnz + 5 * len(start)))):
        check_deadline()
        report_progress(f"solving a chain of {len(start):,} states")
        block = np.zeros(len(start))
        for _ in range(block_steps):
            block += vector
            vector = staying * vector + (1 - staying) * (jumps @ vector)
        vector[vector < 1e-300] = 0
        visits += block
        if not vector.any():
            return visits * (1 - staying)
        if previous is not None:
            alive = (block > 1e-280) | (previous > 1e-280)
            ratios = block[alive] / previous[alive]
            slowest, fastest = ratios.max(initial=0), ratios.min(initial=1)
            most, least = block * (slowest / (1 - slowest)), block * (fastest / (1 - fastest))
            if slowest < 1 and (most - least <= 1e-11 * (visits + least))[alive].all():
                return np.asarray((visits + most) * (1 - staying))
        previous = block
    raise LimitError(f"a chain of {len(start):,} states is too large to eliminate, and iteration does not settle on it")
