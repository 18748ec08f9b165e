"""The hazard bound of one module: a single basic event by its distribution, or a chain by its matrices."""

from itertools import islice
from typing import assert_never

import numpy as np

from bridge.methods.ctmc import CtmcSolution
from bridge.methods.protocols import UP, Solution
from bridge.numerics.arrays import Floats, sums
from bridge.numerics.hazard_bounds import components
from bridge.numerics.hazard_bounds.ctmc import CtmcBound, PeriodicCtmcBound
from bridge.numerics.hazard_bounds.first_passage import AbsorbingChain
from bridge.numerics.markov.calendar import Calendar
from bridge.numerics.markov.ctmc import AT_TICK
from bridge.numerics.markov.periodic import PeriodicCtmc
from bridge.tree import Deterministic, Distribution, Event, Hypoexponential, Lognormal, Uniform, Weibull

_MAX_TICKS_IN_CYCLE = 400
_MAX_CELLS = 10_000_000


def event_bound(event: Event, life: Distribution) -> components.HazardBound:
    match life:
        case Hypoexponential((rate,)):
            return components.ExponentialBound(float(rate) * (1 - event.restoration))
        case Hypoexponential(rates):
            return components.HypoexponentialBound(tuple(map(float, rates)))
        case Weibull(shape, scale):
            return (
                components.ExponentialBound(1 / scale)
                if shape == 1
                else components.WeibullBound(float(shape), float(scale))
            )
        case Lognormal(mu, sigma):
            return components.LognormalBound(mu, sigma)
        case Uniform() | Deterministic():
            return components.FiniteSupportBound(life)
    assert_never(life)


def ctmc_bound(solution: Solution) -> tuple[Floats, components.HazardBound] | None:
    """The probabilities of up and down at time 0, and the life from then if up. None where matrices cannot give it."""
    if not isinstance(solution, CtmcSolution):
        return None
    automaton = solution.state_space.automaton
    is_up = automaton.pattern == UP
    size, start = int(is_up.sum()), automaton.start()[0]
    if size > components.MAX_STATES:
        return None
    first = np.array([start[is_up].sum(), start[~is_up].sum()])
    rates = automaton.matrix(automaton.rate_rows)[0]
    failing = rates.where(~is_up[rates.columns])
    leak = sums(failing.rows, failing.weights, automaton.size)[is_up]
    ticks = _ticks_of_one_cycle(solution.chain.calendar, size) if isinstance(solution.chain, PeriodicCtmc) else []
    if ticks is None:
        return None
    jumps = {tick: automaton.matrix(automaton.tick == tick)[0] for _, tick in ticks}
    if any((is_up[jump.rows] & ~is_up[jump.columns]).any() for jump in jumps.values()):
        return None
    if not first[0] or (leak == leak[0]).all():
        return first, components.ExponentialBound(float(leak[0]) if first[0] else 0.0)
    chain, start = AbsorbingChain(rates.among(is_up), leak), start[is_up] / first[0]
    if not ticks:
        return first, CtmcBound(chain, start)
    dense = {tick: jump.among(is_up).dense(size) for tick, jump in jumps.items()}
    return first, PeriodicCtmcBound(chain, start, [(moment, dense[tick]) for moment, tick in ticks])


def _ticks_of_one_cycle(calendar: Calendar, size: int) -> list[tuple[float, int]] | None:
    """Where all cycles are alike from time 0, and each ends with a tick."""
    if calendar.lead_in or calendar.last_before(calendar.cycle, inclusive=True) != calendar.cycle:
        return None
    found = []
    for moment, _, tick in islice(calendar, min(_MAX_TICKS_IN_CYCLE, _MAX_CELLS // max(size, 1) ** 2)):
        found.append((moment, tick))
        if moment * AT_TICK >= calendar.cycle:
            return found
    return None
