"""Plain runs, and what a run records."""

from __future__ import annotations

import math

from bridge.simulation.kernel.event_queue import due_time, remaining_life, schedule
from bridge.simulation.kernel.fail_safe import can_still_fail
from bridge.simulation.kernel.immediate_steps import begin, prepare, settle
from bridge.simulation.kernel.maintenance import move
from bridge.simulation.kernel.memory import (
    Job,
    Sim,
    arc_at,
    clock_at,
    compiled,
    copy_into,
    event_at,
    float_of,
    inlined,
    job_of,
    law_at,
    link_at,
    match_at,
    node_at,
    result_at,
    state_at,
    stop_requested,
    time_at,
)
from bridge.simulation.kernel.variates import hazard_rate, seed_run, uniform
from bridge.simulation.layout import (
    AT_HORIZON,
    CUT_SHORT,
    DOWN_NOW,
    DOWN_TIME,
    ESCAPES,
    FAILURE_COST,
    FAILURES,
    FINISHED,
    FIRST_FAILURES,
    FIXED,
    INSPECTION_COST,
    INTENSITY,
    LIFE,
    MAINTENANCE_COST,
    OUT_OF_WORK,
    QUANTITY_COUNT,
    RENEWAL_CALENDAR,
    STOPPED,
    SUM,
    TOTAL_COUNT,
    UP_TIME,
    VISIT,
)

_CLOCKS_TRIED = 16  # about this many are struck on trial for one failure intensity


@compiled
def record(sim: Sim, quantity: int, amount: float) -> None:
    job = job_of(sim)
    result_at(job, job.row + sim.observed * QUANTITY_COUNT + quantity).value += amount


@compiled
def flush(sim: Sim, weight: float) -> None:
    """Record what has built up since the last call."""
    record(sim, FIRST_FAILURES, weight * sim.first_failures)
    record(sim, UP_TIME, weight * sim.up_time)
    record(sim, DOWN_TIME, weight * sim.down_time)
    record(sim, FAILURES, weight * sim.failures)
    record(sim, INSPECTION_COST, weight * sim.inspection_cost)
    record(sim, MAINTENANCE_COST, weight * sim.maintenance_cost)
    record(sim, FAILURE_COST, weight * sim.failure_cost)
    sim.first_failures = sim.up_time = sim.down_time = sim.failures = 0.0
    sim.inspection_cost = sim.maintenance_cost = sim.failure_cost = 0.0


@inlined
def wait_until(sim: Sim, time: float) -> None:
    span = time - sim.now
    down_span = span * node_at(sim, sim.target).down
    sim.down_time += down_span
    sim.up_time += span - down_span
    sim.failure_cost += span * sim.cost_rate
    sim.now = time


@inlined
def advance(sim: Sim) -> None:
    """Go through the next instant at which a clock is due."""
    upcoming = match_at(sim, 1)
    clock, failures = clock_at(sim, upcoming.clock), sim.failures
    law = clock.law
    wait_until(sim, float_of(upcoming.due))
    settle(sim)
    if job_of(sim).wants_intensity and sim.failures > failures and law_at(sim, law).kind == FIXED:
        job_of(sim).failed_by_fixed_delay |= clock.kind != VISIT and clock.kind != RENEWAL_CALENDAR


@compiled
def take_any_arc(sim: Sim, index: int) -> float:
    """Move an event on now, by each arc equally often so that rare ones are seen. Returns the likelihood ratio."""
    state = state_at(sim, event_at(sim, index).state)
    arcs = state.end_arc - state.first_arc
    arc = arc_at(sim, state.first_arc + int(uniform(job_of(sim)) * arcs))
    move(sim, index, arc.target)
    return float(arc.probability * arcs)


@compiled
def _present_rate(sim: Sim, index: int) -> float:
    """The rate at which a running clock strikes now."""
    clock = clock_at(sim, index)
    law = law_at(sim, clock.law)
    if clock.kind == LIFE and not node_at(sim, index).own:
        event = event_at(sim, index)
        age = 0.0 if clock.started == sim.now else max(event.length - remaining_life(sim, index), 0.0)
        return float(event.speed * hazard_rate(law, age))
    if law.kind == SUM:
        return float(law_at(sim, law.end_law - 1).a if sim.now >= clock.last_phase else 0.0)
    return hazard_rate(law, sim.now - clock.started)


@compiled
def _failure_intensity(sim: Sim, trial: Sim) -> float:
    """The rate of each clock, times the failures that follow when it is struck on a copy."""
    job = job_of(sim)
    share, total = min(_CLOCKS_TRIED / sim.clock_count, 1.0), 0.0
    for index in range(sim.clock_count):
        if due_time(sim, index) == math.inf or uniform(job) > share:
            continue
        rate = _present_rate(sim, index)
        if rate == 0:
            continue
        copy_into(trial, sim)
        job.work += 2 + (sim.size >> 10)
        if clock_at(sim, index).kind == LIFE:
            rate *= take_any_arc(trial, index)
        else:
            schedule(trial, index, sim.now)
        settle(trial)
        if trial.failures > sim.failures:
            total += rate * (trial.failures - sim.failures)
    return total / share


@compiled
def observe(sim: Sim, weight: float, spare_block: Sim) -> None:
    job = job_of(sim)
    wait_until(sim, time_at(job, sim.observed).value + job.shift)
    flush(sim, weight)
    record(sim, DOWN_NOW, weight * node_at(sim, sim.target).down)
    if job.wants_intensity:
        record(sim, INTENSITY, weight * _failure_intensity(sim, spare_block))
    sim.observed += 1
    sim.ended = sim.observed == job.time_count


@compiled
def ends_open_run(sim: Sim, weight: float) -> bool:
    """Whether a run with no horizon has escaped failure for good, or has to be cut short."""
    job, due = job_of(sim), float_of(match_at(sim, 1).due)
    too_long = due > job.time_limit or job.work - job.run_started > job.run_work_limit
    escaped = due == math.inf
    if not escaped and (too_long or sim.step > sim.next_review):
        sim.next_review = 2 * sim.step
        escaped = not can_still_fail(sim)
    if escaped or too_long:
        record(sim, ESCAPES if escaped else CUT_SHORT, weight)
    return bool(escaped or too_long)


@inlined
def may_go_on(job: Job) -> bool:
    if job.work > job.work_limit:
        job.status = OUT_OF_WORK
    elif stop_requested(job):
        job.status = STOPPED
    return bool(job.status == FINISHED)


@compiled
def open_run(job: Job, number: int, sim: Sim, template: Sim) -> None:
    seed_run(job, job.first_run + number)
    cells = job.time_count * QUANTITY_COUNT
    job.row, job.run_started = number * cells, job.work
    for cell in range(cells):
        result_at(job, job.row + cell).value = 0.0
    job.shift = job.jitter * uniform(job)
    job.work += 4 + 2 * job.time_count + (template.size >> 10)
    copy_into(sim, template)


@compiled
def close_run(job: Job) -> None:
    for row in range(job.row + QUANTITY_COUNT, job.row + job.time_count * QUANTITY_COUNT, QUANTITY_COUNT):
        for cell in range(row, row + TOTAL_COUNT):
            result_at(job, cell).value += result_at(job, cell - QUANTITY_COUNT).value


@compiled
def _run(sim: Sim, spare_block: Sim) -> None:
    job = job_of(sim)
    for link in range(sim.first_draw, sim.end_draw):
        event = event_at(sim, link_at(sim, link).value)
        event.chance = 1.0 if uniform(job) < event.chance else 0.0
    begin(sim)
    settle(sim)
    while not sim.ended and may_go_on(job):
        time = time_at(job, sim.observed).value + job.shift
        if (sim.has_failed and job.ending != AT_HORIZON) or (time == math.inf and ends_open_run(sim, 1.0)):
            flush(sim, 1.0)
            return
        if float_of(match_at(sim, 1).due) <= time:
            advance(sim)
        else:
            observe(sim, 1.0, spare_block)


@compiled
def run_plainly(job: Job, template: Sim, sim: Sim, spare_block: Sim) -> None:
    prepare(template)
    for number in range(job.runs):
        open_run(job, number, sim, template)
        _run(sim, spare_block)
        close_run(job)
        if job.status != FINISHED:
            return
