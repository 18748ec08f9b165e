"""A module known only by its curve: too large for dense matrices, with choices, or integrated numerically."""

import math
from functools import cached_property

import numpy as np

from bridge import tolerances
from bridge.analysis.hazard_rate.module_bounds import event_bound
from bridge.errors import FinalError, LimitError
from bridge.evaluation.composition import Composition
from bridge.methods.protocols import Request, Solution
from bridge.numerics.arrays import Floats, sums
from bridge.numerics.hazard_bounds.components import HazardBound, hazard_of, towards
from bridge.numerics.hazard_bounds.first_passage import ratio
from bridge.numerics.hazard_bounds.log_probability import TINY
from bridge.numerics.markov.automaton import NO_TICK, Automaton
from bridge.plan.steps import ModuleStep, PriorityStep
from bridge.tree import Hypoexponential, RateDependency
from bridge.tree.calendars import recurrences
from bridge.tree.delays import delays
from bridge.tree.module import Module

_LAST_HAZARD = 30.0
_MOST_COSTLY_SAMPLES = 2000  # where each is an optimisation or an integral of its own


class SampledBound(HazardBound):
    """Between samples, all that is known is that R never rises. `worse` is a life that never outlasts this one."""

    tolerance = 5e-4

    def __init__(self, composition: Composition, worse: HazardBound | None = None) -> None:
        self._composition = composition
        self._worse = worse
        self._error = 1 + tolerances.OWN_ERROR[composition.kind]
        is_conditioned = any(each.states and not each.state_space for each in composition.solutions.values())
        if composition.kind == "range" or is_conditioned:
            self.most_samples = _MOST_COSTLY_SAMPLES
        self._known: dict[float, float] = {}
        self._busiest = self._steepest = 0.0
        self._first_tick = math.inf
        self._general: list[tuple[HazardBound, int]] = []  # lives that no chain holds, each with its number of copies
        is_static = not any(
            isinstance(composition.plan.steps[at], PriorityStep) for at in np.flatnonzero(composition.copies)
        )
        for index, solution in composition.solutions.items():
            step = composition.plan.steps[index]
            assert isinstance(step, ModuleStep)
            busiest, steepest = _fastest_rates(step.module, solution)
            event = step.module.basic_event
            if math.isinf(busiest) and is_static and event and event.life:
                self._general.append((event_bound(event, event.life), composition.copies[index]))
            else:
                self._busiest += composition.copies[index] * busiest
            self._steepest += composition.copies[index] * steepest
            self._first_tick = min([self._first_tick, *(float(each.first) for each in recurrences(step.module.tree))])
        own_scale = 1 / self._busiest if 0 < self._busiest < math.inf else min(composition.shortest_time(), 1.0)
        self.scales = worse.scales if worse else (min(own_scale, self._first_tick),)
        self._reach = min(self.scales, default=1.0)
        self.at_start = float(self._sampled(np.zeros(1))[0])
        self.order = worse.order if worse else 0.0 if self.at_start else 1.0

    def cumulative_hazard(self, times: Floats) -> Floats:
        """Past the last time worth sampling this stays level, so there it is a lower bound."""
        while self._reach < min(times.max(initial=0), self.known_until):
            try:
                reached = float(self._sampled(np.array([2 * self._reach]))[0])
            except FinalError:
                raise
            except LimitError:
                self.known_until = self._reach
            else:
                self._reach *= 2
                if reached >= min(_LAST_HAZARD, self._final * (1 - 1e-6)):
                    self.known_until = self._reach
        return np.maximum(self._sampled(np.minimum(times, self._reach)), TINY)

    def upper_bound(self, starts: Floats, ends: Floats) -> Floats:
        found = np.fmin(
            ratio(self._at_most(ends), starts),
            towards(ratio(self._at_most(starts), starts), np.full(len(starts), self._steepest), starts, ends),
        )
        if self._worse:
            return np.fmin(found, self._worse.upper_bound(starts, ends))
        if not self.at_start and (early := ends < self._first_tick).any():
            with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
                down = -np.expm1(-self._at_most(ends[early])) * self._bend(starts[early], ends[early])
                found[early] = np.fmin(found[early], -np.log1p(-np.minimum(down, 1)) / ends[early])
        return found

    def onset(self, ends: Floats) -> Floats:
        return self._worse.onset(ends) if self._worse else super().onset(ends)

    def _bend(self, starts: Floats, ends: Floats) -> Floats:
        """By what factor F may lie above its chord from the origin to the end of each interval."""
        # For chains, exp(busiest t) F(t) is a power series without a negative or a constant term.
        factor = np.exp(self._busiest * (ends - starts))
        for life, copies in self._general:
            hazard = life.cumulative_hazard(ends)
            above_chord = ratio(life.upper_bound(0 * ends, ends) * ends, -np.expm1(-hazard))
            factor *= np.maximum(above_chord, np.exp(hazard)) ** copies
        return factor

    def _at_most(self, times: Floats) -> Floats:
        found = np.where(times > 0, np.inf, self.at_start)
        if (inner := np.isfinite(times) & (times > 0)).any():
            found[inner] = self.cumulative_hazard(times[inner]) * self._error
        if (beyond := times > self._reach).any():
            with np.errstate(invalid="ignore", over="ignore"):
                onward = found[beyond] + self._steepest * (times[beyond] - self._reach)
            found[beyond] = np.fmin(onward, self._final * self._error)
        return found

    def _sampled(self, times: Floats) -> Floats:
        if new := sorted(set(times.tolist()) - self._known.keys()):
            up, down, _ = self._composition.evaluate(Request(np.array(new), side=1)).curve
            self._known.update(zip(new, hazard_of(up, down).tolist(), strict=True))
        return np.array([self._known[time] for time in times.tolist()])

    @cached_property
    def _final(self) -> float:
        """The cumulative hazard at infinity, which is finite if the module may last for ever."""
        if math.isfinite(self._first_tick):
            return math.inf
        try:
            up, down, _ = self._composition.evaluate(Request(np.zeros(1), side=1, settled=True)).curve
        except FinalError:
            raise
        except LimitError:
            return math.inf
        # The long run of a priority gate is integrated to 1e-12 of its inputs, so a smaller remainder proves nothing.
        return float(hazard_of(up, down)[0]) if up[0] > 1e-9 else math.inf


def _fastest_rates(module: Module, solution: Solution) -> tuple[float, float]:
    """Over all states of a module, the highest rate of any change, and of a change in its outputs."""
    if solution.state_space:
        return _fastest_in(solution.state_space.automaton)
    tree = module.tree
    rates = [max(delay.rates) if isinstance(delay, Hypoexponential) else math.inf for _, _, delay in delays(tree)]
    rates += [arc.rate for event in tree.events if event.chain for arc in event.chain.arcs]
    speeding = math.prod(max(1, load.factor) for load in tree.relations_of(RateDependency))
    busiest = sum(rates) * speeding * max([1, *(event.dormancy for event in tree.events)])
    return busiest, math.inf if solution.period else busiest


def _fastest_in(automaton: Automaton) -> tuple[float, float]:
    edges = automaton.edges.where(automaton.owner[automaton.edges.rows] >= 0)
    sources = automaton.owner[edges.rows]
    changes = automaton.pattern[sources] != automaton.pattern[edges.columns]
    # A step into a choice counts if some way of choosing then changes the outputs at once.
    risky = np.zeros(automaton.size, dtype=bool)
    while len(more := sources[changes & ~automaton.timed[sources] & ~risky[sources]]):
        risky[more] = True
        changes |= risky[edges.columns]
    is_rate = automaton.rate_rows[edges.rows]
    busiest, steepest = (sums(sources[a], edges.weights[a], automaton.size).max() for a in (is_rate, is_rate & changes))
    by_tick = (changes & (automaton.tick[edges.rows] != NO_TICK)).any()
    return float(busiest), math.inf if by_tick else float(steepest)
