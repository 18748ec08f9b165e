"""A vote over chains that share only a few events: condition on the times at which those events fail.

Valid without repair, for phase-type delays and shared events that nothing else acts on, where the pieces leave no
choice. Given those times the pieces are independent. The integral over them is taken by a Gauss rule whose error is
proven to be below 1e-9 of both the up and the down probability. Where that rule is too large, the method gives up.
"""

import math
from collections.abc import Hashable

import numpy as np

from bridge.checkers.storm_ctmc import StormCtmc
from bridge.methods.confirmation import Opinions, SecondSolver
from bridge.methods.declining import Declined
from bridge.methods.protocols import DOWN, UP, Context, Demand, Evaluated, Request, Solution
from bridge.methods.provenance import Provenance, merged
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve
from bridge.numerics.markov.conditioning import ConditionedVote, Piece
from bridge.numerics.markov.uniformisation import Transient, UniformisedChain
from bridge.plan.canonical_form import canonical
from bridge.plan.conditioning import split_on_shared_events
from bridge.tree import Hypoexponential
from bridge.tree.delays import is_markovian
from bridge.tree.module import Module

NAME = "conditioning"
_SMALL_PRODUCT = 10_000
_FEASIBLE_PRODUCT = 200_000
_FEW_TIMES = 50


def apply(module: Module, demand: Demand, context: Context) -> Solution | Declined:
    if demand.flows or not context.options.reductions:
        return Declined("it gives no frequency" if demand.flows else "reductions are off")
    split = split_on_shared_events(module) if is_markovian(module.tree) else None
    if split is None:
        return Declined("it is not a large unrepaired vote over chains that share a few events")
    known: dict[Hashable, Piece] = {}
    pieces = []
    for original in split.pieces:
        piece, key = canonical(original)
        columns = tuple(piece.outputs.index(name) for name in original.outputs)
        if (key, columns) not in known:
            space = context.state_spaces.build(piece)
            if isinstance(space, Declined):
                return space
            if space.is_nondeterministic:
                return Declined("one of its pieces leaves a choice")
            automaton = space.automaton
            down = space.patterns[automaton.pattern][:, columns]
            situation = down[:, 1:] @ (1 << np.arange(len(split.shared)))
            rates = automaton.matrix(automaton.rate_rows)[0]
            known[key, columns] = Piece(rates, automaton.start()[0], situation, down[:, 0])
        pieces.append(known[key, columns])
    lives = list(split.shared.values())
    vote = ConditionedVote(lives, split.threshold, pieces)
    if context.economical and vote.product_size <= _SMALL_PRODUCT:
        return Declined("one chain is small enough")
    return Conditioned(vote, lives, list(known.values()), context)


class Conditioned(Solution):
    def __init__(
        self, vote: ConditionedVote, lives: list[Hypoexponential], pieces: list[Piece], context: Context
    ) -> None:
        self._vote = vote
        self._pieces = pieces
        self._rates = [rate for life in lives for rate in life.rates]
        self._fastest = sum(self._rates) + max(piece.flow(0).rate for piece in pieces)
        self._limits = context.state_spaces.limits
        self._second = SecondSolver(context)
        self._method = f"conditioning on {len(lives)} shared events"
        self.description = f"Storm's chains; {self._method}"
        self.states = max(piece.size for piece in pieces)

    def evaluate(self, request: Request) -> Evaluated | Declined:
        points = len(request.times)
        if request.settled:
            if not self._vote.fails_surely:
                return Declined("it gives no long run where the vote may outlast the shared events")
            return Evaluated(Curve(np.zeros(points), np.ones(points)), Provenance((self._method,)))
        if points > _FEW_TIMES and self._vote.product_size < _FEASIBLE_PRODUCT:
            return Declined("each time is an integral of its own, so one chain is quicker for many")
        curve = Curve(*np.array([self._vote.at(time) for time in request.times.tolist()]).T)
        checks = (self._checked(piece, request) for piece in self._pieces)
        return Evaluated(curve, merged(checks).then(self._method))

    def _checked(self, piece: Piece, request: Request) -> Provenance:
        """Both solvers on the piece's chain at the last time, with shared events that fail on that time scale."""
        last = request._replace(times=request.times.max(keepdims=True))
        rates, start, observed = piece.with_shared_rate(1 / (float(last.times[0]) or 1))
        if request.confirm != "all":
            observed = observed[:, [UP if request.confirm == "up" else DOWN]]
        own = Transient(UniformisedChain(rates, observed), start).at(last.times)[0] if request.confirm else observed
        storm = StormCtmc(rates, piece.size, self._limits)

        def opinions(time: float) -> Opinions:
            for refined in (False, True):
                yield (
                    storm.obstacle([time], refined=refined)
                    or storm.transient(start, time, refined=refined)[0] @ observed
                )

        return self._second.at_times(own, last, opinions, (), in_part=True).provenance

    def breakpoints(self, until: float) -> Floats:
        return np.array([1 / self._fastest])

    def longest_wait(self, since: float) -> float:
        if self._vote.fails_surely:
            return math.fsum(1 / rate for rate in self._rates)
        return math.inf
