"""Transient analysis by uniformisation or squaring. Only non-negative terms are added, so tiny values keep digits."""

import math
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from bridge.errors import LimitError
from bridge.numerics.arrays import SMALL, Edges, Floats, joined, sums
from bridge.numerics.markov import poisson
from bridge.runtime import check_deadline, report_progress
from bridge.squaring import PowersOfTwo

MAX_DENSE = 2000
_MAX_STEPS = 5_000_000
_MAX_WORK = 2e11
ALL = slice(None)

# From each state: the distribution after some time, and the integrals of the observed quantities until then.
Step: TypeAlias = tuple[Floats, Floats]


def powers_of(step: Step) -> PowersOfTwo[Step]:
    def stochastic(matrix: Floats) -> Floats:
        """Squaring doubles any error in a row's sum, so each power is renormalised."""
        rows: Floats = matrix / matrix.sum(axis=1, keepdims=True)
        rows[rows < 1e-305] = 0
        return rows

    def squared(half: Step, _level: int) -> Step:
        matrix, gathered = half
        return stochastic(matrix @ matrix), gathered + matrix @ gathered

    return PowersOfTwo((stochastic(step[0]), step[1]), squared)


def take_steps(powers: PowersOfTwo[Step], counts: Floats, vectors: Floats, integrals: Floats) -> tuple[Floats, Floats]:
    """Move each row on by its number of steps, in place."""
    for odd, (matrix, gathered) in powers.factors(counts):
        moving = vectors[odd]
        integrals[odd] += moving @ gathered
        vectors[odd] = moving @ matrix
    return vectors, integrals


class UniformisedChain:
    """A chain's rates, uniformised, with the quantities to observe: one column each."""

    def __init__(self, rates: Edges, observed: Floats) -> None:
        self.size = size = len(observed)
        self.observed = observed
        leaving = sums(rates.rows, rates.weights, size)
        # A little above the fastest state, so that no diagonal entry is a difference of nearly equal numbers.
        self.rate = 1.05 * float(leaving.max(initial=0)) or 1e-200
        diagonal = Edges(np.arange(size), np.arange(size), 1 - leaving / self.rate)
        self.entries = len(rates.rows) + size
        jumps = joined(Edges(rates.rows, rates.columns, rates.weights / self.rate), diagonal)
        self.forward: Any = jumps.transposed().square(size)
        self._base = 2.0 ** math.floor(math.log2(0.5 / self.rate))

    def advance(self, vectors: Floats, durations: Floats) -> tuple[Floats, Floats]:
        """Move each row on by its duration. Also gives the integrals of the observed quantities on the way."""
        longest = float(durations.max(initial=0))
        if self.size > MAX_DENSE or self.rate * longest < 8 or self._few_rows_step_quicker(len(vectors), longest):
            return self._series(vectors, durations)
        return self._by_squaring(*self._series(vectors, np.fmod(durations, self._base)), durations)

    def _few_rows_step_quicker(self, rows: int, duration: float) -> bool:
        return self.size > SMALL and rows * (2 * self.rate * duration + 30) * self.entries < self.size**3 / 10

    def observe(self, vectors: Floats, durations: Floats) -> tuple[Floats, Floats]:
        """As `advance`, but gives the observed quantities at the end. For many rows that is quicker."""
        if self.size > SMALL or len(durations) < self.size:
            vectors, integrals = self.advance(vectors, durations)
            return vectors @ self.observed, integrals
        integrals = np.zeros((len(durations), self.observed.shape[1]))
        if self.rate * durations.max() > 4:
            vectors, integrals = self._by_squaring(vectors.copy(), integrals, durations)
            durations = np.fmod(durations, self._base)
        last = poisson.last_count(self.rate * float(durations.max()), self.size)
        ahead = [self.observed]
        for _ in range(last):
            ahead.append(self.forward.T @ ahead[-1])
        sequence = np.array(ahead)
        both = np.concatenate([sequence, sums_before(sequence) / self.rate], axis=2).reshape(last + 1, -1)
        found = np.empty((len(durations), 2 * self.observed.shape[1]))
        step = max(1, 200_000 // both.shape[1])
        for rows in (slice(at, at + step) for at in range(0, len(durations), step)):
            check_deadline()
            from_each = (poisson.weights(self.rate * durations[rows], last) @ both).reshape(
                -1, self.size, found.shape[1]
            )
            found[rows] = (vectors[rows, None, :] @ from_each)[:, 0]
        values, more = np.hsplit(found, 2)
        return values, integrals + more

    def from_one_start(self, start: Floats, times: Floats) -> tuple[Floats, Floats]:
        """As `advance`, by squaring, for one vector and many times."""
        last = poisson.last_count(0.5, self.size)
        powers = [start]
        for _ in range(last):
            powers.append(self.forward @ powers[-1])
        sequence = np.array(powers)
        weights = poisson.weights(self.rate * np.fmod(times, self._base), last)
        return self._by_squaring(weights @ sequence, weights @ sums_before(sequence @ self.observed) / self.rate, times)

    def _by_squaring(self, vectors: Floats, integrals: Floats, durations: Floats) -> tuple[Floats, Floats]:
        """Move on by the whole multiples of the base step that lie in each duration."""
        return take_steps(self._powers, np.floor(durations / self._base), vectors, integrals)

    @cached_property
    def _powers(self) -> PowersOfTwo[Step]:
        return powers_of(self._series(np.eye(self.size), np.full(self.size, self._base)))

    def _series(self, vectors: Floats, durations: Floats) -> tuple[Floats, Floats]:
        means = self.rate * durations
        last = poisson.last_count(float(means.max(initial=0)), self.size)
        self.afford(last * len(vectors) // (20 if self.size <= SMALL else 1), last)
        weights = poisson.weights(means, last).T.copy()
        term = vectors.T.copy()
        result, spent = term * weights[0], np.zeros_like(term)
        later = np.cumsum(weights[::-1], axis=0)[::-1]
        for count in range(1, last + 1):
            check_deadline()
            spent += term * later[count]
            term = self.forward @ term
            addition = term * weights[count]
            result += addition
            if count % 4 == 0 and count > 2 * means.max(initial=0) and not (addition > 1e-18 * result).any():
                break
        return result.T.copy(), spent.T @ self.observed / self.rate

    def afford(self, products: int, steps: int) -> None:
        if steps > _MAX_STEPS or products * self.entries > _MAX_WORK:
            raise LimitError(
                f"a chain of {self.size:,} states is too large for so long a time: it needs {steps:,} steps"
            )


def sums_before(sequence: Floats) -> Floats:
    before = np.zeros_like(sequence)
    np.cumsum(sequence[:-1], axis=0, out=before[1:])
    return before


class Transient:
    """The observed quantities from one start, at any number of times, in one forward pass or by squaring."""

    def __init__(self, flow: UniformisedChain, start: Floats) -> None:
        self._flow = flow
        self._start = self._vector = start
        self._seen = np.array([start @ flow.observed])

    def method(self, times: Floats) -> str:
        """What the next call of `at` would use for these times."""
        mean = self._flow.rate * float(times.max(initial=0))
        return "matrix squaring" if self._squaring_is_cheaper(mean, len(times)) else "uniformisation"

    def at(self, times: Floats, columns: slice | list[int] = ALL) -> tuple[Floats, Floats]:
        """Values and their integrals from 0, one row for each time."""
        flow = self._flow
        mean = flow.rate * float(times.max(initial=0))
        if self._squaring_is_cheaper(mean, len(times)):
            vectors, integrals = flow.from_one_start(self._start, times)
            return vectors @ flow.observed[:, columns], integrals[:, columns]
        last = poisson.last_count(min(mean, 1e18), flow.size)
        self._extend(last)
        seen = self._seen[: last + 1, columns]
        both = np.hstack([seen, sums_before(seen) / flow.rate])
        found = np.empty((len(times), both.shape[1]))
        for positions, first, weights in poisson.windows(flow.rate * times, last):
            check_deadline()
            found[positions] = weights @ both[first : first + weights.shape[1]]
        values, integrals = np.hsplit(found, 2)
        return values, integrals

    def _squaring_is_cheaper(self, mean: float, points: int) -> bool:
        size = self._flow.size
        if size > MAX_DENSE:
            return False
        # Rough seconds; only the order of magnitude matters.
        levels = math.log2(2 + 4 * mean)
        squaring = (levels + 10) * (3e-5 + 1e-10 * size**3) + levels * points * (2e-8 + 5e-11 * size**2)
        steps = poisson.last_count(min(mean, 1e18), size)
        stepping = max(0, steps - len(self._seen)) * (5e-6 + 2e-9 * self._flow.entries)
        return squaring < stepping + points * (1e-8 * steps if mean < 600 else 1e-4 + 4e-6 * math.sqrt(mean))

    def _extend(self, last: int) -> None:
        flow, known = self._flow, len(self._seen)
        if known > last:
            return
        flow.afford(last, last)
        more = np.empty((last + 1 - known, self._seen.shape[1]))
        observe = flow.observed.T if flow.size <= SMALL else _sparse_rows(flow.observed)
        vector = self._vector
        for count in range(len(more)):
            if count % 64 == 63:
                check_deadline()
                report_progress(f"solving a chain of {flow.size:,} states", count / len(more))
                vector[vector < 1e-305] = 0  # subnormal numbers are a hundred times slower
            vector = flow.forward @ vector
            more[count] = observe @ vector
        self._vector, self._seen = vector, np.vstack([self._seen, more])


def _sparse_rows(observed: Floats) -> Any:
    states, columns = np.nonzero(observed)
    return Edges(columns, states, observed[states, columns]).sparse(observed.shape[1], len(observed))
