"""The life of a Markov chain until it first fails, with or without a calendar. docs/safety-cases.md has the proofs."""

from collections.abc import Sequence

import numpy as np

from bridge.numerics.arrays import Floats, Ints
from bridge.numerics.hazard_bounds.components import HazardBound, towards
from bridge.numerics.hazard_bounds.first_passage import AbsorbingChain, SurvivalPowers, SurvivalState, ratio
from bridge.numerics.hazard_bounds.log_probability import TINY
from bridge.numerics.markov.ctmc import AT_TICK

_INNER_ROUNDS = 8
_MAX_INNER_CELLS = 200_000


class CtmcBound(HazardBound):
    def __init__(self, chain: AbsorbingChain, start: Floats) -> None:
        self._chain = chain
        self._start = start
        self.scales = (1 / chain.fastest, 1 / float(chain.leaving[chain.leaving > 0].min()))
        self._known: dict[float, tuple[float, Floats]] = {}

    def cumulative_hazard(self, times: Floats) -> Floats:
        return np.maximum(self._at(times).hazard, TINY)

    def _at(self, times: Floats) -> SurvivalState:
        """Each time is asked for as a sample, as the end of one interval and as the start of the next."""
        if len(self._known) * self._chain.size > 20_000_000:
            self._known.clear()
        if new := list(set(times.tolist()) - self._known.keys()):
            start = SurvivalState.at_rest(np.tile(self._start, (len(new), 1)))
            hazard, where = self._chain.advance(start, np.array(new))
            self._known.update(zip(new, zip(hazard.tolist(), where, strict=True), strict=True))
        hazards, rows = zip(*(self._known[time] for time in times.tolist()), strict=True)
        return SurvivalState(np.array(hazards), np.array(rows))

    def upper_bound(self, starts: Floats, ends: Floats) -> Floats:
        first, finite = self._at(starts), np.isfinite(ends)
        found = self._for_ever(first, starts, ends)
        if finite.any():
            starts, ends = starts[finite], ends[finite]
            near = _between(self._chain, first.rows(finite), self._at(ends).hazard, starts, ends - starts)
            found[finite] = np.minimum(found[finite], near)
        return np.maximum(found, TINY)

    def _for_ever(self, first: SurvivalState, starts: Floats, ends: Floats) -> Floats:
        chain, powers = self._chain, self._chain.powers
        # Rounding spoils the decay over a short step and the drift over a long one; this length balances the two.
        pace = 16 * np.sqrt(first.where @ chain.leak) * np.sqrt(first.where @ chain.leaving)
        levels = _levels(np.minimum(starts, 1 / np.maximum(pace, TINY)) / powers.length)
        spans = powers.length * 2.0**levels
        lost, decay = powers.lasting_decay(first.where, levels)
        slope = np.maximum(decay / spans, chain.hazard_range(first.where, spans)[1])
        offset = first.hazard + _hazard_of_losing(lost, _surviving(first.where, powers.hazards(levels)))
        return towards(ratio(offset, starts), slope, starts, ends)


class PeriodicCtmcBound(HazardBound):
    """`ticks` has the ticks of one cycle: the moment of each and its jump, which cannot fail."""

    def __init__(self, chain: AbsorbingChain, start: Floats, ticks: Sequence[tuple[float, Floats]]) -> None:
        self._chain = chain
        self._start = start
        self._period = period = ticks[-1][0]
        self.scales = (min(1 / chain.fastest, ticks[0][0]), period)
        # Two cycles, so that any span of one period lies within them.
        self._moments = np.array([0.0, *(lap + moment for lap in (0, period) for moment, _ in ticks)])
        self._since_start = [SurvivalState.at_rest(np.eye(chain.size))]
        flows: dict[float, SurvivalState] = {}
        for gap, (_, jump) in zip(np.diff(self._moments).tolist(), [*ticks, *ticks], strict=True):
            if gap not in flows:
                flows[gap] = chain.from_each_state(gap)
            self._since_start.append(self._since_start[-1].then(flows[gap]).then(SurvivalState.at_rest(jump)))
        self._cycles = SurvivalPowers(self._since_start[len(ticks)], period)

    def cumulative_hazard(self, times: Floats) -> Floats:
        first, phases = self._cycle_of(times)
        return np.maximum(self._within(first, phases).hazard, TINY)

    def _cycle_of(self, times: Floats) -> tuple[SurvivalState, Floats]:
        """The state at the start of each time's cycle, and the time since."""
        phases = np.fmod(times, self._period)
        start = SurvivalState.at_rest(np.tile(self._start, (len(times), 1)))
        return self._cycles.advance(start, np.rint((times - phases) / self._period)), phases

    def _within(self, first: SurvivalState, phases: Floats) -> SurvivalState:
        last_tick = np.searchsorted(self._moments, phases * AT_TICK, side="right") - 1
        moved = first.rows(np.arange(len(phases)))
        for tick in np.unique(last_tick[last_tick > 0]).tolist():
            moved.extend(last_tick == tick, self._since_start[tick])
        return self._chain.advance(moved, np.maximum(phases - self._moments[last_tick], 0))

    def upper_bound(self, starts: Floats, ends: Floats) -> Floats:
        first, phases = self._cycle_of(starts)
        found = self._over_one_period(first, starts - phases, phases, phases + np.minimum(ends - starts, self._period))
        if (longer := ends - starts > self._period).any():
            offset, slope = self._repeating(first.where[longer], starts[longer])
            level = found[longer] + ratio(offset, starts[longer])
            found[longer] = towards(level, slope, starts[longer], ends[longer])
        return np.maximum(found, TINY)

    def _over_one_period(self, first: SurvivalState, origins: Floats, lows: Floats, highs: Floats) -> Floats:
        """Cut each span at its ticks, and halve the pieces that might hide more than their ends show."""
        cuts = np.clip(self._moments, lows[:, None], highs[:, None])
        wanted = np.diff(cuts, axis=1) > 0
        wanted[:, 0] |= ~wanted.any(axis=1)
        owner, lows, highs = np.nonzero(wanted)[0], cuts[:, :-1][wanted], cuts[:, 1:][wanted]
        found, seen = np.zeros(len(origins)), np.zeros(len(origins))
        for rounds_left in reversed(range(_INNER_ROUNDS)):
            before = self._within(first.rows(owner), lows)
            after = self._chain.advance(before, highs - lows).hazard
            upper_bounds = _between(self._chain, before, after, origins[owner] + lows, highs - lows)
            np.maximum.at(seen, owner, ratio(after, origins[owner] + highs))
            np.maximum.at(seen, owner, ratio(before.hazard, origins[owner] + lows))
            loose = upper_bounds > seen[owner] * (1 + self.tolerance / 4)
            loose &= bool(rounds_left) and loose.sum() * self._chain.size < _MAX_INNER_CELLS
            np.maximum.at(found, owner[~loose], upper_bounds[~loose])
            if not loose.any():
                break
            middles = (lows[loose] + highs[loose]) / 2
            owner = np.tile(owner[loose], 2)
            lows, highs = np.append(lows[loose], middles), np.append(middles, highs[loose])
        return found

    def _repeating(self, where: Floats, starts: Floats) -> tuple[Floats, Floats]:
        """An offset and a slope such that H(t + k period) <= H(t) + offset + slope k period in the next two cycles."""
        cycles = self._cycles
        per_cycle, after = SurvivalState.at_rest(where).then(cycles.power(0))
        levels = _levels(np.minimum(starts / self._period, 1 / np.maximum(16 * np.sqrt(per_cycle), TINY)))
        count, hazards = 2.0**levels, cycles.hazards(levels + 2)
        lost, decay = cycles.lasting_decay(where, levels)
        # Within one step, each cycle leaves at most this much less than if the distribution came back unchanged.
        shortfall = (np.maximum(after - where, 0) * -np.expm1(-hazards)).sum(axis=1)
        unchanged = np.exp(-per_cycle * count) * _surviving(where, cycles.hazards(0 * levels + 1))
        drift = _hazard_of_losing((count - 1) * shortfall, unchanged) / np.maximum(count - 1, 1)
        slope = np.maximum(decay / count, per_cycle + drift) / self._period
        return _hazard_of_losing(lost, _surviving(where, hazards)), slope


def _between(chain: AbsorbingChain, first: SurvivalState, last_hazard: Floats, starts: Floats, spans: Floats) -> Floats:
    """H lies under the steepest line from its first value and the flattest line to its last; h peaks at a corner."""
    least, most = chain.hazard_range(first.where, spans)
    with np.errstate(invalid="ignore", divide="ignore"):
        corner = np.clip(np.nan_to_num((last_hazard - first.hazard - least * spans) / (most - least)), 0, spans)
        forward = first.hazard + np.where(corner > 0, most * corner, 0)
    peak = ratio(np.maximum(forward, last_hazard - least * (spans - corner)), starts + corner)
    at_ends = np.maximum(ratio(first.hazard, starts), ratio(last_hazard, starts + spans))
    return np.where(starts > 0, np.maximum(peak, at_ends), most)


def _levels(steps: Floats) -> Ints:
    return np.floor(np.log2(np.maximum(steps, 1))).astype(np.intp)


def _surviving(where: Floats, hazards: Floats) -> Floats:
    return np.asarray((where * np.exp(-hazards)).sum(axis=1))


def _hazard_of_losing(lost: Floats, out_of: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return -np.log1p(-np.minimum(ratio(lost, out_of), 1))
