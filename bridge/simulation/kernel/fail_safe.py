"""Tell when a run is fail-safe although its events still change, so that it need not go on for ever.

A node is `stuck` when it is down for good, and `may_fail` unless it is up for good.
"""

from __future__ import annotations

from bridge.simulation.kernel.memory import (
    Sim,
    compiled,
    dependency_at,
    event_at,
    item_at,
    job_of,
    link_at,
    node_at,
    restriction_at,
    state_at,
    watch_at,
)
from bridge.simulation.layout import IDLE, NONE, NOT, PAND, POR, RESTRICTS, SPARE, UNDER_WAY, VOTE, XOR


@compiled
def _event_may_fail(sim: Sim, index: int) -> bool:
    node, event = node_at(sim, index), event_at(sim, index)
    node.stuck |= node.own & event.mortal
    renewable = not event.mortal and state_at(sim, event.start).leads_down != 0
    return bool(node.own != 0 or (event.chance > 0 and (renewable or state_at(sim, event.state).leads_down != 0)))


@compiled
def _gate_may_fail(sim: Sim, index: int) -> bool:
    gate = node_at(sim, index)
    may_fail, stuck, latest, one_is_up = 0, 0, -1, False
    doomed = False  # an input that is down for good has failed too early
    for link in range(gate.first_input, gate.end_input):
        child = node_at(sim, link_at(sim, link).value)
        may_fail += int(child.may_fail != 0 or (gate.kind == SPARE and child.shared != 0 and link > gate.first_input))
        stuck += child.stuck
        if child.stuck and link > gate.first_input:
            doomed |= gate.kind == POR or one_is_up or latest > child.since - 1 + gate.inclusive
        one_is_up |= not child.down
        latest = max(latest, child.since)
    if gate.kind in (NOT, XOR):
        return bool(sim.repairable)
    if gate.kind == POR:
        first = node_at(sim, link_at(sim, gate.first_input).value)
        gate.stuck |= gate.own & first.stuck
        return not doomed and first.may_fail != 0 and not first.stuck
    needed = gate.threshold if gate.kind == VOTE else gate.end_input - gate.first_input
    gate.stuck |= gate.own != 0 and stuck >= needed
    return bool(may_fail >= needed and not (gate.kind == PAND and doomed))


@compiled
def _is_barred(sim: Sim, index: int) -> bool:
    """By a MUTEX or SEQ, for good. Neither can keep a gate from losing a shared spare."""
    node = node_at(sim, index)
    barred = False
    for row in range(node.first_watch, node.end_watch):
        if watch_at(sim, row).kind == RESTRICTS and not sim.shares_spares:
            rule, to_its_left = restriction_at(sim, watch_at(sim, row).index), True
            for link in range(rule.first_member, rule.end_member):
                other = link_at(sim, link).value
                to_its_left &= other != index
                if rule.exclusive:
                    barred |= other != index and node_at(sim, other).stuck != 0
                else:
                    barred |= to_its_left and not node_at(sim, other).may_fail and rule.plain != 0
    return barred


@compiled
def _admit(sim: Sim, index: int) -> bool:
    """Note that a node may fail. Returns whether that is news."""
    news = not node_at(sim, index).may_fail and not _is_barred(sim, index)
    node_at(sim, index).may_fail |= news
    return news


@compiled
def can_still_fail(sim: Sim) -> bool:
    """False only where the target is sure to stay up for ever."""
    for index in range(sim.node_count):
        node = node_at(sim, index)
        node.may_fail = node.down
        node.stuck |= node.down != 0 and not sim.repairable
    changed = True
    while changed:
        changed = False
        job_of(sim).work += sim.node_count + sim.item_count
        for index in range(sim.node_count):
            if _event_may_fail(sim, index) if index < sim.event_count else _gate_may_fail(sim, index):
                changed |= _admit(sim, index)
        for index in range(sim.item_count):
            item = item_at(sim, index)
            pending = item.status != IDLE
            if item.dependency != NONE:
                trigger = node_at(sim, dependency_at(sim, item.dependency).trigger)
                pending |= trigger.may_fail != 0 and not trigger.stuck
                node_at(sim, item.node).stuck |= trigger.stuck != 0 and item.status == UNDER_WAY
            if pending:
                changed |= _admit(sim, item.node)
    return bool(node_at(sim, sim.target).may_fail)
