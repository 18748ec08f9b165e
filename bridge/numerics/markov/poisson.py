"""Poisson probabilities that keep their relative precision far into the tails."""

import math
from collections.abc import Iterator

import numpy as np

from bridge.numerics.arrays import Floats, Ints

_SMALL_ERRORS = np.array(
    [0.0] + [math.lgamma(n + 1) - (n + 0.5) * math.log(n) + n - 0.5 * math.log(2 * math.pi) for n in range(1, 32)]
)


def probability(counts: Ints | Floats, means: Floats) -> Floats:
    """P(N = count), by the saddle-point form (Loader 2000), whose exponent has no large terms that cancel."""
    n = np.maximum(counts, 1).astype(float)
    inverse = 1 / (n * n)
    series = (1 / 12 - (1 / 360 - (1 / 1260 - inverse / 1680) * inverse) * inverse) / n
    stirling = np.where(n < 32, _SMALL_ERRORS[np.minimum(n, 31).astype(int)], series)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        gap = (means - n) / n
        deviance = n * (gap - np.where(gap > -0.5, np.log1p(gap), np.log(means / n)))
        positive = np.exp(-stirling - deviance) / np.sqrt(2 * math.pi * n)
    return np.where(counts == 0, np.exp(-means), positive)


def last_count(mean: float, depth: int = 10**9) -> int:
    """A count beyond which the terms add less than 1e-300, or less than 1e-17 to what needs `depth` steps at most."""
    return int(mean + min(38 * math.sqrt(mean) + 170, depth + mean + 9 * math.sqrt(mean) + 20))


def weights(means: Floats, last: int) -> Floats:
    """P(N = 0 .. last) for each of these means, one row each."""
    if means.max(initial=0) > 600:
        return probability(np.arange(last + 1), means[:, None])
    factors = np.empty((len(means), last + 1))
    factors[:, 0] = np.exp(-means)
    factors[:, 1:] = means[:, None] / np.arange(1, last + 1)
    return np.cumprod(factors, axis=1, out=factors)


def windows(means: Floats, available: int) -> Iterator[tuple[Ints, int, Floats]]:
    """Group these means, and give each group's positions, first count and weights, up to count `available`."""
    order = np.argsort(means)
    small = int(np.searchsorted(means[order], 600, side="right"))
    for start in range(0, small, 2000):
        chosen = order[start : min(small, start + 2000)]
        yield chosen, 0, weights(means[chosen], min(available, last_count(means[chosen[-1]])))
    for position in order[small:]:
        mean = means[position]
        first = max(0, int(mean - 38 * math.sqrt(mean)))
        counts = np.arange(first, min(available, last_count(mean)) + 1)
        yield np.array([position]), first, probability(counts, np.array([[mean]]))
