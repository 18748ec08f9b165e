"""Non-negative curves as Chebyshev series on panels, each to a relative 1e-11 of its own size there."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from bridge.errors import LimitError
from bridge.numerics.arrays import Floats, Ints
from bridge.runtime import check_deadline

TERMS = 24
TOLERANCE = 1e-11
_MAX_CELLS = 30_000_000
_MAX_PANELS = 2000
_NODES = -np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1))
_WEIGHTS = chebyshev.chebval(1.0, chebyshev.chebint(_TO_SERIES, lbnd=-1)) / 2
_ROUNDING = 8 * float(np.finfo(float).eps)
# Shares of a curve's integral that need no relative precision: of what came before, of all, and in the first panel.
_TAIL, _NEGLIGIBLE, _OUTSET = 1e-25, 1e-60, 1e-16


class Panels:
    """`sample` gives a row of curves for each time. They are smooth between the breakpoints, but for a pole at 0."""

    def __init__(self, sample: Callable[[Floats], Floats], breakpoints: Floats, finest: float, end: float) -> None:
        growing = 4.0 ** np.arange(np.floor(np.log2(min(finest, end / 2)) / 2), np.log2(end) / 2)
        cuts = np.unique(
            np.concatenate([[0, end], growing, breakpoints[(breakpoints > growing[0]) & (breakpoints < end)]])
        )
        starts, stops = cuts[:-1], cuts[1:]
        values = _sampled(sample, starts, stops)
        while (coarse := _too_coarse(starts, stops, values)).any():
            middles = np.where(starts == 0, stops / 2**12, np.sqrt(starts) * np.sqrt(stops))[coarse]
            new_starts, new_stops = np.append(starts[coarse], middles), np.append(middles, stops[coarse])
            starts, stops = np.append(starts[~coarse], new_starts), np.append(stops[~coarse], new_stops)
            if len(starts) > min(_MAX_PANELS, _MAX_CELLS // values[0].size) or middles.min() < 1e-280:
                raise LimitError("the curves between two regenerations are too rough to tabulate")
            values = np.concatenate([values[~coarse], _sampled(sample, new_starts, new_stops)])
            order = np.argsort(starts)
            starts, stops, values = starts[order], stops[order], values[order]
        self.edges: Floats = np.append(starts, end)
        self.series: Floats = _TO_SERIES @ values  # by panel, degree and curve
        self.masses: Floats = _WEIGHTS @ values * (stops - starts)[:, None]
        self.errors = _tails(self.series) + _ROUNDING * values.max(axis=1)

    def at(self, times: Floats, panels: Ints, curves: Ints) -> tuple[Floats, Floats]:
        """Values and their errors. The caller finds the panels, and so decides on which side of an edge a time is."""
        return _evaluated(self.series[:, :, curves], self.edges, times, panels), self.errors[panels][:, curves]

    def up_to(self, times: Floats, panels: Ints, curves: Ints) -> tuple[Floats, Floats]:
        """The same for their integrals from 0."""
        series, errors = self._integrals
        return _evaluated(series[:, :, curves], self.edges, times, panels), errors[panels][:, curves]

    @cached_property
    def _integrals(self) -> tuple[Floats, Floats]:
        widths = np.diff(self.edges)[:, None]
        series = chebyshev.chebint(self.series, lbnd=-1, axis=1) * widths[:, None] / 2
        series[1:, 0] += np.cumsum(self.masses, axis=0)[:-1]
        return series, np.cumsum(self.errors * widths, axis=0)


def panel_of(edges: Floats, times: Floats) -> Ints:
    return np.clip(np.searchsorted(edges, times, side="right") - 1, 0, len(edges) - 2)


def basis(offsets: Floats, widths: Floats, terms: int) -> Floats:
    """The Chebyshev polynomials, as the last axis, at these distances from the starts of panels."""
    return np.asarray(chebyshev.chebvander(np.clip(2 * offsets / widths - 1, -1, 1), terms - 1), dtype=float)


def _evaluated(series: Floats, edges: Floats, times: Floats, panels: Ints) -> Floats:
    polynomials = basis(times - edges[panels], np.diff(edges)[panels], series.shape[1])
    return np.asarray((polynomials[:, None, :] @ series[panels])[:, 0])


def _sampled(sample: Callable[[Floats], Floats], starts: Floats, stops: Floats) -> Floats:
    check_deadline()
    times = starts[:, None] + (stops - starts)[:, None] * (_NODES + 1) / 2
    return sample(times.ravel()).reshape(len(starts), TERMS, -1)


def _tails(series: Floats) -> Floats:
    return np.asarray(np.abs(series[:, -2:]).sum(axis=1))


def _too_coarse(starts: Floats, stops: Floats, values: Floats) -> np.ndarray:
    widths = (stops - starts)[:, None]
    so_far = np.cumsum(_WEIGHTS @ values * widths, axis=0)
    errors = _tails(_TO_SERIES @ values) * widths
    allowed = TOLERANCE * (values.max(axis=1) * widths + _TAIL * so_far + _NEGLIGIBLE * so_far[-1]) + 1e-300
    allowed += _ROUNDING * np.ptp(values, axis=1) * stops[:, None]  # of the times at which they are taken
    allowed[0] += _OUTSET * so_far[-1]
    return np.asarray((errors > allowed).any(axis=1) & (stops - starts > 1e-12 * stops))
