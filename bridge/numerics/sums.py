"""Long sums of non-negative terms that vary smoothly with their index, at a cost independent of their number."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from bridge.errors import LimitError
from bridge.numerics.arrays import Floats
from bridge.runtime import check_deadline

_DEGREE = 16
_FEW = 100  # terms are simply added; more are enough to give the polynomial distinct nodes
_MAX_PANELS = 20_000
_NODES = (1 - np.cos(np.linspace(0, np.pi, _DEGREE + 1))) / 2
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)


def smooth_sums(terms: Callable[[Floats], Floats], cuts: Sequence[int], tolerance: float) -> Floats:
    """The sums from the first cut to just before each. `terms` gives a row for each sum, and a column for each index.

    The terms are smooth between the cuts. A stretch of them is halved until a polynomial through some, its first and
    last among them, has last coefficients that are negligible. That polynomial is summed exactly.
    """
    total = np.zeros(len(terms(np.array([float(cuts[0])]))))
    found, panels = [total], 0
    for stretch in pairwise(cuts):
        waiting = [stretch]
        while waiting:
            check_deadline()
            if (panels := panels + 1) > _MAX_PANELS:
                raise LimitError(f"a sum over the ticks of a calendar needs more than {_MAX_PANELS:,} pieces")
            first, stop = waiting.pop()
            part, error = _sum(terms, first, stop - first)
            if (error <= tolerance * (part + 1e-3 * total) + 1e-290).all():
                total = total + part
            else:
                waiting += [((first + stop) // 2, stop), (first, (first + stop) // 2)]
        found.append(total)
    return np.array(found).T


def cuts_around(indices: Iterable[int], stop: int) -> list[int]:
    """From 0 to `stop`, with each of these indices in a stretch of its own."""
    return sorted({0, stop, *(cut for index in indices for cut in (index, index + 1) if 0 < cut < stop)})


def _sum(terms: Callable[[Floats], Floats], first: int, count: int) -> tuple[Floats, Floats]:
    if count <= _FEW:
        part = terms(first + np.arange(count, dtype=float)).sum(axis=1)
        return part, np.zeros(len(part))
    offsets, step = np.round(_NODES * (count - 1)), 2 / (count - 1)
    values = terms(np.asarray(float(first) + offsets, dtype=float))
    series = np.linalg.solve(legendre.legvander(offsets * step - 1, _DEGREE), values.T)
    # The formula of Euler and Maclaurin, which ends for a polynomial.
    part = (count - 1) * series[0] + (values[:, 0] + values[:, -1]) / 2
    for half, number in enumerate(_BERNOULLI, 1):
        left, right = legendre.legval(np.array([-1.0, 1.0]), legendre.legder(series, 2 * half - 1, step)).T
        part += number / math.factorial(2 * half) * (right - left)
    return np.asarray(part, dtype=float), np.abs(series[-2:]).sum(axis=0) * count
