"""How fast a node's probability grows with the speed at which an event in a dynamic module wears."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bridge.analysis.causes.states import LOWER, UPPER, VALUE, States
from bridge.errors import NoAnswerError
from bridge.numerics.arrays import Floats
from bridge.numerics.criticality import DOWN, UP
from bridge.tree import Crew, Distribution, Event, Fixed, GateKind, Lognormal, Phases, Policy, Tree, Uniform, Weibull
from bridge.tree.parts import Part

# In the logarithm of the speed. A rough probability needs a long step to show any slope.
_STEP, _LONG_STEP = 0.004, 0.1
_EXACT_ERROR = 1e-8


def interchangeable(part: Part) -> list[tuple[str, ...]]:
    """The part's events, in groups whose members have the same effect. Spares and priorities in a crew differ."""
    tree = part.tree
    ranked = {name for crew in tree.relations_of(Crew) if crew.policy is not Policy.FCFS for name in crew.members}
    groups = [
        names
        for names in part.twins
        if names[0] not in ranked and all(gate.kind is GateKind.VOTE for gate in tree.parents[names[0]])
    ]
    grouped = {name for names in groups for name in names}
    return groups + [(event.name,) for event in tree.events if event.name not in grouped]


def slope(states: States, tree: Tree, node: str, group: Sequence[str]) -> Floats:
    """The derivative of the node's probability by the logarithm of one member's speed, as (lower, value, upper).

    The whole group speeds up together, which keeps its chain small; by symmetry each member has an equal share.
    """
    event = tree.nodes[group[0]]
    assert isinstance(event, Event)
    base = states.of_node(tree, node)
    if base.kind == "range":
        raise NoAnswerError("it depends on a choice; try --ties order")
    # The smaller of the two probabilities has the digits.
    row, sign = (DOWN, 1) if base.bounds[DOWN, VALUE] <= 0.5 else (UP, -1)

    def at(factor: float) -> Floats:
        """The probability and its error."""
        changed = {name: replace(_sped_up(event, factor), name=name) for name in group}
        bounds = states.of_node(replace(tree, nodes={**tree.nodes, **changed}), node).bounds[row]
        return np.array([bounds[VALUE], bounds[UPPER] - bounds[LOWER] + _EXACT_ERROR * bounds[VALUE]])

    def difference(high: float, low: float, distance: float) -> Floats:
        (above, above_error), (below, below_error) = at(high), at(low)
        return np.array([(above - below) / distance, (above_error + below_error) / distance])

    if event.life is None and event.chain is None:
        value, error = difference(1, 0.5, 0.5)  # the node's probability is linear in the event's
    else:
        step = _STEP if base.kind == "exact" else _LONG_STEP
        near, far = (difference(math.exp(h), math.exp(-h), 2 * h) for h in (step, 2 * step))
        value = (4 * near[0] - far[0]) / 3
        error = abs(near[0] - far[0]) / 3 + (4 * near[1] + far[1]) / 3
    return np.asarray((sign * value + error * np.array([-1, 0, 1])) / len(group))


def _sped_up(event: Event, factor: float) -> Event:
    if event.life is not None:
        return replace(event, life=_shortened(event.life, factor))
    if chain := event.chain:
        arcs = [arc if arc.source in chain.down else replace(arc, rate=arc.rate * factor) for arc in chain.arcs]
        return replace(event, chain=replace(chain, arcs=tuple(arcs)))
    return replace(event, down_at_start=event.down_at_start * factor)


def _shortened(life: Distribution, factor: float) -> Distribution:
    match life:
        case Phases(rates):
            return Phases(tuple(rate * factor for rate in rates))
        case Fixed(delay):
            return Fixed(delay / factor)
        case Uniform(low, high):
            return Uniform(low / factor, high / factor)
        case Weibull(shape, scale):
            return Weibull(shape, scale / factor)
        case Lognormal(mu, sigma):
            return Lognormal(mu - math.log(factor), sigma)
