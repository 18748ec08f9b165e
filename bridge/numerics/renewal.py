"""The renewal equation of a component that fails, is repaired and is then as good as new.

Let q(t) be a curve for a component that starts new, and p(t) the same curve for one that starts its repair. Then

    q = a + p * life        p = b + q * repair

where * convolves with a distribution, and a and b say what happens during the first life or repair. Every term is
non-negative, so a rare curve keeps its relative accuracy. Both are polynomials on panels, found one panel after the
other by collocation. Their errors obey the same equations with the residuals for a and b, and are solved alongside.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import ArrayLike

from bridge.distributions import Distribution
from bridge.errors import LimitError, NoAnswerError
from bridge.numerics.arrays import Floats
from bridge.runtime import check_deadline

UP, DOWN, FREQUENCY, FAILURES, REPAIRS = range(5)
MAX_ATTEMPTS = 6000  # panels tried, kept or not

_CURVES = 5
_NODES = 17
_TOLERANCE = 1e-10
_SETTLED = 1e-8
_NEGLIGIBLE = 1e-30
_SAFETY = 10
_EPSILON = float(np.finfo(float).eps)
_LOBATTO = -np.cos(np.linspace(0, np.pi, _NODES))
_AT_NODES = chebyshev.chebvander(_LOBATTO, _NODES - 1)
_TO_SERIES = np.linalg.inv(_AT_NODES)
_GAUSS_POINTS, _GAUSS_WEIGHTS = (part / 2 for part in legendre.leggauss(16))
_GAUSS_POINTS += 0.5


class AlternatingProcess:
    """A component that is new at time 0. The panels solved so far are kept between calls."""

    def __init__(self, life: Distribution, repair: Distribution) -> None:
        self._life, self._repair = life, repair
        self._cycle = life.mean + repair.mean
        if not 0 < self._cycle < math.inf:
            raise NoAnswerError("the renewal equation needs a mean cycle that is positive and finite")
        self._limits = np.array([life.mean, repair.mean, 1.0]) / self._cycle
        self._edges = np.zeros(1)
        # Chebyshev coefficients by panel and degree: the five curves, then their errors.
        self._from_new = np.zeros((0, _NODES, 2 * _CURVES))
        self._from_down = np.zeros((0, _NODES, 2 * _CURVES))
        self._peaks = np.zeros(_CURVES)
        self._attempts = 0
        self._settled_since = math.inf
        self._distance_to_limits = 0.0
        self._life_breaks, self._repair_breaks = _quadrature_breaks(life), _quadrature_breaks(repair)
        self._kinks = _kinks_of_sums(life, repair)
        scales = [1e-9 * time.mean for time in (life, repair) if time.mean > 0]
        self._first_edge = max(min([*scales, *self._life_breaks[life.cdf(self._life_breaks) > 1e-13][:1]]), 1e-280)
        self._next_width = self._first_edge

    def curves(self, times: ArrayLike) -> tuple[Floats, Floats]:
        """Up, down, failure frequency, expected failures and expected finished repairs, and their absolute errors."""
        times = np.asarray(times, dtype=np.float64).ravel()
        values, errors = np.zeros((2, _CURVES, len(times)))
        finite = np.isfinite(times)
        if self._life.atom is not None and self._repair.atom is not None and not finite.all():
            raise NoAnswerError("a part with a fixed life and a fixed repair is periodic, and has no limit")
        values[:, ~finite] = np.append(self._limits, [math.inf, math.inf])[:, None]
        if finite.any():
            self._solve_until(float(times[finite].max()))
            early, late = times < self._first_edge, times > self._edges[-1]
            for chosen, method in ((early, self._at_outset), (~early & ~late, self._on_panels), (late, self._settled)):
                if (chosen := chosen & finite).any():
                    values[:, chosen], errors[:, chosen] = method(times[chosen])
        values[:FREQUENCY] = np.minimum(values[:FREQUENCY], 1.0)
        if self._repair.atom == 0:
            values[UP], values[DOWN], errors[:FREQUENCY] = 1.0, 0.0, 0.0
        return np.maximum(values, 0.0), errors

    def breakpoints(self, until: float) -> Floats:
        """Times in (0, until) between which every curve is smooth."""
        self._solve_until(until)
        return self._edges[(self._edges > 0) & (self._edges < until)]

    def _at_outset(self, times: Floats) -> tuple[Floats, Floats]:
        """So early that only the first failure matters."""
        failed, density = self._life.cdf(times), self._life.pdf(times)
        repaired = failed * self._repair.cdf(times)
        values = np.array([self._life.sf(times), failed, density, failed, repaired])
        again = 2 * repaired * failed
        more_often = 4 * repaired * np.where(repaired > 0, density, 0.0)
        errors = np.array([repaired, repaired, more_often, again, again if self._repair.atom == 0 else repaired])
        return values, errors + 1e-13 * np.where(times > 0, values, 0.0)

    def _on_panels(self, times: Floats) -> tuple[Floats, Floats]:
        panels = np.minimum(np.searchsorted(self._edges, times, side="right"), len(self._edges) - 1) - 1
        low, high = self._edges[panels], self._edges[panels + 1]
        basis = chebyshev.chebvander(2 * (times - low) / (high - low) - 1, _NODES - 1)
        values = np.einsum("td,tdc->ct", basis, self._from_new[panels, :, :_CURVES])
        largest_errors = np.abs(self._from_new[:, :, _CURVES:]).sum(axis=1)
        errors = _SAFETY * largest_errors[panels].T + _TOLERANCE * np.abs(values)
        certain = self._life.cdf(np.nextafter(times, math.inf)) == 0
        values[:, certain] = np.eye(_CURVES)[UP][:, None]
        values[FREQUENCY, certain] = self._life.pdf(times[certain])
        errors[:, certain] = 0.0
        return values, errors

    def _settled(self, times: Floats) -> tuple[Floats, Floats]:
        """Past the last panel the curves have reached their limits, and the counts grow in a straight line."""
        last, last_errors = self._on_panels(self._edges[-1:])
        cycles = (times - self._edges[-1]) / self._cycle
        growth = np.vstack([np.outer(self._limits, np.ones(len(times))), cycles, cycles])
        values = growth.copy()
        values[FAILURES:] += last[FAILURES:]
        return values, last_errors + (2 * self._distance_to_limits + _TOLERANCE) * growth

    def _solve_until(self, horizon: float) -> None:
        if self._life.atom is not None:
            raise NoAnswerError("the renewal equation needs a life with a density, not a fixed one")
        while self._edges[-1] <= horizon and self._edges[-1] < self._settled_since + 3 * self._cycle:
            check_deadline()
            if self._attempts >= MAX_ATTEMPTS:
                raise LimitError(
                    f"the renewal equation reached its limit of work at time {self._edges[-1]:.4g}, "
                    "where the curves have not yet settled"
                )
            self._attempts += 1
            self._attempt_panel()

    def _attempt_panel(self) -> None:
        start = float(self._edges[-1])
        end = start + self._next_width
        kink = self._kinks[np.searchsorted(self._kinks, start, side="right")]
        if start > 0 and kink < end + 0.1 * self._next_width:
            end = float(kink)
        from_new, from_down, roughness = self._solve_panel(start, end)
        width = end - start
        if roughness > 1 and start > 0 and width > 1e-12 * start:
            self._next_width = width * min(max(0.8 * roughness ** (-1 / 12), 0.1), 0.6)
            return
        if not (np.isfinite(from_new).all() and np.isfinite(from_down).all()):
            raise NoAnswerError("the distributions span too many orders of magnitude for the renewal equation")
        growth = min(max(0.9 * max(roughness, 1e-30) ** (-1 / 12), 1.2), 4.0)
        self._next_width = min(max(width * growth, self._next_width if end == kink else 0.0), 3 * end)
        self._edges = np.append(self._edges, end)
        self._from_new = np.concatenate([self._from_new, from_new[None]])
        self._from_down = np.concatenate([self._from_down, from_down[None]])
        self._watch_limits(start, _AT_NODES @ from_new)

    def _watch_limits(self, start: float, at_nodes: Floats) -> None:
        self._peaks = np.maximum(self._peaks, at_nodes[:, :_CURVES].max(axis=0))
        limits = np.maximum(self._limits, 1e-300)
        distance = np.abs(at_nodes[:, :FAILURES] - self._limits).max(axis=0) / limits
        noise = np.abs(at_nodes[:, _CURVES : _CURVES + FAILURES]).max(axis=0) / limits
        if (distance <= _SETTLED + np.minimum(noise, 100 * _SETTLED)).all():
            self._settled_since = min(self._settled_since, start)
            self._distance_to_limits = max(self._distance_to_limits, float(distance.max()))
        else:
            self._settled_since, self._distance_to_limits = math.inf, 0.0

    def _solve_panel(self, start: float, end: float) -> tuple[Floats, Floats, float]:
        """The coefficients of q and p, and their worst residual as a multiple of the tolerated one."""
        times = start + (end - start) * (_LOBATTO + 1) / 2
        times[-1] = np.nextafter(end, 0.0)  # a density may jump at the edge
        edges = np.append(self._edges, end)
        first_life, first_repair = self._first_cycle(times, end)
        delay = self._repair.atom
        if delay is None:
            past_life, own_life = _convolve(self._from_down, edges, self._life, self._life_breaks, times)
            past_repair, own_repair = _convolve(self._from_new, edges, self._repair, self._repair_breaks, times)
        else:  # p is q shifted, so it needs no polynomial of its own
            past_life, own_life = _convolve(self._from_new, edges, self._life, self._life_breaks, times - delay)
            past_repair, own_repair = np.zeros_like(past_life), np.eye(_NODES)
        round_trip = np.eye(_NODES) - own_life @ own_repair

        def solve(known_new: Floats, known_down: Floats) -> tuple[Floats, Floats]:
            new = np.asarray(np.linalg.solve(round_trip, known_new + own_life @ known_down), dtype=np.float64)
            return new, known_down + own_repair @ new

        new, down = solve(first_life + past_life[:, :_CURVES], first_repair + past_repair[:, :_CURVES])
        scale = self._scale(new)
        residuals, roughness = [], 0.0
        for values in (new, down):
            tail = np.abs((_TO_SERIES @ values)[-3:]).sum(axis=0)
            # Rounding, of the values and of the times at which they are taken.
            noise = _EPSILON * (np.abs(values).max(axis=0) + np.ptp(values, axis=0) * end / (end - start))
            tolerated = _TOLERANCE * np.maximum(scale, np.abs(values).min(axis=0)) + 100 * noise
            roughness = max(roughness, float((tail / tolerated).max()))
            residuals.append(tail + 8 * noise + 1e-39 * np.append(self._limits > 0, [1, 1]))
        new_error, down_error = solve(residuals[0] + past_life[:, _CURVES:], residuals[1] + past_repair[:, _CURVES:])
        return _TO_SERIES @ np.hstack([new, new_error]), _TO_SERIES @ np.hstack([down, down_error]), roughness

    def _scale(self, values: Floats) -> Floats:
        """What each curve must be accurate relative to. A trough need not be resolved to the bottom."""
        scale = np.abs(values).min(axis=0)
        scale[:FAILURES] += 1e-3 * np.minimum(self._peaks[:FAILURES], self._limits)
        scale[REPAIRS] += 1e-3 * scale[FAILURES]
        return np.asarray(scale + _NEGLIGIBLE * np.array([1, 1, 1 / self._cycle, 1, 1]))

    def _first_cycle(self, times: Floats, end: float) -> tuple[Floats, Floats]:
        """The terms a and b. With a fixed repair, a includes b * life."""
        life, delay = self._life, self._repair.atom
        first_life, first_repair = np.zeros((2, _NODES, _CURVES))
        first_life[:, UP], first_life[:, FAILURES] = life.sf(times), life.cdf(times)
        first_life[:, FREQUENCY] = life.pdf(times) if times[0] > 0 else life.cdf(end) / end  # it may be infinite at 0
        if delay is None:
            first_repair[:, DOWN], first_repair[:, REPAIRS] = self._repair.sf(times), self._repair.cdf(times)
        else:
            first_life[:, DOWN] = _mass_just_before(life, self._life_breaks, times, delay)
            first_life[:, REPAIRS] = life.cdf(times - delay)
        return first_life, first_repair


def _quadrature_breaks(time: Distribution) -> Floats:
    """The breakpoints, and more where two are so far apart that a power of t is not smooth between them."""
    breakpoints = time.breakpoints()
    breakpoints = breakpoints[breakpoints > 1e-300]
    breaks = [breakpoints[:1]]
    for low, high in pairwise(breakpoints):
        breaks.append(np.geomspace(low, high, 1 + math.ceil(math.log(high / low, 4)))[1:])
    return np.concatenate(breaks)


def _kinks_of_sums(life: Distribution, repair: Distribution) -> Floats:
    """Where the first cycles leave kinks, and infinity. Later ones are smooth enough to be found by refinement."""
    steps = [np.array(time.kinks or [0.0], dtype=float) for time in (life, repair)]
    kinks = [0.0]
    latest = np.zeros(1)
    for generation in range(2 * _NODES):
        # The curves from down meet the two in the other order.
        reached = np.add.outer(latest, np.concatenate(steps)).ravel()
        latest = np.unique(np.add.outer(latest, steps[generation % 2]))
        for time in np.unique(reached):
            if np.abs(np.array(kinks) - time).min() > 1e-14 * time:
                kinks.append(float(time))
        if len(kinks) > 150:
            break
    return np.array([*sorted(kinks), math.inf])


def _mass_just_before(time: Distribution, breaks: Floats, ends: Floats, span: float) -> Floats:
    """P(end - span < time <= end), by quadrature where a difference would cancel."""
    lags = np.sort(np.clip(ends[:, None] - np.concatenate([[-math.inf], breaks, [math.inf]]), 0.0, span), axis=1)
    lags[ends < 2 * span] = 0.0
    rows, pieces = np.nonzero(np.diff(lags, axis=1))
    low, width = lags[rows, pieces], lags[rows, pieces + 1] - lags[rows, pieces]
    masses = time.pdf((ends[rows] - low)[:, None] - width[:, None] * _GAUSS_POINTS) @ _GAUSS_WEIGHTS * width
    below, above = time.cdf(ends), time.sf(ends - span)
    difference = np.where(below < above, below - time.cdf(ends - span), above - time.sf(ends))
    return np.where(ends < 2 * span, difference, np.bincount(rows, masses, len(ends)))


def _convolve(series: Floats, edges: Floats, time: Distribution, breaks: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Integrate curve(end - u) over the density of u, for each end.

    Returns the part from the finished panels, and the matrix that gives the rest from the values on the last panel.
    """
    ends = np.maximum(ends, 0.0)
    first_panel = max(int(np.searchsorted(edges, ends[0] - breaks[-1])) - 1, 0)
    near_edges, column = edges[first_panel:], ends[:, None]
    totals = np.zeros((len(ends), series.shape[2]))
    own = np.zeros((len(ends), _NODES))
    # Each half is integrated in the variable that is small there, so that fine detail survives rounding.
    for by_lag, direct, mirrored in ((True, breaks, near_edges), (False, near_edges, breaks)):
        cuts = np.hstack([np.broadcast_to(direct, (len(ends), len(direct))), column - mirrored, 0 * column, column])
        lowest, highest = (0.0, breaks[-1]) if by_lag else (np.maximum(column - breaks[-1], 0.0), math.inf)
        cuts = np.sort(np.minimum(np.clip(cuts, lowest, highest), column / 2), axis=1)
        rows, pieces = np.nonzero(np.diff(cuts, axis=1))
        low, width = cuts[rows, pieces], cuts[rows, pieces + 1] - cuts[rows, pieces]
        points = low[:, None] + width[:, None] * _GAUSS_POINTS
        end = ends[rows]
        weights = time.pdf(points if by_lag else end[:, None] - points) * _GAUSS_WEIGHTS * width[:, None]
        if by_lag:
            outset = (low == 0) & (weights.sum(axis=1) > 0)  # the density may be infinite at 0
            weights[outset] *= (time.cdf(width[outset]) / weights[outset].sum(axis=1))[:, None]
        panels = np.searchsorted(edges, end - (low + width / 2) if by_lag else low + width / 2)
        panels = np.clip(panels - 1, 0, len(edges) - 2)
        left = edges[panels]
        offsets = (end - left)[:, None] - points if by_lag else points - left[:, None]
        moments = _moments(np.clip(offsets * (2 / (edges[panels + 1] - left))[:, None] - 1, -1, 1), weights)
        past = panels < len(series)
        by_row = (rows == np.arange(len(ends))[:, None]).astype(np.float64)
        totals += by_row[:, past] @ (moments[past, None, :] @ series[panels[past]])[:, 0]
        own += by_row[:, ~past] @ moments[~past]
    return totals, own @ _TO_SERIES


def _moments(points: Floats, weights: Floats) -> Floats:
    """The weighted sum of each Chebyshev polynomial over each row of points."""
    moments = np.empty((_NODES, len(points)))
    ones, twice = np.ones(points.shape[1]), 2 * points
    previous, current = weights, weights * points
    for degree in range(_NODES):
        moments[degree] = previous @ ones
        previous, current = current, twice * current - previous
    return moments.T
