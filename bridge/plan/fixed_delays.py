"""Where Erlang stages converge to fixed delays, and do so in a way that a few runs show.

Stages tend to the fixed delay in distribution, so a measure converges wherever it depends continuously on the delays.
It does not where two fixed times can coincide, or stay in step for ever: any number of stages loses their phase.
"""

import math

from bridge.tree import (
    Crew,
    Dependency,
    Deterministic,
    Event,
    GateKind,
    Hypoexponential,
    Inspection,
    RateDependency,
    Restriction,
    Tree,
)
from bridge.tree.delays import delays, fixed_periods

# A delay over twice the spread of its start leaves waves that outlast what the stages can show.
_MAX_LOAD = 2


def fixed_delays(tree: Tree) -> list[tuple[str, str, float]]:
    return [(owner, role, delay.delay) for owner, role, delay in delays(tree) if isinstance(delay, Deterministic)]


def has_one_clock(tree: Tree) -> bool:
    """Whether one fixed time runs at most, so that it ties with nothing. An owner's delays run in turn."""
    return len({owner for owner, _, _ in fixed_delays(tree)}) == 1 and not fixed_periods(tree)


def tells_order(tree: Tree) -> bool:
    """Whether an order of events that only the stages allow may change it for good, and so decide its long run."""
    is_plain = all(gate.kind in (GateKind.VOTE, GateKind.SPARE) for gate in tree.gates)
    return not is_plain or not all(
        isinstance(each, Crew | Dependency)
        or (isinstance(each, RateDependency) and each.factor > 0)
        or (isinstance(each, Inspection) and not (each.alarm or each.calls))
        for each in tree.relations
    )


def regular_start(tree: Tree) -> tuple[str, str] | None:
    """The owner and role of a fixed delay that is not known to start at a random moment, widely spread, and alone."""
    found = fixed_delays(tree)
    alarms = [inspection for inspection in tree.relations_of(Inspection) if inspection.alarm]
    ordered = {name for inspection in alarms for name in inspection.members}
    queued = {name for crew in tree.relations_of(Crew) for name in crew.members}
    has_known_moments = bool(fixed_periods(tree) or tree.starting_down)
    for owner, role, delay in found:
        if role == "repair":
            event = tree.nodes[owner]
            is_random = isinstance(event, Event) and isinstance(event.life, Hypoexponential)
            is_random &= not (has_known_moments and owner in ordered | queued)
            is_alone = len(found) == 1 or owner not in ordered
        else:
            is_random, is_alone = role == "duration" and not has_known_moments, len(found) == 1
        if not (is_random and is_alone and load(tree, owner, delay) <= _MAX_LOAD):
            return owner, role
    return None


def load(tree: Tree, owner: str, delay: float) -> float:
    """The delay over the least spread that the time to its start can have."""
    paces = {event.name: _pace(tree, event) for event in tree.events}
    periods = [
        1 / time.standard_deviation
        for _, role, time in delays(tree)
        if role in ("period", "age") and isinstance(time, Hypoexponential)
    ]
    event = tree.nodes.get(owner)
    if not isinstance(event, Event):
        return delay * (sum(paces.values()) + sum(periods))
    queue = next((crew.members for crew in tree.relations_of(Crew) if owner in crew.members), (owner,))
    pace = sum(paces[name] for name in queue)
    restricted = tree.below(name for rule in tree.relations_of(Restriction) for name in rule.members)
    loaded = any(owner in each.members for each in tree.relations_of(RateDependency))
    if event.dormancy != 1 or loaded or owner in restricted:
        # It may wear only until some other event changes, and so start within as short a time as that takes.
        pace = math.inf if tree.starting_down else max(pace, *paces.values())
    return delay * pace


def _pace(tree: Tree, event: Event) -> float:
    factors = [each.factor for each in tree.relations_of(RateDependency) if event.name in each.members]
    speed = math.prod(max(factor, 1.0) for factor in (event.dormancy, *factors))
    if event.chain:
        return speed * sum(arc.rate for arc in event.chain.arcs)
    if event.life is None:
        return 0.0
    return speed / event.life.standard_deviation if isinstance(event.life, Hypoexponential) else math.inf
