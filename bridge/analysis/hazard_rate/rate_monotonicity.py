"""Refuse a rate that is only an upper bound on an arc where a higher rate could make the chain look safer."""

from collections.abc import Mapping, Sequence

import numpy as np

from bridge.errors import InputError, LimitError
from bridge.numerics.arrays import Edges, Floats, sums
from bridge.numerics.hazard_bounds.components import MAX_STATES
from bridge.numerics.hazard_bounds.first_passage import AbsorbingChain
from bridge.runtime import check_deadline
from bridge.tree import Arc, Chain
from bridge.tree.expressions import Expression, Hazard, Operation, Symbolic, evaluate, unknowns

_SAMPLES_PER_DOUBLING = 8
_DOUBLINGS_BEFORE, _MOST_DOUBLINGS = 20, 220
_LAST_HAZARD = 1e6
_ROUNDING = 1e-11


def check_arcs(
    chain: Chain, bounded: Sequence[Arc], parameters: Mapping[str, float], exact: Mapping[str, float]
) -> None:
    """`chain` has its numbers. `leaning` are its arcs, as written, that hold a hazard rate which is not `exact`."""

    def refusal(arc: Arc, reason: str) -> InputError:
        node = next(node for node in arc.hazards if node not in exact)
        return InputError(
            f'hazard({node}) on {arc.source} -> {arc.target} in the chain "{chain.name}" could make the system look'
            f' safer than it is: "{node}" has no exact constant rate, so an upper bound stands in for it, and {reason}',
            element=chain.name,
        )

    for arc in bounded:
        assert isinstance(arc.rate, Symbolic)
        if not _Trend(parameters, exact).rises(arc.rate.expression):
            raise refusal(arc, "the arc's expression may fall as that rises")
        if arc.source in chain.down and arc.target not in chain.down:
            raise refusal(arc, "the arc is a repair")
    if inner := [arc for arc in bounded if not chain.down & {arc.source, arc.target}]:
        number = {state: at for at, state in enumerate(state for state in chain.states if state not in chain.down)}
        hazards = _hazards_over_time(chain, number)
        for arc in inner:
            if (hazards[:, number[arc.target]] < hazards[:, number[arc.source]] * (1 - _ROUNDING)).any():
                raise refusal(arc, f"for some times the chain is likelier to survive from {arc.target}")


class _Trend:
    def __init__(self, parameters: Mapping[str, float], exact: Mapping[str, float]) -> None:
        self._parameters, self._exact = parameters, exact

    def rises(self, expression: Expression) -> bool:
        """Whether its form shows that it never falls as the inexact hazard rates rise from 0."""
        if not isinstance(expression, Operation) or not self._varying(expression):
            return True
        symbol, left, right = expression.symbol, expression.left, expression.right
        if not (self.rises(left) and self.rises(right)) or (symbol in "-/^" and self._varying(right)):
            return False
        if symbol in "+-":
            return True
        if symbol == "^":
            return self._least(left) >= 0 and self._least(right) >= 0
        return all(self._least(other) >= 0 for own, other in ((left, right), (right, left)) if self._varying(own))

    def _varying(self, expression: Expression) -> list[str]:
        return [each.node for each in unknowns(expression) if isinstance(each, Hazard) and each.node not in self._exact]

    def _least(self, expression: Expression) -> float:
        return evaluate(expression, self._parameters, {**self._exact, **dict.fromkeys(self._varying(expression), 0.0)})


def _hazards_over_time(chain: Chain, number: Mapping[str, int]) -> Floats:
    """-ln R from each up state (column), at times from far below the chain's fastest scale to far past its slowest."""
    size = len(number)
    if size > MAX_STATES:
        raise LimitError(
            f'hazard(...) between up states is checked for up to {MAX_STATES} of them; "{chain.name}" has more'
        )
    arcs = [arc for arc in chain.arcs if arc.source in number and arc.rate > 0]
    if not arcs:
        return np.zeros((1, size))
    edges = Edges(
        np.array([number[arc.source] for arc in arcs]),
        np.array([number.get(arc.target, size) for arc in arcs]),
        np.array([float(arc.rate) for arc in arcs]),
    )
    failing = edges.where(edges.columns == size)
    leaking = AbsorbingChain(edges.where(edges.columns < size), sums(failing.rows, failing.weights, size))
    found = []
    for sample in range(_SAMPLES_PER_DOUBLING):
        passage = leaking.from_each_state(
            leaking.powers.length * 2 ** (sample / _SAMPLES_PER_DOUBLING - _DOUBLINGS_BEFORE)
        )
        for _ in range(_MOST_DOUBLINGS):
            check_deadline()
            found.append(passage.hazard)
            if passage.hazard.min() > _LAST_HAZARD:
                break
            passage = passage.then(passage)
    return np.array(found)
