"""A Markov regenerative process: a CTMC in which at most one general delay runs at a time.

It regenerates in each state in which none runs (idle), and in each in which one is about to start (fresh). Until the
delay ends or is cut short, the subordinated chain moves among the states in which it runs (armed).
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bridge.distributions import Distribution
from bridge.errors import LimitError
from bridge.numerics.arrays import Bools, Edges, Floats, Ints, joined, sums
from bridge.numerics.law_range import end_of, main_breakpoints
from bridge.numerics.markov.automaton import Automaton
from bridge.numerics.markov.uniformisation import UniformisedChain
from bridge.numerics.quadrature import integrate
from bridge.numerics.renewal_process import Cycles

_MAX_STATES = 4000
_MAX_PAIRS = 40_000  # of a fresh and an armed state, under a delay that is not fixed


class Subordinated:
    """The chain while one delay runs, with a last state for having been cut short."""

    def __init__(self, law: Distribution, fresh: Ints, armed: Bools, rates: Edges) -> None:
        self.law, self.fresh, self.armed = law, fresh, armed
        size, number = int(armed.sum()), np.cumsum(armed) - 1
        leaving = rates.where(armed[rates.rows] & ~armed[rates.columns])
        self.rates = joined(
            rates.among(armed), Edges(number[leaving.rows], np.full(len(leaving.rows), size), leaving.weights)
        )
        self.leaving = sums(number[leaving.rows], leaving.weights, size)
        self.flow = UniformisedChain(self.rates, np.eye(size + 1))


class RegenerativeChain:
    """Its quantities are the probability of each pattern, then each reward. The one tick arms or ends a delay."""

    def __init__(self, automaton: Automaton, patterns: int, laws: Sequence[Distribution], delay: Ints) -> None:
        """`delay` is 0 in an idle state, 2k + 1 where the k-th law is fresh, and 2k + 2 where it is armed."""
        if automaton.size > _MAX_STATES:
            raise LimitError(f"a general delay is limited to a chain of {_MAX_STATES:,} states, not {automaton.size:,}")
        rates, rewards = automaton.matrix(automaton.rate_rows)
        ticks, impulses = automaton.matrix(automaton.tick == 0)
        regenerates = (delay == 0) | (delay % 2 == 1)
        self.size = int(regenerates.sum())
        self.pattern = automaton.pattern[regenerates]
        start, earned = automaton.start()
        self.start, self.earned_at_start = start[regenerates], np.append(np.zeros(patterns), earned)
        states = automaton.pattern[:, None] == np.arange(patterns)
        self._ticks = ticks.dense(automaton.size)
        # For each state: regenerations and quantities per unit of time, and at the end of its delay.
        self._running = np.hstack([rates.dense(automaton.size)[:, regenerates], states, rewards])
        self._ending = np.hstack([self._ticks[:, regenerates], 0 * states, impulses])
        self._row = np.cumsum(regenerates) - 1
        self._idle = np.flatnonzero(delay == 0)
        self._leaving = sums(rates.rows, rates.weights, automaton.size)[self._idle]
        self.delays = [
            Subordinated(law, np.flatnonzero(delay == 2 * index + 1), delay == 2 * index + 2, rates)
            for index, law in enumerate(laws)
            if (delay == 2 * index + 1).any()
        ]

    @cached_property
    def at_fixed_ends(self) -> Bools:
        """The quantities that the end of a fixed delay earns."""
        fixed = [self._ending[each.armed, self.size :] for each in self.delays if each.law.atom is not None]
        return np.asarray(np.vstack([0 * self._ending[:1, self.size :], *fixed]).any(axis=0))

    @cached_property
    def is_clockwork(self) -> Bools:
        """The states whose cycle always has the same length."""
        found = np.zeros(self.size, dtype=bool)
        for each in self.delays:
            if each.law.atom is not None:
                found[self._row[each.fresh]] = ~(
                    self._over_delay(each)[0] @ self._running[each.armed, : self.size]
                ).any(axis=1)
        return found

    @cached_property
    def per_cycle(self) -> Floats:
        """From each state: where it next regenerates, then each quantity's total; per unit of time if it is idle."""
        found = np.zeros((self.size, self._running.shape[1]))
        found[self._row[self._idle]] = self._running[self._idle]
        for each in self.delays:
            spent, at_end = self._over_delay(each)
            found[self._row[each.fresh]] = spent @ self._running[each.armed] + at_end @ self._ending[each.armed]
        return found

    def entries(self, delay: Subordinated) -> Floats:
        """For each of its fresh states, the distribution in which its subordinated chain starts."""
        return np.pad(self._ticks[np.ix_(delay.fresh, delay.armed)], ((0, 0), (0, 1)))

    @cached_property
    def cycles(self) -> Cycles:
        jumps, ends, scales = [], [*(230 / self._leaving[self._leaving > 0])], [*(1 / self._leaving[self._leaving > 0])]
        for each in self.delays:
            ends.append(end_of(each.law))
            scales += [each.law.mean, 1 / each.flow.rate]
            if each.law.atom is not None:
                jump = np.zeros((self.size, self._ending.shape[1]))
                jump[self._row[each.fresh]] = self._over_delay(each)[1] @ self._ending[each.armed]
                jumps.append((each.law.atom, jump))
        kinks = [kink for each in self.delays for kink in each.law.kinks]
        breakpoints = np.concatenate([np.empty(0), *(each.law.breakpoints() for each in self.delays)])
        return Cycles(self._densities, jumps, kinks, breakpoints, min(scales, default=1.0), max(ends, default=1.0))

    def _densities(self, times: Floats) -> Floats:
        found = np.zeros((len(times), self.size, self._running.shape[1]))
        found[:, self._row[self._idle]] = np.exp(-np.outer(times, self._leaving))[..., None] * self._running[self._idle]
        for each in self.delays:
            running = np.flatnonzero(each.law.sf(times) > 0)
            now, law = self._during(each, times[running]), each.law
            going_on = law.sf(times[running])[:, None, None] * (now @ self._running[each.armed])
            ending = np.nan_to_num(law.pdf(times[running]))[:, None, None] * (now @ self._ending[each.armed])
            found[np.ix_(running, self._row[each.fresh])] = going_on + ending
        return found

    def _during(self, delay: Subordinated, times: Floats) -> Floats:
        """By time, fresh state and armed state."""
        entries = self.entries(delay)
        if entries.size > _MAX_PAIRS:
            raise LimitError(f"a chain of {entries.shape[1]:,} states under a {delay.law.name} time is too large")
        vectors = delay.flow.advance(np.tile(entries, (len(times), 1)), np.repeat(times, len(entries)))[0]
        return vectors.reshape(len(times), *entries.shape)[..., :-1]

    def _over_delay(self, delay: Subordinated) -> tuple[Floats, Floats]:
        """From each fresh state: the expected time in each armed state, and the chance of ending there."""
        law, entries = delay.law, self.entries(delay)
        if law.atom is not None:
            at_end, spent = delay.flow.advance(entries, np.full(len(entries), law.atom))
            return spent[:, :-1], at_end[:, :-1]

        def sample(times: Floats) -> Floats:
            now = self._during(delay, times).reshape(len(times), -1).T
            return np.vstack([now * law.sf(times), now * law.pdf(times)])

        breakpoints = np.append(main_breakpoints(law), [law.earliest, 1 / delay.flow.rate])
        spent, at_end = integrate(sample, np.array([end_of(law)]), breakpoints).reshape(2, len(entries), -1)
        if (np.abs((spent @ delay.leaving + at_end.sum(axis=1)) - 1) > 1e-9).any():
            raise LimitError(f"the ways in which a {law.name} time can end do not sum to 1")
        return spent, at_end
