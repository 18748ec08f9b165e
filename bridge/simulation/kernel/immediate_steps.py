"""One instant: a clock strikes, and the steps that take no time follow in the order of docs/semantics.md."""

from __future__ import annotations

import math

from bridge.simulation.kernel.event_queue import due_time, schedule, start_clock, start_period, update_speed, wind_life
from bridge.simulation.kernel.gates import (
    call_renewal,
    make_due,
    propagate,
    publish,
    review,
    review_activity,
    use_input,
    wanted_input,
)
from bridge.simulation.kernel.lookahead import break_cycles, is_forbidden, refresh_guards
from bridge.simulation.kernel.maintenance import (
    assign_job,
    dispatch,
    finish_renewal,
    finish_repair,
    move,
    next_state,
    start_renewal,
    visit,
)
from bridge.simulation.kernel.memory import (
    Sim,
    bits_of,
    claim_at,
    clock_at,
    compiled,
    crew_at,
    event_at,
    inlined,
    item_at,
    job_of,
    link_at,
    match_at,
    node_at,
    waiting_at,
)
from bridge.simulation.kernel.variates import uniform
from bridge.simulation.layout import (
    CREW_PICK,
    ENDLESS_INSTANT,
    IDLE,
    LIFE,
    NONE,
    RENEWAL_AGE,
    RENEWAL_CALENDAR,
    RENEWAL_END,
    RENEWAL_START,
    REPAIR,
    SPARE,
    UNDER_WAY,
    VISIT,
    WAITING,
)


@compiled
def _claim_spare(sim: Sim) -> bool:
    """Let one of the gates that wait for a shared spare take it."""
    job = job_of(sim)
    chosen, chosen_link, candidates, kept = NONE, NONE, 0, 0
    for row in range(sim.claim_count):
        index = claim_at(sim, row).value
        gate = node_at(sim, index)
        link = wanted_input(sim, index)
        if link == NONE or link == gate.using or (sim.repairable and not gate.active):
            gate.claiming = False
            continue
        claim_at(sim, kept).value = index
        kept += 1
        if chosen == NONE or (not sim.repairable and gate.height < node_at(sim, chosen).height):
            chosen, chosen_link, candidates = index, link, 1
        elif sim.repairable or gate.height == node_at(sim, chosen).height:
            candidates += 1
            job.chose |= not sim.ordered
            if gate.declared < node_at(sim, chosen).declared if sim.ordered else uniform(job) * candidates < 1:
                chosen, chosen_link = index, link
    sim.claim_count = kept
    if chosen == NONE:
        return False
    if kept == 1:
        node_at(sim, chosen).claiming, sim.claim_count = False, 0
    sim.recovered |= node_at(sim, chosen).own
    use_input(sim, chosen, chosen_link)
    node_at(sim, chosen).own = False
    publish(sim, chosen)
    return True


@compiled
def _pick_waiting(sim: Sim) -> int:
    """One of the dependent and `prob=` failures that may happen now."""
    job = job_of(sim)
    chosen, candidates = NONE, 0
    for row in range(sim.waiting_count - 1, -1, -1):
        index = waiting_at(sim, row).value
        item = item_at(sim, index)
        job.work += 1
        if item.status != WAITING:
            item.listed = False
            sim.waiting_count -= 1
            waiting_at(sim, row).value = waiting_at(sim, sim.waiting_count).value
        elif not sim.order_matters or (item.dependency != NONE and node_at(sim, item.node).down):
            return int(index)
        elif not is_forbidden(sim, item.node):
            candidates += 1
            if chosen == NONE or (index < chosen if sim.ordered else uniform(job) * candidates < 1):
                job.chose |= chosen != NONE and not sim.ordered
                chosen = index
    job.chose |= candidates > 1 and not sim.ordered
    return chosen


@compiled
def _fail_waiting(sim: Sim) -> bool:
    index = _pick_waiting(sim)
    if index == NONE:
        return False
    item = item_at(sim, index)
    if item.dependency == NONE:
        item.status = IDLE
        move(sim, item.node, event_at(sim, item.node).start + 1)
    else:
        item.status = UNDER_WAY
        node_at(sim, item.node).forced += 1
        publish(sim, item.node)
    return True


@inlined
def _take_next_clock(sim: Sim) -> int:
    """Remove the next clock from the calendar. Among lives and repairs that end together, the order is a choice."""
    first: int = match_at(sim, 1).clock
    schedule(sim, first, math.inf)
    runner_up = match_at(sim, 1)
    if runner_up.due != bits_of(sim.now) or runner_up.clock >= sim.timed_clocks or sim.ordered:
        return first
    job, chosen, candidates = job_of(sim), first, 1
    job.work += sim.timed_clocks >> 2
    for clock in range(first + 1, sim.timed_clocks):
        if due_time(sim, clock) == sim.now:
            candidates += 1
            job.chose |= sim.order_matters != 0 or first < sim.event_count <= clock
            if uniform(job) * candidates < 1:
                chosen = clock
    schedule(sim, first, sim.now)
    schedule(sim, chosen, math.inf)
    return chosen


@inlined
def _strike(sim: Sim, index: int) -> None:
    clock = clock_at(sim, index)
    kind, owner = clock.kind, clock.owner
    if kind == LIFE:
        event_at(sim, owner).wound = False
        move(sim, owner, next_state(sim, owner))
    elif kind == REPAIR:
        finish_repair(sim, owner)
    elif kind == VISIT:
        visit(sim, owner, index)
    elif kind in (RENEWAL_END, RENEWAL_START):
        if kind == RENEWAL_END or start_renewal(sim, owner):
            finish_renewal(sim, owner)
    elif kind == CREW_PICK:
        if crew_at(sim, owner).waiting > 0:
            assign_job(sim, owner)
            dispatch(sim, owner)
    else:
        call_renewal(sim, owner)
        if kind == RENEWAL_CALENDAR:
            start_period(sim, index)


@compiled
def settle(sim: Sim) -> None:
    """Finish the step under way, and take all others that are due now."""
    job = job_of(sim)
    for _ in range(10_000 + 100 * (sim.node_count + sim.clock_count + sim.item_count)):
        propagate(sim)
        if sim.has_cycles and sim.recovered:
            sim.recovered = False
            break_cycles(sim)
        sim.step += 1
        job.work += sim.step_work
        if (sim.claim_count > 0 and _claim_spare(sim)) or (sim.waiting_count > 0 and _fail_waiting(sim)):
            continue
        if not sim.negating:
            sim.negating = True
            for link in range(sim.first_negation, sim.end_negation):
                review(sim, link_at(sim, link).value)
            continue
        if sim.end_guarded > sim.first_guarded and sim.guards_stale:
            refresh_guards(sim)
        if match_at(sim, 1).due > bits_of(sim.now):
            return
        _strike(sim, _take_next_clock(sim))
    job.status = ENDLESS_INSTANT


@compiled
def prepare(sim: Sim) -> None:
    """Work out what all runs share before anything is drawn: who uses what, and what is active."""
    for index in range(sim.node_count):
        review_activity(sim, index)
        if node_at(sim, index).kind == SPARE:
            review(sim, index)
    propagate(sim)
    for index in range(sim.event_count):
        update_speed(sim, index)


@compiled
def begin(sim: Sim) -> None:
    """Start the clocks, once every `prob` is drawn."""
    sim.begun = True
    for index in range(sim.clock_count):
        kind = clock_at(sim, index).kind
        if kind == LIFE:
            wind_life(sim, index)
            event = event_at(sim, index)
            if event.draw_item != NONE and event.chance > 0:
                make_due(sim, event.draw_item)
        elif kind in (VISIT, RENEWAL_CALENDAR):
            start_period(sim, index)
        elif kind == RENEWAL_AGE:
            start_clock(sim, index)
    job_of(sim).work += sim.clock_count
