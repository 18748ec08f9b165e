"""How fast a measure grows with the speed at which an event wears, by central differences."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from bridge import tolerances
from bridge.errors import NoAnswerError
from bridge.measures import COMPLEMENTS, Measure
from bridge.numerics.arrays import Floats
from bridge.results import Result
from bridge.tree import (
    Crew,
    Event,
    GateKind,
    Policy,
    Tree,
)

# In the logarithm of the speed. A rough probability needs a long step to show any slope.
_STEP, _LONG_STEP = 0.004, 0.1


def interchangeable(tree: Tree, symmetric: Iterable[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """The tree's events, in groups whose members have the same effect. Spares and priorities in a crew differ."""
    ranked = {name for crew in tree.relations_of(Crew) if crew.policy is not Policy.FCFS for name in crew.members}
    groups = [
        names
        for names in symmetric
        if names[0] not in ranked and all(gate.kind is GateKind.VOTE for gate in tree.parents[names[0]])
    ]
    grouped = {name for names in groups for name in names}
    return groups + [(event.name,) for event in tree.events if event.name not in grouped]


def slope(answer: Callable[[Tree, Measure], Result], tree: Tree, measure: Measure, group: Sequence[str]) -> Floats:
    """The derivative of a measure by the logarithm of one member's speed, as (lower, value, upper).

    The whole group speeds up together, which keeps its chain small; by symmetry each member has an equal share.
    """
    event = tree.nodes[group[0]]
    assert isinstance(event, Event)
    base, sign = answer(tree, measure), 1
    if base.kind == "range":
        raise NoAnswerError("it depends on a choice; try --ties order")
    if measure in COMPLEMENTS and base.value > 0.5:
        measure, sign = COMPLEMENTS[measure], -1  # the smaller of the two has the digits

    def at(factor: float) -> tuple[float, float]:
        """The value and its error."""
        changed = {name: replace(_sped_up(event, factor), name=name) for name in group}
        found = answer(replace(tree, nodes={**tree.nodes, **changed}), measure)
        return found.value, found.upper - found.lower + tolerances.EXACT * found.value

    def difference(high: float, low: float, distance: float) -> Floats:
        (above, above_error), (below, below_error) = at(high), at(low)
        return np.array([(above - below) / distance, (above_error + below_error) / distance])

    if event.life is None and event.chain is None:
        value, error = difference(1, 0.5, 0.5)  # an expectation is linear in the event's probability
    else:
        step = _STEP if base.kind == "exact" else _LONG_STEP
        near, far = (difference(math.exp(h), math.exp(-h), 2 * h) for h in (step, 2 * step))
        value = (4 * near[0] - far[0]) / 3
        error = abs(near[0] - far[0]) / 3 + (4 * near[1] + far[1]) / 3
    return np.asarray((sign * value + error * np.array([-1, 0, 1])) / len(group))


def _sped_up(event: Event, factor: float) -> Event:
    if event.life is not None:
        return replace(event, life=event.life.sped_up(factor))
    if chain := event.chain:
        arcs = [arc if arc.source in chain.down else replace(arc, rate=arc.rate * factor) for arc in chain.arcs]
        return replace(event, chain=replace(chain, arcs=tuple(arcs)))
    return replace(event, down_at_start=event.down_at_start * factor)
