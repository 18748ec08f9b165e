"""K-out-of-n gates over independent inputs, for all times at once."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.numerics.arrays import Floats
from bridge.runtime import check_deadline


class Curve(NamedTuple):
    """The probabilities of up and down, each to its own precision, and the rate of going down where it is asked for."""

    up: Floats
    down: Floats
    frequency: Floats | None = None


def vote(threshold: int, inputs: Sequence[Curve]) -> Curve:
    """Down while at least `threshold` inputs are."""
    if len(inputs) > 4 and all(curve is inputs[0] for curve in inputs):
        return _identical(threshold, len(inputs), inputs[0])
    mirrored = len(inputs) - threshold + 1
    if mirrored < threshold:
        # It is up while enough inputs are up, and the same inputs are critical.
        flipped = vote(mirrored, [Curve(curve.down, curve.up, curve.frequency) for curve in inputs])
        return Curve(flipped.down, flipped.up, flipped.frequency)
    if threshold == 1:
        return _series(inputs)
    # exactly[k]: k inputs so far are down. critical[k]: one of them is failing while k others are down.
    exactly = np.zeros((threshold, len(inputs[0].up)))
    exactly[0] = 1
    critical, enough = np.zeros_like(exactly), np.zeros_like(inputs[0].up)
    for up, down, frequency in inputs:
        check_deadline()
        if frequency is not None:
            critical = _one_more(critical, up, down) + exactly * frequency
        enough += exactly[-1] * down
        exactly = _one_more(exactly, up, down)
    return Curve(exactly.sum(axis=0), enough, None if inputs[0].frequency is None else critical[-1])


def _series(inputs: Sequence[Curve]) -> Curve:
    up, down, frequency = inputs[0]
    for curve in inputs[1:]:
        if frequency is not None and curve.frequency is not None:
            frequency = frequency * curve.up + up * curve.frequency
        up, down = up * curve.up, down + up * curve.down
    return Curve(up, down, frequency)


def _one_more(counts: Floats, up: Floats, down: Floats) -> Floats:
    result = counts * up
    result[1:] += counts[:-1] * down
    return result


def _identical(threshold: int, size: int, curve: Curve) -> Curve:
    with np.errstate(divide="ignore"):
        # The logarithm of a probability near 1 comes from its complement, which has the digits.
        log_up = np.where(curve.down < 0.5, np.log1p(-np.minimum(curve.down, 0.5)), np.log(curve.up))
        log_down = np.where(curve.up < 0.5, np.log1p(-np.minimum(curve.up, 0.5)), np.log(curve.down))
    log_up, log_down = np.maximum(log_up, -1e4), np.maximum(log_down, -1e4)

    def binomial(total: int, first: int, stop: int) -> Floats:
        found = np.zeros(len(log_up))
        for start in range(first, stop, 256):
            check_deadline()
            counts = range(start, min(stop, start + 256))
            ways = [math.lgamma(total + 1) - math.lgamma(k + 1) - math.lgamma(total - k + 1) for k in counts]
            failed = np.array(counts)[:, None]
            exponents = np.array(ways)[:, None] + failed * log_down + (total - failed) * log_up
            found += np.exp(exponents, out=np.zeros_like(exponents), where=exponents > -700).sum(axis=0)
        return found

    frequency = None
    if curve.frequency is not None:
        frequency = size * curve.frequency * binomial(size - 1, threshold - 1, threshold)
    return Curve(binomial(size, 0, threshold), binomial(size, threshold, size + 1), frequency)
