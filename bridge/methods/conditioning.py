"""A large part, solved as small chains that share only a few events."""

import math
from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np

from bridge.compiler.next_state import Settings
from bridge.errors import FinalError, LimitError
from bridge.methods.protocols import Request, Solution
from bridge.methods.state_space import StateSpaceBuilder
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve
from bridge.numerics.markov.conditioning import ConditionedVote, Piece
from bridge.plan.canonical_form import canonical
from bridge.plan.conditioning import Conditioning
from bridge.tree import Hypoexponential

_SMALL_PRODUCT = 10_000
_FEASIBLE_PRODUCT = 200_000
_FEW_TIMES = 50


def conditioned(
    split: Conditioning, builder: StateSpaceBuilder, settings: Settings, as_one_chain: Callable[[], Solution]
) -> "Conditioned | None":
    """None where a piece has choices, or where one chain is small anyway."""
    known: dict[Hashable, Piece] = {}
    pieces = []
    for original in split.pieces:
        module, key = canonical(original)
        columns = tuple(module.outputs.index(name) for name in original.outputs)
        if (key, columns) not in known:
            built, _ = builder.build(module, settings, flows=False)
            automaton = built.automaton
            if not automaton.timed.all():
                return None
            down = built.patterns[automaton.pattern][:, columns]
            situation = down[:, 1:] @ (1 << np.arange(len(split.shared)))
            rates = automaton.matrix(automaton.rate_rows)[0]
            known[key, columns] = Piece(rates, automaton.start()[0], situation, down[:, 0])
        pieces.append(known[key, columns])
    lives = list(split.shared.values())
    vote = ConditionedVote(lives, split.threshold, pieces)
    return Conditioned(vote, lives, pieces, as_one_chain) if vote.product_size > _SMALL_PRODUCT else None


class Conditioned(Solution):
    """Each time is an integral of its own, so many times, or one that does not converge, go to the one chain."""

    def __init__(
        self,
        vote: ConditionedVote,
        lives: list[Hypoexponential],
        pieces: list[Piece],
        as_one_chain: Callable[[], Solution],
    ) -> None:
        self._vote = vote
        self._rates = [rate for life in lives for rate in life.rates]
        self._fastest = sum(self._rates) + max(piece.flow(0).rate for piece in pieces)
        self._as_one_chain = as_one_chain
        self._methods: tuple[str, ...] = ("Storm's chain", f"conditioning on {len(lives)} shared events")
        self.states = max(piece.size for piece in pieces)

    @property
    def methods(self) -> tuple[str, ...]:
        return self._chain.methods if "_chain" in vars(self) else self._methods

    @cached_property
    def _chain(self) -> Solution:
        return self._as_one_chain()

    def curve(self, request: Request) -> Curve:
        if request.settled and self._vote.fails_surely:
            return Curve(np.zeros(len(request.times)), np.ones(len(request.times)))
        prefers_chain = len(request.times) > _FEW_TIMES and self._vote.product_size < _FEASIBLE_PRODUCT
        if not (request.settled or prefers_chain or "_chain" in vars(self)):
            try:
                return Curve(*np.array([self._vote.at(time) for time in request.times.tolist()]).T)
            except FinalError:
                raise
            except LimitError:
                pass
        return self._chain.curve(request)

    def breakpoints(self, until: float) -> Floats:
        return np.array([1 / self._fastest])

    def longest_wait(self, since: float) -> float:
        if self._vote.fails_surely:
            return math.fsum(1 / rate for rate in self._rates)
        return self._chain.longest_wait(since)
