"""Integrals from 0 of non-negative curves, each to a relative 1e-10, for many upper ends at once."""

from collections.abc import Callable
from functools import cache

import numpy as np

from bridge.errors import LimitError, NoAnswerError
from bridge.numerics.arrays import Floats
from bridge.runtime import check_deadline

TOLERANCE = 1e-10
_ORDER = 20
_MAX_PANELS = 200_000

Sampler = Callable[[Floats], Floats]
# From the sampled curves and a function that integrates at the same points, to the curves to integrate.
Nesting = Callable[[Floats, Callable[[Floats], Floats]], Floats]


@cache
def _rule() -> tuple[Floats, Floats, Floats, Floats]:
    """Gauss's nodes and weights, and the maps from values there to the Legendre series and to its integral."""
    legendre = np.polynomial.legendre
    nodes, weights = legendre.leggauss(_ORDER)
    to_coefficients = legendre.legvander(nodes, _ORDER - 1) * weights[:, None] * (np.arange(_ORDER) + 0.5)
    return nodes, weights, to_coefficients, np.asarray(legendre.legint(to_coefficients, lbnd=-1, axis=1), dtype=float)


def integrate(
    sample: Sampler, ends: Floats, breakpoints: Floats, nesting: Nesting | None = None, tolerance: float = TOLERANCE
) -> Floats:
    """One row for each curve, one column for each end. The curves are smooth between the breakpoints.

    A panel is halved until the last Legendre coefficients on it are negligible beside the first integral it is part of.
    """
    asked = np.unique(ends[ends > 0])
    if not len(asked):
        return 0 * integrate(sample, np.ones(len(ends)), breakpoints[:0], nesting, np.inf)
    cuts = _first_cuts(asked, breakpoints)
    starts, stops = cuts[:-1], cuts[1:]
    values = _sampled(sample, starts, stops)
    for _ in range(200):
        panels = _Panels(starts, stops)
        curves = nesting(values, panels.running) if nesting else values
        coarse = panels.too_coarse(curves, asked, tolerance)
        if not coarse.any():
            return np.where(ends > 0, panels.up_to(curves, ends), 0)
        # The first panel may hold a singularity, which halving would approach too slowly.
        middles = np.where(starts == 0, stops / 64, (starts + stops) / 2)[coarse]
        new_starts, new_stops = np.append(starts[coarse], middles), np.append(middles, stops[coarse])
        starts, stops = np.append(starts[~coarse], new_starts), np.append(stops[~coarse], new_stops)
        _check_size(len(starts))
        values = np.concatenate([values[:, ~coarse], _sampled(sample, new_starts, new_stops)], axis=1)
        order = np.argsort(starts)
        starts, stops, values = starts[order], stops[order], values[:, order]
    raise NoAnswerError("an integral over time does not reach its precision")


def _first_cuts(asked: Floats, breakpoints: Floats) -> Floats:
    breakpoints = breakpoints[(breakpoints > 0) & (breakpoints < asked[-1])]
    _check_size(len(breakpoints))
    shortest = min(asked[0], breakpoints.min(initial=np.inf)) / 1024
    doublings = np.arange(np.ceil(np.log2(asked[-1]) - np.log2(shortest)) + 1)
    cuts = np.unique(np.concatenate([[0], breakpoints, asked[-1] * 0.5**doublings]))
    return np.asarray(cuts[np.append(np.diff(cuts) > 1e-14 * cuts[1:], True)])


def _check_size(panels: int) -> None:
    if panels > _MAX_PANELS:
        raise LimitError(f"an integral over time needs more than {_MAX_PANELS:,} pieces")


def _sampled(sample: Sampler, starts: Floats, stops: Floats) -> Floats:
    check_deadline()
    times = starts[:, None] + (stops - starts)[:, None] * (_rule()[0] + 1) / 2
    values = sample(times.ravel())
    if not np.isfinite(values).all():
        raise LimitError("an integral over time meets an infinite density")
    return values.reshape(-1, len(starts), _ORDER)


class _Panels:
    def __init__(self, starts: Floats, stops: Floats) -> None:
        self._starts = starts
        self._halves = (stops - starts) / 2

    def _pieces(self, curves: Floats) -> tuple[Floats, Floats]:
        """The integral over each panel, and over all before it."""
        pieces = curves @ _rule()[1] * self._halves
        before = np.zeros_like(pieces)
        np.cumsum(pieces[..., :-1], axis=-1, out=before[..., 1:])
        return pieces, before

    def running(self, curve: Floats) -> Floats:
        nodes, _, _, to_integral = _rule()
        within = curve @ (to_integral @ np.polynomial.legendre.legvander(nodes, _ORDER).T) * self._halves[:, None]
        return np.asarray(self._pieces(curve)[1][..., None] + np.maximum(within, 0))

    def up_to(self, curves: Floats, ends: Floats) -> Floats:
        panel = np.maximum(np.searchsorted(self._starts, ends) - 1, 0)
        position = (ends - self._starts[panel]) / self._halves[panel] - 1
        weights = np.polynomial.legendre.legvander(position, _ORDER) @ _rule()[3].T
        within = (curves[:, panel] * weights).sum(axis=-1) * self._halves[panel]
        return np.asarray(self._pieces(curves)[1][:, panel] + np.maximum(within, 0))

    def too_coarse(self, curves: Floats, asked: Floats, tolerance: float) -> np.ndarray:
        if tolerance == np.inf:
            return np.zeros(len(self._starts), dtype=bool)
        errors = np.abs(curves @ _rule()[2][:, -2:]).sum(axis=-1) * self._halves
        at_stake = self.up_to(curves, asked[np.searchsorted(asked, self._starts, side="right")])
        # Either share keeps the sum of all errors within the tolerance.
        share = np.maximum(np.minimum(self._pieces(curves)[0], at_stake), at_stake / len(self._starts))
        return np.asarray((errors > tolerance * share + 1e-290).any(axis=0))
