"""The event queue, and the speed at which events wear."""

from __future__ import annotations

import math

from bridge.simulation.kernel.memory import (
    Sim,
    bits_of,
    clock_at,
    compiled,
    event_at,
    float_of,
    inlined,
    job_of,
    law_at,
    load_at,
    match_at,
    node_at,
    state_at,
)
from bridge.simulation.kernel.variates import draw
from bridge.simulation.layout import FIXED, NONE, SUM


@inlined
def schedule(sim: Sim, clock: int, time: float) -> None:
    """Set when a clock is due, or infinity. Of clocks with the same time, the one with the lowest number is next."""
    row, due = sim.leaves + clock, bits_of(time)
    match_at(sim, row).due = due
    while row > 1:
        rival = match_at(sim, row ^ 1)
        loses = -int(rival.due < due + (row & 1))
        due ^= (due ^ rival.due) & loses
        clock ^= (clock ^ rival.clock) & loses
        row >>= 1
        match = match_at(sim, row)
        match.due, match.clock = due, clock


@compiled
def due_time(sim: Sim, clock: int) -> float:
    return float(float_of(match_at(sim, sim.leaves + clock).due))


@inlined
def start_clock(sim: Sim, index: int) -> None:
    """Start any clock but a life."""
    clock = clock_at(sim, index)
    law = law_at(sim, clock.law)
    time = clock.started = sim.now
    if law.kind == SUM:
        for phase in range(law.first_law, law.end_law):
            clock.last_phase = time
            time += draw(job_of(sim), law_at(sim, phase))
        job_of(sim).work += law.end_law - law.first_law
    else:
        time += draw(job_of(sim), law)
    schedule(sim, index, time)


@compiled
def start_period(sim: Sim, index: int) -> None:
    """Start the next period of an `every`. A fixed one is counted from time 0, so that no rounding builds up."""
    clock = clock_at(sim, index)
    law = law_at(sim, clock.law)
    if law.kind == FIXED:
        clock.started = sim.now
        clock.ticks += 1
        schedule(sim, index, clock.first + (clock.ticks - 1) * law.a if clock.first > 0 else clock.ticks * law.a)
    else:
        start_clock(sim, index)


@inlined
def wind_life(sim: Sim, index: int) -> None:
    """Draw how long an event stays in its present state. The clock of a down state always runs at full speed."""
    event, clock = event_at(sim, index), clock_at(sim, index)
    state = state_at(sim, event.state)
    if state.law != NONE and event.chance > 0:
        event.wound = True
        event.length = event.remaining = draw(job_of(sim), law_at(sim, state.law))
        clock.law, clock.started = state.law, sim.now
        speed = 1.0 if state.down else event.speed
        schedule(sim, index, sim.now + event.length / speed if speed > 0 else math.inf)
    elif event.wound:
        event.wound = False
        schedule(sim, index, math.inf)


@compiled
def remaining_life(sim: Sim, index: int) -> float:
    """Of an event that is wound and up, on its own clock."""
    event = event_at(sim, index)
    return float((due_time(sim, index) - sim.now) * event.speed if event.speed > 0 else event.remaining)


@compiled
def update_speed(sim: Sim, index: int) -> None:
    event = event_at(sim, index)
    speed = 0.0 if event.blocked else 1.0 if node_at(sim, index).active else event.dormancy
    for row in range(event.first_load, event.end_load):
        load = load_at(sim, row)
        if node_at(sim, load.trigger).down:
            speed *= load.factor
    if speed == event.speed:
        return
    event.wear += event.speed * (sim.now - event.wear_since)
    event.wear_since = sim.now
    if event.wound and not node_at(sim, index).own:
        event.remaining = remaining_life(sim, index)
        schedule(sim, index, sim.now + event.remaining / speed if speed > 0 else math.inf)
    event.speed = speed
    job_of(sim).work += 2
