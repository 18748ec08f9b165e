"""Questions about steps that have not happened. Most are answered by taking the step on a copy of the run."""

from __future__ import annotations

from bridge.simulation.kernel.event_queue import update_speed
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
    watch_at,
)
from bridge.simulation.layout import (
    GUARDED_ABOVE,
    GUARDED_ITSELF,
    IDLE,
    NONE,
    RESTRICTS,
    UNDER_WAY,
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
        is_new = member.since == sim.step  # even if a spare that was handed back has already brought it up again
        if is_new:
            one_is_new = True
            if not restriction.exclusive and members_down < link - restriction.first_member:
                return True
        members_down += int(is_new or member.down != 0)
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
