"""What happens to events: wear, failure, repair by crews, inspection and renewal."""

from __future__ import annotations

import math

from bridge.simulation.kernel.event_queue import schedule, start_clock, start_period, wind_life
from bridge.simulation.kernel.gates import call_renewal, publish
from bridge.simulation.kernel.memory import (
    Sim,
    arc_at,
    compiled,
    crew_at,
    event_at,
    inlined,
    inspection_at,
    item_at,
    job_of,
    link_at,
    node_at,
    renewal_at,
    state_at,
)
from bridge.simulation.kernel.variates import uniform
from bridge.simulation.layout import FCFS, IDLE, ND, NONE, UNDER_WAY, WAITING


@compiled
def assign_job(sim: Sim, index: int) -> None:
    """Give a free repairer one of the jobs that wait."""
    crew, job = crew_at(sim, index), job_of(sim)
    at_random = crew.policy == ND and crew.waiting > 1 and not sim.ordered
    job.chose |= at_random
    job.work += (crew.end_member - crew.first_member) >> 3
    to_skip = int(uniform(job) * crew.waiting) if at_random else 0
    chosen = NONE
    for link in range(crew.first_member, crew.end_member):
        member = link_at(sim, link).value
        event = event_at(sim, member)
        if event.repair == WAITING:
            if chosen == NONE or to_skip >= 0 or (crew.policy == FCFS and event.asked < event_at(sim, chosen).asked):
                chosen = member
            to_skip -= 1
    crew.free -= 1
    crew.waiting -= 1
    event_at(sim, chosen).repair = UNDER_WAY
    start_clock(sim, event_at(sim, chosen).repair_clock)


@compiled
def dispatch(sim: Sim, index: int) -> None:
    """Put a crew to work, once all jobs of this step have come in."""
    if index == NONE:
        return
    crew = crew_at(sim, index)
    while crew.free > 0 and crew.waiting > 0:
        if crew.policy == ND:
            schedule(sim, crew.clock, sim.now)
            return
        assign_job(sim, index)


@inlined
def _ask_for_repair(sim: Sim, index: int) -> None:
    event = event_at(sim, index)
    if event.repair != IDLE:
        return
    if event.crew == NONE:
        event.repair = UNDER_WAY
        start_clock(sim, event.repair_clock)
    else:
        event.repair, event.asked = WAITING, sim.step
        crew_at(sim, event.crew).waiting += 1


@inlined
def _cancel_repair(sim: Sim, index: int) -> None:
    event = event_at(sim, index)
    if event.repair == WAITING:
        crew_at(sim, event.crew).waiting -= 1
    elif event.repair == UNDER_WAY:
        schedule(sim, event.repair_clock, math.inf)
        if event.crew != NONE:
            crew_at(sim, event.crew).free += 1
    event.repair = IDLE


@inlined
def _enter(sim: Sim, index: int, target: int) -> None:
    event_at(sim, index).state = target
    node = node_at(sim, index)
    down = state_at(sim, target).down
    sim.recovered |= node.own > down
    node.own = down
    wind_life(sim, index)
    publish(sim, index)


@compiled
def move(sim: Sim, index: int, target: int) -> None:
    """Take an event along one of its own arcs."""
    event, state = event_at(sim, index), state_at(sim, target)
    was_down = node_at(sim, index).own
    _enter(sim, index, target)
    if state.alarms or state.down > was_down:
        for link in range(event.first_alarm, event.end_alarm):
            inspection_at(sim, link_at(sim, link).value).alarm = True
    if state.down > was_down and event.repairs_itself:
        _ask_for_repair(sim, index)
    elif state.down < was_down:
        _cancel_repair(sim, index)
    dispatch(sim, event.crew)


@inlined
def next_state(sim: Sim, index: int) -> int:
    state = state_at(sim, event_at(sim, index).state)
    arc = state.first_arc
    if state.end_arc - arc > 1:
        share = uniform(job_of(sim)) - arc_at(sim, arc).probability
        while share > 0 and arc < state.end_arc - 1:
            arc += 1
            share -= arc_at(sim, arc).probability
    return int(arc_at(sim, arc).target)


@compiled
def _make_new(sim: Sim, index: int) -> None:
    event = event_at(sim, index)
    _cancel_repair(sim, index)
    if event.draw_item != NONE:
        item_at(sim, event.draw_item).status = IDLE
        event.chance = 0.0
    _enter(sim, index, event.start)
    job_of(sim).work += 1


@compiled
def finish_repair(sim: Sim, index: int) -> None:
    event = event_at(sim, index)
    sim.maintenance_cost += event.repair_cost
    event.repair = IDLE
    _make_new(sim, index)
    if event.crew != NONE:
        crew_at(sim, event.crew).free += 1
        dispatch(sim, event.crew)


@compiled
def _dispatch_for(sim: Sim, first: int, end: int) -> None:
    for link in range(first, end):
        dispatch(sim, event_at(sim, link_at(sim, link).value).crew)


@compiled
def visit(sim: Sim, index: int, clock: int) -> None:
    inspection = inspection_at(sim, index)
    sim.inspection_cost += inspection.cost
    start_period(sim, clock)
    if inspection.by_alarm and not inspection.alarm:
        return
    inspection.alarm = False
    job_of(sim).work += (inspection.end_member - inspection.first_member) >> 2
    for link in range(inspection.first_member, inspection.end_member):
        member = link_at(sim, link).value
        event = event_at(sim, member)
        if not (event.state != event.start if inspection.by_alarm else state_at(sim, event.state).found != 0):
            continue
        if inspection.calls != NONE:
            call_renewal(sim, inspection.calls)
        elif inspection.by_alarm and event.repair_clock != NONE:
            _ask_for_repair(sim, member)
        else:
            sim.maintenance_cost += event.renew_cost
            _make_new(sim, member)
    _dispatch_for(sim, inspection.first_member, inspection.end_member)


@compiled
def finish_renewal(sim: Sim, index: int) -> None:
    renewal = renewal_at(sim, index)
    renewal.running = False
    for link in range(renewal.first_member, renewal.end_member):
        _make_new(sim, link_at(sim, link).value)
    _dispatch_for(sim, renewal.first_member, renewal.end_member)
    if renewal.age_clock != NONE:
        start_clock(sim, renewal.age_clock)


@compiled
def start_renewal(sim: Sim, index: int) -> bool:
    """Returns whether it ends in this same step."""
    renewal = renewal_at(sim, index)
    if renewal.running:
        return False
    renewal.running, renewal.last_start = True, sim.now
    sim.maintenance_cost += renewal.cost
    if renewal.end_clock == NONE:
        return True
    start_clock(sim, renewal.end_clock)
    return False
