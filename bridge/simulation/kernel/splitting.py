"""Runs that branch as they near failure.

A state has a level, at least 1, that grows with its importance. The scheme keeps one invariant: the expected number of
branches that follow a path is its probability times its level, with their tickets spread evenly up to that level. So a
branch counts with 1 / level; it ends when the level falls to its ticket; and when the level rises, new branches fill
the tickets in between. The trunk has ticket 0 and is a plain run.

Waiting for a rare failure in order to branch after it would gain little. So each stretch of time forces one failure on
a copy, and makes from it the new branches that failures in that stretch give on average.
"""

from __future__ import annotations

import math

from bridge.simulation.kernel.event_queue import due_time, remaining_life
from bridge.simulation.kernel.immediate_steps import begin, prepare, settle
from bridge.simulation.kernel.importance_function import importance
from bridge.simulation.kernel.memory import (
    Job,
    Sim,
    clock_at,
    compiled,
    copy_into,
    event_at,
    float_of,
    inspection_at,
    job_of,
    law_at,
    link_at,
    match_at,
    node_at,
    renewal_at,
    sim_at,
    state_at,
    time_at,
)
from bridge.simulation.kernel.runs import (
    advance,
    close_run,
    ends_open_run,
    flush,
    may_go_on,
    observe,
    open_run,
    take_any_arc,
    wait_until,
)
from bridge.simulation.kernel.variates import cumulative_hazard, hazard_rate, uniform
from bridge.simulation.layout import (
    AT_HORIZON,
    AT_RETURN,
    EXPONENTIAL,
    FINISHED,
    FIXED,
    IDLE,
    LIFE,
    LOGNORMAL,
    TOO_DEEP,
    WEIBULL,
)

# Shares of the forced failures that go by the importance function, and by plain likelihood. The rest go evenly.
_BY_PULL, _BY_HAZARD = 0.7, 0.1


@compiled
def _is_as_at_start(sim: Sim) -> bool:
    job_of(sim).work += sim.clock_count >> 2
    for index in range(sim.event_count):
        event = event_at(sim, index)
        if not event.constant and (event.state != event.start or event.repair != IDLE):
            return False
    for index in range(sim.clock_count):
        clock = clock_at(sim, index)
        if clock.first > 0:
            if due_time(sim, index) != sim.now + clock.first:
                return False
            continue
        if clock.started == sim.now or law_at(sim, clock.law).kind == EXPONENTIAL:
            continue
        if due_time(sim, index) < math.inf:
            return False
        if clock.kind == LIFE and event_at(sim, index).wound:
            event = event_at(sim, index)
            if event.remaining != event.length:
                return False
    busy = False
    for index in range(sim.inspection_count):
        busy |= inspection_at(sim, index).alarm != 0
    for index in range(sim.renewal_count):
        busy |= renewal_at(sim, index).running != 0
    return sim.now > 0 and not busy


@compiled
def _arrive(sim: Sim, likelihood: float, own_share: float, branches: bool) -> None:
    """Score a step and move to the level after it.

    The step is the branch's own (`own_share` 1) or forced (0). Where it `branches`, it stands for `likelihood` steps,
    and leaves the number of new branches in `copies`.
    """
    job, before = job_of(sim), sim.level
    watching = sim.now >= job.switch_on
    after = max(job.top_level * importance(sim, sim.now), 1.0) if watching else 1.0
    peak = max(before, job.top_level if watching and sim.failures > 0 else after)
    flush(sim, own_share / peak + (likelihood * (1 / before - 1 / peak) if branches else 0.0))
    sim.level, sim.lowest_ticket, sim.copies = after, before, 0
    if (sim.has_failed and job.ending != AT_HORIZON) or (job.ending == AT_RETURN and _is_as_at_start(sim)):
        sim.ended = True
        return
    if branches and after > before:
        sim.copies = int(min(likelihood * (after / before - 1) + uniform(job), 1e18))
    sim.ended = own_share == 0 or sim.ticket >= after


@compiled
def _is_forced(sim: Sim, index: int) -> bool:
    """Whether forced failures stand in for the branching after this clock."""
    if index >= sim.event_count or sim.now < job_of(sim).switch_on:
        return False
    event = event_at(sim, index)
    if not (event.guides and event.wound and event.speed > 0) or node_at(sim, index).own:
        return False
    return bool(law_at(sim, state_at(sim, event.state).law).kind != FIXED)


@compiled
def _age(sim: Sim, index: int) -> float:
    if clock_at(sim, index).started == sim.now:
        return 0.0
    return float(max(event_at(sim, index).length - remaining_life(sim, index), 0.0))


@compiled
def _hazard_within(sim: Sim, index: int, span: float) -> float:
    if not _is_forced(sim, index):
        return 0.0
    law, wear = law_at(sim, clock_at(sim, index).law), span * event_at(sim, index).speed
    if law.kind == EXPONENTIAL:
        return float(law.a * wear)
    age = _age(sim, index)
    return max(cumulative_hazard(law, age + wear) - cumulative_hazard(law, age), 0.0)


@compiled
def _force_move(sim: Sim, index: int, end: float) -> float:
    """Move an event on at some time before `end`. Returns how many such moves that stands for."""
    law, speed = law_at(sim, clock_at(sim, index).law), event_at(sim, index).speed
    span, age, position = end - sim.now, _age(sim, index), uniform(job_of(sim))
    likelihood, delay = _hazard_within(sim, index, span), position * span
    if law.kind == LOGNORMAL:
        likelihood = hazard_rate(law, age + speed * delay) * speed * span
    elif law.kind != EXPONENTIAL:
        hazard = cumulative_hazard(law, age) + position * likelihood
        life = law.b * hazard ** (1 / law.a) if law.kind == WEIBULL else law.a - (law.b - law.a) * math.expm1(-hazard)
        delay = max((life - age) / speed, 0.0)
    sim.now = min(sim.now + delay, end)
    likelihood *= take_any_arc(sim, index)
    settle(sim)
    return likelihood


@compiled
def _force_failure(sim: Sim, seed: Sim, end: float) -> bool:
    job, span = job_of(sim), end - sim.now
    job.work += sim.event_count
    hazards, pulls, count = 0.0, 0.0, 0
    for index in range(sim.event_count):
        hazard = _hazard_within(sim, index, span)
        hazards += hazard
        pulls += hazard * event_at(sim, index).pull
        count += int(hazard > 0)
    if count == 0:
        return False
    by_pull = _BY_PULL if pulls > 0 else 0.0
    left, chosen, share = uniform(job), 0, 1.0
    for index in range(sim.event_count):
        hazard = _hazard_within(sim, index, span)
        if hazard > 0:
            chosen, share = index, _BY_HAZARD * hazard / hazards + (1 - by_pull - _BY_HAZARD) / count
            share += by_pull * hazard * event_at(sim, index).pull / pulls if pulls > 0 else 0.0
            left -= share
            if left <= 0:
                break
    job.work += 4 + (sim.size >> 10)
    copy_into(seed, sim)
    _arrive(seed, _force_move(seed, chosen, end) / share, 0.0, True)
    return True


@compiled
def _draw_next(sim: Sim, seed: Sim) -> None:
    """Draw one `prob`, and force the bad outcome on a copy."""
    job = job_of(sim)
    index = link_at(sim, sim.next_draw).value
    sim.next_draw += 1
    chance = event_at(sim, index).chance
    job.work += 4 + (sim.size >> 10)
    event_at(copy_into(seed, sim), index).chance = 1.0
    _arrive(seed, chance, 0.0, True)
    bad = uniform(job) < chance
    event_at(sim, index).chance = 1.0 if bad else 0.0
    _arrive(sim, 1.0, 1.0, not bad)


@compiled
def _step(sim: Sim, above: Sim) -> bool:
    """Take a branch one step on. Returns whether the block above now holds a source of new branches."""
    job = job_of(sim)
    if sim.next_draw < sim.end_draw:
        _draw_next(sim, above)
        return True
    branches = True
    time, due = time_at(job, sim.observed).value + job.shift, float_of(match_at(sim, 1).due)
    if not sim.begun:
        begin(sim)
        settle(sim)
    elif not sim.branched:
        sim.ended = time == math.inf and ends_open_run(sim, 1 / sim.level)
        sim.branched = True
        return not sim.ended and _force_failure(sim, above, min(time, due))
    elif due <= time:
        branches = not _is_forced(sim, match_at(sim, 1).clock)
        wait_until(sim, due)
        flush(sim, 1 / sim.level)
        advance(sim)
    else:
        observe(sim, 1 / sim.level, above)
        if sim.ended:
            return False
    sim.branched = False
    _arrive(sim, 1.0, 1.0, branches)
    return False


@compiled
def run_with_splitting(job: Job, template: Sim) -> None:
    prepare(template)
    job.base_importance = importance(template, job.switch_on)
    job.top_level = max(job.boost / max(job.base_importance, 1e-200), 1.0)
    for number in range(job.runs):
        open_run(job, number, sim_at(job.blocks), template)
        depth = 0
        while depth >= 0:
            if depth + 2 > job.depth:
                job.status = TOO_DEEP
            if not may_go_on(job):
                return
            sim, above = sim_at(job.blocks + depth * template.size), sim_at(job.blocks + (depth + 1) * template.size)
            if sim.copies > 0:
                sim.copies -= 1
                if sim.copies > 0 or not sim.ended:
                    job.work += 2 + (sim.size >> 10)
                    sim = copy_into(above, sim)
                    depth += 1
                sim.copies, sim.ended, sim.branched = 0, False, False
                sim.ticket = sim.lowest_ticket + uniform(job) * (sim.level - sim.lowest_ticket)
            elif sim.ended:
                depth -= 1
            elif _step(sim, above):
                depth += 1
        close_run(job)
        if job.status != FINISHED:
            return
