"""Integrals of a composed curve over more ticks than a quadrature can visit.

Modules with a short period are integrated over one of their cycles at a time. Between the breakpoints of the other
modules that integral varies smoothly with the number of the cycle, and so is summed as a polynomial, to 1e-9.

In the long run, two groups of calendars whose common cycle is long meet in nearly every pair of phases. With periods
a u and b u, where a and b have no common factor, the mean over the common cycle differs from that over all pairs by at
most V / (12 a b), where V is the variation of the curve in both phases (compare their Fourier series). The mean over
all pairs is taken only where that is below 1e-9 of it.
"""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from itertools import count, takewhile

import numpy as np

from bridge.evaluation.composition import Composition
from bridge.numerics.arrays import Floats
from bridge.numerics.quadrature import integrate
from bridge.numerics.sums import cuts_around, smooth_sums
from bridge.periods import common_divisor, common_multiple, exact_time

# The curve at some times, with other times for some of the modules.
Sampler = Callable[[Floats, Mapping[int, Floats]], Floats]

_TOLERANCE = 1e-9
_MOST_CYCLES = 2e6  # beyond this, a time is too coarse a number to tell its place in the cycle to ten digits
_MOST_SLOW_TICKS = 3000
_SAMPLES_FOR_A_SUM = 20


def over_many_ticks(
    composition: Composition, sample: Sampler, ends: Floats, *, settled: bool
) -> tuple[Floats, str] | None:
    """The integral up to each end and its method, if either way applies. `settled`, the one end is the common cycle."""
    solutions = composition.solutions
    periods = {at: each.period for at, each in solutions.items() if each.period}
    horizon = float(ends.max())
    steady = [at for at in periods if settled or (solutions[at].drifts_smoothly and not solutions[at].lead_in)]
    splits = []
    for longest in set(periods.values()):
        quick = {at for at in steady if periods[at] <= longest}
        cycle = common_multiple(*(periods[at] for at in quick)) if quick else longest
        slow_ticks = len(ends) + sum(horizon / period for at, period in periods.items() if at not in quick)
        work = _SAMPLES_FOR_A_SUM * slow_ticks * float(cycle / min(periods.values()))
        if quick and slow_ticks <= _MOST_SLOW_TICKS and (settled or horizon / cycle <= _MOST_CYCLES):
            splits.append((work, cycle, quick))
    work, cycle, quick = min(splits, key=lambda split: split[0], default=(math.inf, Fraction(0), set()))
    if work < horizon / min(periods.values()):
        return _cycle_by_cycle(
            composition, sample, ends, quick, cycle, settled=settled
        ), "summed over the short periods"
    mean = _over_all_phases(composition, sample, periods) if settled else None
    return None if mean is None else (mean * ends, "calendars averaged apart")


def _cycle_by_cycle(
    composition: Composition, sample: Sampler, ends: Floats, quick: set[int], cycle: Fraction, *, settled: bool
) -> Floats:
    length = float(cycle)
    slow = {at for at, each in composition.solutions.items() if at not in quick and (each.period or not settled)}
    within, slow_breaks = composition.breakpoints(length, quick), composition.breakpoints(float(ends.max()), slow)
    slow_breaks = slow_breaks[(slow_breaks > 0) & (slow_breaks < ends.max())]
    their_cycles = np.floor(slow_breaks / length)

    def integrals(cycles: Floats, span: float = length) -> Floats:
        def curves(phases: Floats) -> Floats:
            own = dict.fromkeys(quick if settled else (), np.tile(phases, len(cycles)))
            return sample((cycles[:, None] * length + phases).ravel(), own)

        breakpoints = np.append(within, slow_breaks[their_cycles == cycles[0]] - cycles[0] * length)
        return integrate(curves, np.array([span]), breakpoints).T

    splits = [
        divmod(composition.period if settled and composition.period else exact_time(end), cycle)
        for end in ends.tolist()
    ]
    last = max(whole for whole, _ in splits)
    # What is left of the start is widest at late times, so stretches that grow with the time cannot step over it.
    growing = () if settled else takewhile(last.__gt__, (int(100 * 1.5**power) for power in count()))
    cuts = sorted({*cuts_around(map(int, their_cycles), last), *growing, *(whole for whole, _ in splits)})
    (totals,) = smooth_sums(integrals, cuts, _TOLERANCE)
    return np.array(
        [
            totals[cuts.index(whole)] + (integrals(np.array([float(whole)]), float(rest))[0, 0] if rest else 0)
            for whole, rest in splits
        ]
    )


def _over_all_phases(composition: Composition, sample: Sampler, periods: Mapping[int, Fraction]) -> float | None:
    groups: list[set[int]] = []
    for at in sorted(periods, key=periods.__getitem__):
        fitting = (
            g
            for g in groups
            if common_multiple(periods[at], *(periods[x] for x in g)) <= 100 * min(periods[x] for x in g)
        )
        if group := next(fitting, None):
            group.add(at)
        else:
            groups.append({at})
    if len(groups) != 2:
        return None
    first, second = (common_multiple(*(periods[at] for at in group)) for group in groups)
    grids: tuple[list[Floats], list[Floats]] = [], []

    def on_grid(rows: Floats, columns: Floats) -> Floats:
        own = dict.fromkeys(groups[1], np.tile(columns, len(rows)))
        return sample(np.repeat(rows, len(columns)), own).reshape(len(rows), len(columns))

    def mean(side: int, cycle: Fraction, curves: Callable[[Floats], Floats]) -> Floats:
        def noted(phases: Floats) -> Floats:
            grids[side].append(phases)
            return curves(phases)

        return integrate(noted, np.array([float(cycle)]), composition.breakpoints(float(cycle), groups[side])) / float(
            cycle
        )

    value = float(mean(0, first, lambda rows: mean(1, second, lambda columns: on_grid(rows, columns)))[0, 0])
    values = on_grid(*(np.unique(np.concatenate(grid)) for grid in grids))
    steps = values - np.roll(values, 1, axis=0)
    variation = 2 * np.abs(steps - np.roll(steps, 1, axis=1)).sum()  # doubled for what lies between the samples
    return (
        value
        if variation / float(12 * first * second / common_divisor(first, second) ** 2) <= _TOLERANCE * value
        else None
    )
