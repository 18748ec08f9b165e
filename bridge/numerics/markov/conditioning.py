"""A vote over chains that are independent given when a few shared events fail: integrate over those times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bridge.distributions import Hypoexponential
from bridge.errors import LimitError
from bridge.numerics.arrays import Bools, Edges, Floats, Ints, sums
from bridge.numerics.k_out_of_n import Curve, vote
from bridge.numerics.markov.stay_rules import Rule, graded_rule, plain_rule
from bridge.numerics.markov.uniformisation import UniformisedChain
from bridge.runtime import check_deadline

_TOLERANCE = 1e-9
_USUAL_VALUE = 0.01  # the first rule is chosen for a probability of this size
_DEEPEST = 1000
_MAX_CELLS = 20_000_000


class Piece:
    """A chain in which each state knows which shared events have failed: one bit of its `situation` for each."""

    def __init__(self, rates: Edges, start: Floats, situation: Ints, down: Bools) -> None:
        self._rates = rates
        self._situation = situation
        self._down = down
        self._whole_start = start
        self.size = len(start)
        self.start = start[situation == 0]
        self._flows: dict[int, UniformisedChain] = {}
        own = rates.where(situation[rates.rows] == situation[rates.columns])
        self.fastest = float(sums(own.rows, own.weights, self.size).max())

    @cached_property
    def depth(self) -> float:
        """The most transitions on any path. It is infinite where there is a cycle."""
        reached = np.ones(self.size, dtype=bool)
        for steps in range(_DEEPEST):
            reached = np.bincount(self._rates.columns[reached[self._rates.rows]], minlength=self.size) > 0
            if not reached.any():
                return steps
        return math.inf

    def states_up(self, situation: int) -> int:
        return int((~self._down[self._situation == situation]).sum())

    def flow(self, situation: int) -> UniformisedChain:
        if situation not in self._flows:
            inside = self._situation == situation
            observed = np.column_stack([~self._down[inside], self._down[inside]]).astype(float)
            self._flows[situation] = UniformisedChain(self._rates.among(inside), observed)
        return self._flows[situation]

    def with_shared_rate(self, rate: float) -> tuple[Edges, Floats, Floats]:
        """As a chain of its own, in which each shared event fails at this rate: rates, start, and up and down."""
        edges = self._rates
        weights = np.where(self._situation[edges.rows] == self._situation[edges.columns], 1, rate) * edges.weights
        observed = np.column_stack([~self._down, self._down]).astype(float)
        return Edges(edges.rows, edges.columns, weights), self._whole_start, observed

    def jump(self, before: int, after: int) -> Floats:
        sources, targets = self._situation == before, self._situation == after
        edges = self._rates.where(sources[self._rates.rows] & targets[self._rates.columns])
        matrix = np.zeros((sources.sum(), targets.sum()))
        matrix[np.cumsum(sources)[edges.rows] - 1, np.cumsum(targets)[edges.columns] - 1] = edges.weights
        return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class _Paths:
    """Histories of the shared events that have just reached one situation."""

    weights: Floats  # the densities of the failures so far, times the rule's weights
    elapsed: Floats
    time_left: Floats
    vectors: list[Floats]  # for each distinct piece, a row for each history


class ConditionedVote:
    def __init__(self, lives: Sequence[Hypoexponential], threshold: int, pieces: Sequence[Piece]) -> None:
        self._lives = lives
        self._threshold = threshold
        self._distinct = list(dict.fromkeys(pieces))
        self._copies = [self._distinct.index(piece) for piece in pieces]
        up = [[piece.states_up(situation) for piece in pieces] for situation in range(2 ** len(lives))]
        self._is_down = [counts.count(0) >= threshold for counts in up]
        # About as many states as one chain for all pieces would have.
        spare = threshold > 1
        self.product_size = sum(math.prod(n + spare for n in up[s]) for s, down in enumerate(self._is_down) if not down)
        self.fails_surely = self._is_down[-1]
        self._passing = sum(max(life.rates) for life in lives)
        self._leaving = self._passing + sum(piece.fastest for piece in pieces)

    def at(self, time: float) -> Floats:
        """The probabilities of up and down, by the smallest rule that is proven to reach the tolerance."""
        # The errors of the nested integrals add up. Half of the tolerance is left for the product of two.
        share, smallest = _TOLERANCE / (2 * len(self._lives)), _USUAL_VALUE
        depth = sum(self._distinct[index].depth for index in self._copies) + sum(len(x.rates) for x in self._lives)
        graded = graded_rule(self._leaving * time, depth, share)
        while plain := plain_rule(self._leaving * time, self._passing * time, share * smallest):
            if graded and len(graded.weights) < len(plain.weights):
                break
            found = self._by_rule(time, plain)
            if found.min() >= smallest or not time:
                return found
            smallest = found.min() / 2
        if graded is None:
            raise LimitError("no rule has a proven error for the integral over the failure times of the shared events")
        return self._by_rule(time, graded)

    def _by_rule(self, time: float, rule: Rule) -> Floats:
        order, starts = len(rule.weights), [piece.start[None, :] for piece in self._distinct]
        arrivals = {0: [_Paths(np.ones(1), np.zeros(1), np.array([time]), starts)]}
        totals = np.zeros(2)
        while arrivals:
            check_deadline()
            situation = min(arrivals)
            paths = _together(arrivals.pop(situation))
            onward = {situation | 1 << at: life for at, life in enumerate(self._lives) if not situation >> at & 1}
            lasting = math.prod(float(life.sf(time)) for life in onward.values())
            totals += self._outcome(situation, paths) @ paths.weights * lasting
            if not onward:
                continue
            if order * sum(vectors.size for vectors in paths.vectors) > _MAX_CELLS:
                raise LimitError("the shared events can fail in too many ways to integrate over")
            stays, time_left, shares = (np.outer(paths.time_left, each).ravel() for each in rule)
            moments = np.repeat(paths.elapsed, order) + stays
            shares *= np.repeat(paths.weights, order)
            densities = {after: shares * life.pdf(moments) for after, life in onward.items()}
            alive = {after: density for after, density in densities.items() if not self._is_down[after]}
            # Once the vote is down for certain, it only matters that the other shared events had not failed before.
            survivals = {after: life.sf(moments) for after, life in onward.items()} if len(alive) < len(onward) else {}
            for after in (after for after in onward if after not in alive):
                totals[1] += math.prod(
                    (survivals[other] for other in onward if other != after), start=densities[after]
                ).sum()
            if not alive:
                continue
            moved = [
                piece.flow(situation).advance(np.repeat(vectors, order, axis=0), stays)[0]
                for piece, vectors in zip(self._distinct, paths.vectors, strict=True)
            ]
            for after, density in alive.items():
                jumped = [v @ piece.jump(situation, after) for piece, v in zip(self._distinct, moved, strict=True)]
                arrivals.setdefault(after, []).append(_Paths(density, moments, time_left, jumped))
        return totals

    def _outcome(self, situation: int, paths: _Paths) -> Floats:
        curves = []
        for piece, vectors in zip(self._distinct, paths.vectors, strict=True):
            flow = piece.flow(situation)
            curves.append(Curve(*(flow.advance(vectors, paths.time_left)[0] @ flow.observed).T))
        return np.array(vote(self._threshold, [curves[index] for index in self._copies])[:2])


def _together(batches: list[_Paths]) -> _Paths:
    return _Paths(
        np.concatenate([batch.weights for batch in batches]),
        np.concatenate([batch.elapsed for batch in batches]),
        np.concatenate([batch.time_left for batch in batches]),
        [np.vstack(rows) for rows in zip(*(batch.vectors for batch in batches), strict=True)],
    )
