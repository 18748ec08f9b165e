"""Gates over independent inputs in logarithms, for probabilities beyond the range of floating-point numbers.

With `np.maximum` in place of `np.logaddexp`, the same sums keep only their largest term: the asymptotic order.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.numerics.arrays import Floats
from bridge.numerics.bdd.construction import FALSE, TRUE, Nodes
from bridge.runtime import check_deadline

# A cumulative hazard that may have underflowed counts as this much.
TINY = 1e-300
_MAX_CELLS = 4_000_000
_FEW = 4


class Logs(NamedTuple):
    up: Floats
    down: Floats

    @classmethod
    def of_hazard(cls, hazard: Floats) -> "Logs":
        with np.errstate(divide="ignore"):
            return cls(-hazard, np.log(-np.expm1(-hazard)))

    def cumulative_hazard(self) -> Floats:
        """-ln of the probability of up, from whichever side has the digits."""
        small = -np.log1p(-np.clip(np.exp(np.minimum(self.down, 0)), TINY, 0.5))
        return np.where(self.down == -np.inf, 0, np.where(self.down < -math.log(2), small, -self.up))


def log_vote(threshold: int, inputs: Sequence[tuple[Logs, int]], add: np.ufunc) -> Logs:
    """Down while at least `threshold` inputs are. Each input comes with its number of independent copies."""
    mirrored = sum(copies for _, copies in inputs) - threshold + 1
    if mirrored < threshold:
        flipped = log_vote(mirrored, [(Logs(each.down, each.up), copies) for each, copies in inputs], add)
        return Logs(flipped.down, flipped.up)
    points, step = len(inputs[0][0].up), max(1, _MAX_CELLS // (threshold + mirrored if threshold > _FEW else _FEW))
    pieces = []
    for at in range(0, points, step):
        counts = None
        for each, copies in inputs:
            check_deadline()
            own = _copies(np.array([each.up[at : at + step], each.down[at : at + step]]), copies, threshold, add)
            counts = own if counts is None else _together(counts, own, threshold, add)
        assert counts is not None
        pieces.append([_total(counts[:threshold], add), counts[threshold]])
    return Logs(*np.concatenate(pieces, axis=1))


# Row k of a table of counts is for k inputs down, and row `most` for that many or more.


def _copies(one: Floats, copies: int, most: int, add: np.ufunc) -> Floats:
    if copies == 1:
        return one
    if most <= _FEW:
        half = _copies(one, copies // 2, most, add)
        even = _together(half, half, most, add)
        return _together(even, one, most, add) if copies % 2 else even
    failed = np.arange(1, copies + 1)[:, None]
    counts = np.zeros((copies + 1, one.shape[1]))
    counts[1:] += failed * one[1]
    counts[:-1] += failed[::-1] * one[0]
    if add is np.logaddexp:
        factorials = np.array([math.lgamma(count + 1) for count in range(copies + 1)])
        counts += (factorials[-1] - factorials - factorials[::-1])[:, None]
    return _capped(counts, most, add)


def _together(left: Floats, right: Floats, most: int, add: np.ufunc) -> Floats:
    short, long = sorted((left, right), key=len)
    counts = np.full((len(left) + len(right) - 1, left.shape[1]), -np.inf)
    for count, row in enumerate(short):
        counts[count : count + len(long)] = add(counts[count : count + len(long)], long + row)
    return _capped(counts, most, add)


def _capped(counts: Floats, most: int, add: np.ufunc) -> Floats:
    return counts if len(counts) <= most + 1 else np.vstack([counts[:most], _total(counts[most:], add)])


def _total(rows: Floats, add: np.ufunc) -> Floats:
    largest: Floats = rows.max(axis=0)
    if add is np.maximum or len(rows) == 1:
        return largest
    # One exponential a term, where logaddexp also takes a logarithm. Terms that underflow are slow and add nothing.
    shifted = np.maximum(rows - np.where(np.isfinite(largest), largest, 0), -60)
    return np.asarray(largest + np.log(np.exp(shifted).sum(axis=0)))


def log_diagram(nodes: Nodes, variables: Sequence[Logs], add: np.ufunc) -> Logs:
    order = np.argsort(nodes.variable, kind="stable")
    bounds = np.searchsorted(nodes.variable[order], np.arange(len(variables) + 1))
    points, step = len(variables[0].up), max(1, _MAX_CELLS // len(order))
    pieces = []
    for at in range(0, points, step):
        values = np.full((len(order), 2, min(step, points - at)), -np.inf)
        values[FALSE, 0] = values[TRUE, 1] = 0
        for index in reversed(range(len(variables))):
            check_deadline()
            layer = order[bounds[index] : bounds[index + 1]]
            up, down = (side[at : at + step] for side in variables[index])
            values[layer] = add(values[nodes.low[layer]] + up, values[nodes.high[layer]] + down)
        pieces.append(values[nodes.roots[0]].copy())
    return Logs(*np.concatenate(pieces, axis=1))
