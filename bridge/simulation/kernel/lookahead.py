"""Questions about steps that have not happened. Most are answered by taking the step on a copy of the run."""

from __future__ import annotations

from bridge.simulation.kernel.clocks import update_speed
from bridge.simulation.kernel.gates import propagate, publish, release
from bridge.simulation.kernel.memory import (
    Sim,
    compiled,
    copy_into,
    dependency_at,
    event_at,
    item_at,
    job_of,
    link_at,
    node_at,
    restriction_at,
    sim_at,
    state_at,
    watch_at,
)
from bridge.simulation.layout import (
    EVENT,
    GUARDED_ABOVE,
    GUARDED_ITSELF,
    IDLE,
    NONE,
    NOT,
    PAND,
    POR,
    RESTRICTS,
    SPARE,
    UNDER_WAY,
    VOTE,
    XOR,
)


@compiled
def _probe(sim: Sim) -> Sim:
    job = job_of(sim)
    job.work += 1 + (sim.size >> 10)
    copy = copy_into(sim_at(job.scratch), sim)
    copy.probing = True
    return copy


@compiled
def _force(sim: Sim, index: int) -> None:
    node_at(sim, index).forced += 1
    publish(sim, index)
    propagate(sim)


@compiled
def _is_broken(sim: Sim, index: int) -> bool:
    """Whether the present step breaks a SEQ or MUTEX."""
    restriction = restriction_at(sim, index)
    job_of(sim).work += (restriction.end_member - restriction.first_member) >> 2
    members_down, one_is_new = 0, False
    for link in range(restriction.first_member, restriction.end_member):
        member = node_at(sim, link_at(sim, link).value)
        if member.down and member.since == sim.step:
            one_is_new = True
            if not restriction.exclusive and members_down < link - restriction.first_member:
                return True
        members_down += member.down
    return restriction.exclusive != 0 and one_is_new and members_down > 1


@compiled
def is_forbidden(sim: Sim, index: int) -> bool:
    """Whether a SEQ or MUTEX forbids the next step to take this node down."""
    node = node_at(sim, index)
    forbidden = False
    if node.down:
        return False
    if node.guard == GUARDED_ITSELF:
        since = node.since
        node.down, node.since = True, sim.step
        for row in range(node.first_watch, node.end_watch):
            watch = watch_at(sim, row)
            forbidden |= watch.kind == RESTRICTS and _is_broken(sim, watch.index)
        node.down, node.since = False, since
    elif node.guard == GUARDED_ABOVE:
        copy = _probe(sim)
        _force(copy, index)
        for restriction in range(sim.restriction_count):
            forbidden |= _is_broken(copy, restriction)
    return forbidden


@compiled
def refresh_guards(sim: Sim) -> None:
    """Stop the clock of each event whose failure is forbidden, or is transient and would leave no trace."""
    sim.guards_stale = False
    job_of(sim).work += sim.end_guarded - sim.first_guarded
    for link in range(sim.first_guarded, sim.end_guarded):
        index = link_at(sim, link).value
        event = event_at(sim, index)
        event.blocked = is_forbidden(sim, index)
        if event.transient and not event.blocked and not node_at(sim, index).down:
            copy = _probe(sim)
            _force(copy, index)
            event.blocked = node_at(copy, sim.top).down == node_at(sim, sim.top).down
        update_speed(sim, index)


@compiled
def break_cycles(sim: Sim) -> None:
    """Release the dependents that only a cycle keeps down: lift all on a copy, and see which come back."""
    copy = _probe(sim)
    copy.replaying = True
    for index in range(sim.item_count):
        cause = item_at(sim, index).dependency
        if cause != NONE and dependency_at(sim, cause).cyclic:
            release(copy, index)
    propagate(copy)
    changed = True
    while changed:
        changed = False
        job_of(sim).work += sim.item_count
        for index in range(sim.item_count):
            item = item_at(copy, index)
            lifted = item.status == IDLE and item_at(sim, index).status != IDLE
            if lifted and node_at(copy, dependency_at(sim, item.dependency).trigger).down:
                item.status = item_at(sim, index).status
                changed = True
                if item.status == UNDER_WAY:
                    _force(copy, item.node)
    for index in range(sim.item_count):
        if item_at(copy, index).status == IDLE:
            release(sim, index)
    propagate(sim)


@compiled
def _gate_may_fail(sim: Sim, index: int) -> bool:
    gate = node_at(sim, index)
    may_fail, stuck, latest, one_is_up = 0, 0, -1, False
    doomed = False  # an input that is down for good has failed too early
    for link in range(gate.first_input, gate.end_input):
        child = node_at(sim, link_at(sim, link).value)
        may_fail += int(child.may_fail != 0 or (gate.kind == SPARE and child.shared != 0))
        stuck += child.stuck
        if child.stuck and link > gate.first_input:
            doomed |= gate.kind == POR or one_is_up or latest > child.since - 1 + gate.inclusive
        one_is_up |= not child.down
        latest = max(latest, child.since)
    needed = gate.threshold if gate.kind == VOTE else gate.end_input - gate.first_input
    if gate.kind == NOT or gate.kind == XOR:
        return bool(sim.repairable)
    if gate.kind == POR:
        return not doomed and node_at(sim, link_at(sim, gate.first_input).value).may_fail != 0
    if gate.down and stuck >= needed:
        gate.stuck = True
    return bool(may_fail >= needed and not (gate.kind == PAND and doomed))


@compiled
def can_still_fail(sim: Sim) -> bool:
    """False only where the target is sure to stay up for ever."""
    for index in range(sim.node_count):
        node = node_at(sim, index)
        node.may_fail = node.down
        node.stuck |= node.down != 0 and not sim.repairable
        if node.kind == EVENT:
            event = event_at(sim, index)
            node.stuck |= node.own & event.mortal
            renewable = not event.mortal and state_at(sim, event.start).leads_down != 0
            node.may_fail |= event.chance > 0 and (renewable or state_at(sim, event.state).leads_down != 0)
    changed = True
    while changed:
        changed = False
        job_of(sim).work += sim.node_count + sim.item_count
        for index in range(sim.event_count, sim.node_count):
            if _gate_may_fail(sim, index):
                node_at(sim, index).may_fail = True
        for index in range(sim.item_count):
            item = item_at(sim, index)
            member = node_at(sim, item.node)
            pending = item.status != IDLE
            if item.dependency != NONE:
                trigger = node_at(sim, dependency_at(sim, item.dependency).trigger)
                pending |= trigger.may_fail != 0 and not trigger.stuck
                member.stuck |= trigger.stuck != 0 and item.status == UNDER_WAY
            if pending and not member.may_fail:
                member.may_fail = changed = True
    return bool(node_at(sim, sim.target).may_fail)
