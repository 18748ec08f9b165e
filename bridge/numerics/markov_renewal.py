"""The Markov renewal equation of a process that starts afresh whenever it enters one of a few states.

With v_i(t) a quantity at t from a start in state i, a_i(t) its part before the next regeneration, and K_ij the law of
that regeneration's time and state:

    v_i(t) = a_i(t) + sum over j of the integral of v_j(t - s) dK_ij(s)

Every term is non-negative, so a rare curve keeps its relative accuracy. Each v_i is a polynomial on panels, found one
panel after the other by collocation. The residual is measured between the nodes. The error obeys the same equation with
the residual in place of a, and is solved alongside.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from bridge.errors import LimitError
from bridge.numerics import panels
from bridge.numerics.arrays import Floats
from bridge.numerics.convolution import CURVE_TERMS as _TERMS
from bridge.numerics.convolution import Pieces, moments_of, pieces_of
from bridge.numerics.panels import basis, panel_of
from bridge.numerics.renewal_process import Kernel, MarkovRenewalProcess
from bridge.runtime import check_deadline, report_progress

_MAX_ATTEMPTS = 1500  # panels tried, kept or not
# The left end, through which a wide panel sees its past, and Radau's nodes, which damp what is too quick to resolve.
_NODES = np.append(0, (np.real(legendre.legroots([*[0] * (_TERMS - 2), -1, 1])) + 1) / 2).clip(0, 1)
_BETWEEN_NODES = (_NODES[1:] + _NODES[:-1]) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _TERMS - 1))
_EPSILON = float(np.finfo(float).eps)
_RESIDUAL, _LEAST_RESIDUAL = 2e-12, 2e-14  # over a whole panel, and for each of its cycles
_MERE_NOISE = 100  # times that, where a narrower panel does no better
_SAFETY = 3


class _Panel(NamedTuple):
    """At its nodes, by state and quantity."""

    values: Floats
    errors: Floats
    grain: Floats  # by how much it may miss its neighbours
    roughness: float  # the worst residual, as a multiple of the tolerated one


class RenewalCurves:
    """Some quantities from one start, or their totals from time 0. The panels solved so far are kept between calls."""

    def __init__(
        self, process: MarkovRenewalProcess, start: Floats, quantities: Sequence[int], *, totals: bool
    ) -> None:
        self._process, self._start, self._totals = process, start, totals
        self._quantities = np.array(quantities, dtype=np.intp)
        self._edges = np.zeros(1)
        # By panel, degree, state and column: the quantities, then their errors.
        self._series = np.zeros((0, _TERMS, process.size, 2 * len(quantities)))
        self._peaks = self._last_sizes = np.zeros((process.size, len(quantities)))
        self._sizes = self._grains = np.zeros((0, process.size, len(quantities)))
        self._margins = np.zeros((0, len(quantities)))
        self._attempts = 0
        self._width = float(process.table.edges[1])
        self._first_kinks = np.array(sorted(kink for kink in process.cycles.kinks if kink > 0))
        self._kinks = self._first_kinks
        middles = (process.table.edges[1:] + process.table.edges[:-1]) / 2
        self._quickest = float(
            (middles @ process.flux + sum(lag * m.sum(axis=1) for lag, m in process.atoms))[~process.is_final].min(
                initial=math.inf
            )
        )
        # After these lags a narrow feature comes back as narrow.
        is_sharp = (process.flux.max(axis=1) > 0.1) & (np.diff(process.table.edges) < 0.1 * middles)
        self._echoes = np.array([*(lag for lag, _ in process.atoms), *middles[is_sharp]])
        self._floor = 1e-50 * self._forcing(middles, middles)[0].max(axis=(0, 1))

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """Values and bounds on their errors, with a row for each time. At a jump, the value is the one after it."""
        self._solve_until(float(times.max(initial=0)))
        found = panel_of(self._edges, times * (1 + 16 * _EPSILON))
        polynomials = basis(times - self._edges[found], np.diff(self._edges)[found], _TERMS)
        series = np.einsum("pdic,i->pdc", self._series[..., : len(self._quantities)], self._start)
        values = np.maximum((polynomials[:, None, :] @ series[found])[:, 0], 0)
        errors = self._margins[found] + 10 * panels.TOLERANCE * values
        if (at_start := times == 0).any():
            first = self._process.cycles.densities(np.zeros(1))[0][:, self._process.size + self._quantities]
            values[at_start], errors[at_start] = 0 if self._totals else self._start @ np.nan_to_num(first), 0
        return values, errors

    def breakpoints(self, until: float) -> Floats:
        self._solve_until(until)
        return self._edges[1:]

    def _solve_until(self, horizon: float) -> None:
        while self._edges[-1] <= horizon * (1 + 32 * _EPSILON):
            check_deadline()
            report_progress("solving the Markov renewal equation", self._edges[-1] / horizon if horizon else None)
            if self._attempts >= _MAX_ATTEMPTS:
                raise LimitError(f"the Markov renewal equation reached its limit of work at time {self._edges[-1]:.4g}")
            self._add_panel()

    def _next_panel(self) -> tuple[float, bool, _Panel]:
        """With its end, and whether that is a kink. It may span several: each generation is smoother than the last."""
        start, width = float(self._edges[-1]), self._width
        ahead = self._kinks[(self._kinks > start * (1 + 1e-13)) & (self._kinks < start + 1.1 * width)]
        are_few = 0 < len(ahead) < 3 and width < 3 * self._first_kinks[0]  # each brings further ones
        at_kink = bool(start) and (are_few or bool(np.isin(ahead, self._first_kinks).any()))
        end = float(ahead[0]) if at_kink else start + width
        panel, order = self._solve_panel(start, end), 10.0
        while panel.roughness > 1 and start > 0 and (width := end - start) > 1e-10 * start:
            is_cut = not at_kink and bool((ahead < end).any())
            shorter = width * min(max(0.7 * panel.roughness ** (-1 / order), 1e-3 if order < 10 else 0.1), 0.6)
            next_end = float(ahead[0]) if is_cut else start + shorter
            next_panel = self._solve_panel(start, next_end)
            gain = panel.roughness / max(next_panel.roughness, 1e-30)
            if gain < 1.2 and panel.roughness < _MERE_NOISE:
                break
            if not is_cut:  # at a corner of the curve, the residual falls as a low power of the width
                order = min(max(math.log(max(gain, 1)) / math.log(width / shorter), 1), 10)
            end, at_kink, panel, self._width = next_end, is_cut, next_panel, next_end - start
        return end, at_kink, panel

    def _add_panel(self) -> None:
        start = float(self._edges[-1])
        end, at_kink, panel = self._next_panel()
        values, errors, _, roughness = panel
        width = end - start
        if not (np.isfinite(values).all() and np.isfinite(errors).all()):
            raise LimitError("the times span too many orders of magnitude for the Markov renewal equation")
        self._keep(end, panel)
        if at_kink:
            kinks = np.union1d(self._kinks[self._kinks > end], end + self._first_kinks)
            self._kinks = kinks[(np.diff(kinks, prepend=0) > 1e-13 * kinks) | np.isin(kinks, self._first_kinks)]
        growth = min(max(0.9 * max(roughness, 1e-30) ** (-1 / 12), 2.0 if roughness < 1e-2 else 1.2), 4.0)
        self._width = (
            min(max(width * growth, self._width * at_kink * (1 + (roughness < 0.02))), 3 * end) if start else 3 * end
        )
        if start and (rising := (values[0] > self._floor) & (values[-1] > values[0])).any():
            # Where a curve climbs as a high power of time, a wide panel would lose the digits at its left end.
            power = float(np.log(values[-1][rising] / values[0][rising]).max()) / math.log(end / start)
            self._width = min(self._width, end * max(0.3, 1e4 ** (1 / max(power, 1)) - 1))

    def _keep(self, end: float, panel: _Panel) -> None:
        values, errors = panel.values, panel.errors
        self._last_sizes = np.abs(values).max(axis=0)
        self._peaks = np.maximum(self._peaks, self._last_sizes)
        self._sizes = np.concatenate([self._sizes, self._last_sizes[None]])
        self._grains = np.concatenate([self._grains, panel.grain[None]])
        own = np.tensordot(values, self._start, (1, 0))
        # The table's errors act like a change of the unit of time, and its far tails are only roughly known.
        tabulated = panels.TOLERANCE * np.ptp(own, axis=0) * min(end / (end - self._edges[-1]), 100)
        tails = 1e-34 * (self._start @ self._peaks) + 1e-10 * self._floor * own.any(axis=0)
        margin = _SAFETY * (self._start @ np.abs(errors).max(axis=0)) + tabulated + tails
        self._margins = np.vstack([self._margins, margin])
        series = np.tensordot(_TO_SERIES, np.concatenate([values, errors], axis=2), 1)
        self._series = np.concatenate([self._series, series[None]])
        self._edges = np.append(self._edges, end)

    def _solve_panel(self, start: float, end: float) -> _Panel:
        self._attempts += 1
        size, count, width = self._process.size, len(self._quantities), end - start
        times = np.append(start + width * np.append(_NODES, _BETWEEN_NODES), self._narrow_places(start, end))
        inside = np.clip(times, start * (1 + 16 * _EPSILON), end * (1 - 16 * _EPSILON))  # decides the side of a jump
        forcing, forcing_errors = self._forcing(times, inside)
        past, own, noises = self._convolved(np.append(self._edges, end), times, inside)
        itself = basis(times - start, np.array(width), _TERMS) @ _TO_SERIES
        system = (itself[:, None, :, None] * np.eye(size)[:, None] - own).reshape(len(times) * size, -1)
        known, square = (forcing + past[..., :count]).reshape(-1, count), system[: _TERMS * size]
        try:
            inverse = np.linalg.inv(square)
        except np.linalg.LinAlgError:
            return _Panel(forcing * np.nan, forcing, forcing, math.inf)

        def solved(right: Floats) -> Floats:
            """Refined, so that the error of a rare state's value is not that of the largest."""
            found = inverse @ right
            for _ in range(3):
                found += inverse @ (right - square @ found)
            return np.asarray(found)

        flat = solved(known[: _TERMS * size])
        values = flat.reshape(_TERMS, size, count)
        residual = np.abs(known - system @ flat).reshape(-1, size, count).max(axis=0)
        sizes, table_errors = np.abs(values).max(axis=0), forcing_errors.max(axis=0)
        scale = sizes + 1e-3 * self._last_sizes + 1e-25 * self._peaks + self._floor
        tolerated = scale * max(_LEAST_RESIDUAL, _RESIDUAL / (1 + width / self._quickest)) + 8 * table_errors + 1e-300
        tolerated += 50 * _EPSILON * np.ptp(values, axis=0) * end / width  # the rounding of the times
        noise, grain = noises.max(axis=0), np.minimum(residual, tolerated) + 8 * _EPSILON * sizes
        # As far as the kernel's errors are small beside the value, they act like a change of its rates.
        unexplained = residual + 2 * _EPSILON * sizes + table_errors + np.maximum(noise - panels.TOLERANCE * sizes, 0)
        errors = solved((unexplained + np.abs(past[:_TERMS, :, count:])).reshape(-1, count))
        roughness = np.nan_to_num((residual - 8 * _EPSILON * sizes) / (tolerated + 4 * noise), nan=np.inf).max()
        return _Panel(values, errors.reshape(values.shape), grain, float(roughness))

    def _narrow_places(self, start: float, end: float) -> Floats:
        """Where narrow panels of the first cycle or of the past have their effect, which the nodes might all miss."""
        table, places, widths = self._process.table.edges, [], []
        for edges, lag in [(table, 0.0), *((self._edges, lag) for lag in self._echoes)]:
            middles, spans = (edges[1:] + edges[:-1]) / 2 + lag, np.diff(edges)
            is_narrow = (middles > start) & (middles < end) & (spans < (end - start) / 16)
            places.append(middles[is_narrow])
            widths.append(spans[is_narrow])
        found = np.concatenate(places)[np.argsort(np.concatenate(widths))]
        return found[:: 1 + len(found) // 24]

    def _forcing(self, times: Floats, inside: Floats) -> tuple[Floats, Floats]:
        process, table = self._process, self._process.table
        curves, shape = process.columns[:, process.size + self._quantities].ravel(), (len(times), process.size, -1)
        look_up = table.up_to if self._totals else table.at
        values, errors = (part.reshape(shape) for part in look_up(times, panel_of(table.edges, inside), curves))
        at_rest, beyond = process.at_rest[:, self._quantities], (inside > table.edges[-1])[:, None, None]
        if not self._totals:
            return np.where(beyond, at_rest, values), np.where(beyond, 0, errors)
        for lag, matrix in process.cycles.jumps:
            values += (inside > lag)[:, None, None] * matrix[:, process.size + self._quantities]
        return values + np.maximum(times - table.edges[-1], 0)[:, None, None] * at_rest, errors

    def _convolved(self, edges: Floats, times: Floats, inside: Floats) -> tuple[Floats, Floats, Floats]:
        """For each time: what the finished panels add, the weights of the values on the last, and the noise."""
        process, finished = self._process, len(self._series)
        kernel = process.early if edges[-2] < 4 * process.cycles.shortest else process.late
        past = np.zeros((len(times), *self._series.shape[2:]))
        own = np.zeros((len(times), _TERMS, process.size, process.size))
        pieces, noise = self._pieces(kernel, edges, times)
        rows, lags, sources = pieces[:3]
        moments = moments_of(pieces, kernel.edges, edges, times)
        for panel in np.unique(lags):
            series = kernel.series[panel]
            if len(old := np.flatnonzero((lags == panel) & (sources < finished))):
                weighted = moments[old] @ self._series[sources[old]].reshape(len(old), _TERMS, -1)
                parts = np.tensordot(
                    weighted.reshape(len(old), panels.TERMS, *past.shape[1:]), series, ((1, 2), (0, 2))
                )
                np.add.at(past, rows[old], parts.transpose(0, 2, 1))
            if len(new := np.flatnonzero((lags == panel) & (sources == finished))):
                by_row = np.tensordot(rows[new] == np.arange(len(times))[:, None], moments[new], 1)
                own += np.tensordot(by_row, series, (1, 0))
        for lag, matrix in process.atoms:
            sources = panel_of(edges, inside - lag)
            polynomials = basis(times - edges[sources] - lag, np.diff(edges)[sources], _TERMS) * (inside > lag)[:, None]
            is_old = sources < finished
            past[is_old] += matrix @ np.einsum("td,tdjc->tjc", polynomials[is_old], self._series[sources[is_old]])
            noise[is_old & (inside > lag)] += matrix @ self._grains[sources[is_old & (inside > lag)]]
            own[~is_old] += polynomials[~is_old, :, None, None] * matrix
        return past, np.tensordot(own, _TO_SERIES, (1, 0)).transpose(0, 1, 3, 2), noise

    def _pieces(self, kernel: Kernel, edges: Floats, times: Floats) -> tuple[Pieces, Floats]:
        """Those that matter, and what the kernel's errors and the seams of the finished panels add at each time."""
        pieces = pieces_of(kernel.edges, edges, times)
        pieces = pieces.where(kernel.peaks.max(axis=(1, 2))[pieces.lags] > 0)
        is_old = pieces.sources < len(self._series)
        rows, lags, sources, _, widths, _ = pieces.where(is_old)
        peaks, sizes = kernel.peaks[lags] * widths[:, None, None], self._sizes[sources]
        noise = np.zeros((len(times), *self._peaks.shape))
        np.add.at(noise, rows, kernel.errors[lags] * widths[:, None, None] @ sizes + peaks @ self._grains[sources])
        matters = ~is_old
        matters[is_old] = (peaks @ sizes > 1e-3 * noise[rows]).any(axis=(1, 2))
        return pieces.where(matters), noise
