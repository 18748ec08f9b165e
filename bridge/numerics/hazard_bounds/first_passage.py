"""Survival in a Markov chain over any length of time.

The cumulative hazard -ln R is kept apart from the distribution given survival, so it has its digits where R is nearly
1 and where R underflows.
"""

import math
from typing import NamedTuple

import numpy as np

from bridge.numerics.arrays import Bools, Edges, Floats, Ints
from bridge.numerics.markov.uniformisation import UniformisedChain
from bridge.squaring import PowersOfTwo

_NEGLIGIBLE = 1e-12


class SurvivalState(NamedTuple):
    """From each of several starts: the cumulative hazard over some time, and where the survivors are after it."""

    hazard: Floats
    where: Floats

    @classmethod
    def at_rest(cls, where: Floats) -> "SurvivalState":
        return cls(np.zeros(len(where)), where)

    @classmethod
    def of_probabilities(cls, rows: Floats) -> "SurvivalState":
        """The last column is that of having failed, which must not be nearly certain."""
        return cls(-np.log1p(-rows[:, -1]), _normalised(rows[:, :-1]))

    def rows(self, chosen: Ints | Bools) -> "SurvivalState":
        return SurvivalState(self.hazard[chosen], self.where[chosen])

    def extend(self, chosen: Ints | Bools, step: "SurvivalState") -> None:
        self.hazard[chosen], self.where[chosen] = self.rows(chosen).then(step)

    def then(self, step: "SurvivalState") -> "SurvivalState":
        """`step` has one row for each state."""
        failing = self.where @ -np.expm1(-step.hazard)
        added = -np.log1p(-np.minimum(failing, 0.5))
        if step.hazard.max() < 0.5:
            weights = self.where * np.exp(-step.hazard)
        else:
            least = np.where(self.where > 0, step.hazard, np.inf).min(axis=1)
            weights = self.where * np.exp(np.minimum(least[:, None] - step.hazard, 0))
            surviving = weights.sum(axis=1)
            added = np.where(failing < 0.5, added, least - np.log(surviving))
            weights /= surviving[:, None]
        return SurvivalState(self.hazard + added, _normalised(weights @ step.where))


def _normalised(rows: Floats) -> Floats:
    shares: Floats = rows / rows.sum(axis=1, keepdims=True)
    shares[shares < 1e-300] = 0  # subnormal numbers are a hundred times slower
    return shares


class SurvivalPowers(PowersOfTwo[SurvivalState]):
    """Survival over 1, 2, 4, ... steps of one length."""

    def __init__(self, step: SurvivalState, length: float) -> None:
        super().__init__(step, lambda half, _: half.then(half))
        self.length = length

    def hazards(self, levels: Ints) -> Floats:
        """For each of these powers, the cumulative hazard from each state."""
        return np.array([self.power(level).hazard for level in range(int(levels.max(initial=0)) + 1)])[levels]

    def advance(self, start: SurvivalState, steps: Floats) -> SurvivalState:
        reached = SurvivalState(start.hazard.copy(), start.where.copy())
        for odd, power in self.factors(steps):
            reached.extend(odd, power)
        return reached

    def lasting_decay(self, where: Floats, levels: Ints) -> tuple[Floats, Floats]:
        """For each distribution: a mass to give up, and a hazard that the rest never exceeds over any later step.

        If no state's probability shrinks by more than some factor over one step, none does over the next, because the
        passage has no negative entry. States that are dying out would spoil that factor, so they are given up.
        """
        lost, decay = np.zeros(len(where)), np.zeros(len(where))
        for level in np.unique(levels).tolist():
            chosen = np.flatnonzero(levels == level)
            kept = where[chosen]
            for attempts_left in reversed(range(4)):
                start = _normalised(kept)
                hazard, after = SurvivalState.at_rest(start).then(self.power(level))
                with np.errstate(divide="ignore", invalid="ignore"):
                    faster = np.where(start > 0, np.log(start / after), -np.inf)
                dying = (kept < _NEGLIGIBLE) & (faster > 1e-9 * hazard[:, None])
                if not (attempts_left and dying.any()):
                    break
                lost[chosen] += (kept * dying).sum(axis=1)
                kept = kept * ~dying
            decay[chosen] = hazard + np.maximum(faster.max(axis=1), 0)
        return lost, decay


class AbsorbingChain:
    """The up states of a chain, with the rates among them and from each to failure."""

    def __init__(self, rates: Edges, leak: Floats) -> None:
        self.size = size = len(leak)
        self.leak = leak
        self.rates = rates.dense(size)
        self.leaving: Floats = self.rates.sum(axis=1) + leak
        failing = np.flatnonzero(leak)
        arcs = Edges(
            np.append(rates.rows, failing),
            np.append(rates.columns, np.full(len(failing), size)),
            np.append(rates.weights, leak[failing]),
        )
        self._flow = UniformisedChain(arcs, np.zeros((size + 1, 1)))
        self.fastest = self._flow.rate
        length = 2.0 ** math.floor(math.log2(0.5 / self.fastest))
        self.powers = SurvivalPowers(self._briefly(np.eye(size), np.full(size, length)), length)

    def advance(self, start: SurvivalState, durations: Floats) -> SurvivalState:
        """Move each row on by its duration."""
        brief = self._briefly(start.where, np.fmod(durations, self.powers.length))
        moved = SurvivalState(start.hazard + brief.hazard, brief.where)
        return self.powers.advance(moved, np.floor(durations / self.powers.length))

    def from_each_state(self, duration: float) -> SurvivalState:
        return self.advance(SurvivalState.at_rest(np.eye(self.size)), np.full(self.size, duration))

    def _briefly(self, where: Floats, durations: Floats) -> SurvivalState:
        rows = np.column_stack([where, np.zeros(len(where))])
        return SurvivalState.of_probabilities(self._flow.advance(rows, durations)[0])

    def hazard_range(self, where: Floats, spans: Floats) -> tuple[Floats, Floats]:
        """Bounds on the momentary hazard rate throughout a span that starts in each of these distributions.

        After a time s that rate is its first value plus drift . f(s) / R(s), where the drift is the derivative of the
        distribution given survival, and f(s), the probability of failing within s from each state, only grows.
        """
        now = where @ self.leak
        drift = where @ self.rates - where * (self.leaving - now[:, None])
        steps = spans / self.powers.length
        hazards = self.powers.hazards(np.ceil(np.log2(np.maximum(steps, 1))).astype(np.intp))
        # Within the first step, exp(fastest s) f(s) is a power series without a negative or a constant term.
        failing = -np.expm1(-hazards) * np.minimum(1, steps * math.exp(0.5))[:, None]
        surviving = (where * np.exp(-hazards)).sum(axis=1)
        rise, fall = (ratio((np.maximum(sign * drift, 0) * failing).sum(axis=1), surviving) for sign in (1, -1))
        spread = surviving < 1e-200  # nothing is known where the denominator has underflowed
        return np.where(spread, 0, np.maximum(now - fall, 0)), np.where(spread, np.inf, now + rise)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """For numbers that are not negative: nothing over nothing is nothing, and anything else over it is infinite."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(top == 0, 0, top / bottom)
