"""Convolutions of curves that are polynomials on panels, by a Gauss rule that is exact for their products."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from bridge.numerics import panels
from bridge.numerics.arrays import Bools, Floats, Ints
from bridge.numerics.panels import basis

CURVE_TERMS = 17
_POINTS, _WEIGHTS = (part / 2 for part in legendre.leggauss((CURVE_TERMS + panels.TERMS) // 2))
_POINTS += 0.5


class Pieces(NamedTuple):
    """The stretches of the convolutions on which the kernel and the curve are one polynomial each.

    Each is measured in the lag or in the curve's own time, whichever is small there, so that detail survives rounding.
    """

    rows: Ints  # its time
    lags: Ints  # the kernel's panel
    sources: Ints  # the curve's panel
    low: Floats
    widths: Floats
    by_lag: Bools

    def where(self, kept: Bools) -> "Pieces":
        rows, lags, sources, low, widths, by_lag = self
        return Pieces(rows[kept], lags[kept], sources[kept], low[kept], widths[kept], by_lag[kept])


def pieces_of(lag_edges: Floats, edges: Floats, times: Floats) -> Pieces:
    column, halves = times[:, None], []
    near = edges[max(int(np.searchsorted(edges, times.min() - lag_edges[-1])) - 1, 0) :]
    for by_lag, direct, mirrored in ((True, lag_edges, near), (False, near, lag_edges)):
        cuts = np.hstack([np.broadcast_to(direct, (len(times), len(direct))), column - mirrored, column / 2])
        lowest, highest = (0.0, lag_edges[-1]) if by_lag else (np.maximum(column - lag_edges[-1], 0), math.inf)
        cuts = np.sort(np.minimum(np.clip(cuts, lowest, highest), column / 2), axis=1)
        rows, places = np.nonzero(np.diff(cuts, axis=1))
        low, widths = cuts[rows, places], np.diff(cuts, axis=1)[rows, places]
        middles = low + widths / 2, times[rows] - (low + widths / 2)
        lags, sources = (
            np.clip(np.searchsorted(own, middle) - 1, 0, len(own) - 2)
            for own, middle in zip((lag_edges, edges), middles if by_lag else middles[::-1], strict=True)
        )
        halves.append((rows, lags, sources, low, widths, np.full(len(rows), by_lag)))
    return Pieces(*(np.concatenate(parts) for parts in zip(*halves, strict=True)))


def moments_of(pieces: Pieces, lag_edges: Floats, edges: Floats, times: Floats) -> Floats:
    """For each piece, the integrals of the kernel's Chebyshev polynomials (rows) times the curve's (columns)."""
    points = pieces.low[:, None] + pieces.widths[:, None] * _POINTS

    def polynomials(own_edges: Floats, found: Ints, is_direct: Bools, terms: int) -> Floats:
        left = own_edges[found, None]
        offsets = np.where(is_direct[:, None], points - left, (times[pieces.rows, None] - left) - points)
        return basis(offsets, np.diff(own_edges)[found, None], terms)

    of_kernel = polynomials(lag_edges, pieces.lags, pieces.by_lag, panels.TERMS)
    of_curve = polynomials(edges, pieces.sources, ~pieces.by_lag, CURVE_TERMS)
    weighted = of_curve * (pieces.widths[:, None] * _WEIGHTS)[..., None]
    return np.asarray(of_kernel.transpose(0, 2, 1) @ np.ascontiguousarray(weighted))
