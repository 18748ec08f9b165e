"""A rough probability that the target goes down soon. It only steers the splitting, and cannot bias it."""

from __future__ import annotations

from bridge.simulation.kernel.memory import (
    Job,
    Sim,
    compiled,
    event_at,
    job_of,
    node_at,
    operand_at,
    outlook_at,
    tally_at,
    term_at,
    value_at,
)
from bridge.simulation.layout import NONE


@compiled
def _assess_event(sim: Sim, index: int, time_left: float) -> None:
    job = job_of(sim)
    term, value = term_at(job, index), value_at(job, index)
    event = event_at(sim, term.node)
    outlook = outlook_at(job, term.first_outlook + event.state - event.start)
    share = 1.0
    if not node_at(sim, term.node).own:
        share = event.chance * term.weight if 0 < event.chance < 1 else event.chance
    value.frequency, value.gain = share * outlook.frequency, outlook.gain
    if outlook.down < 1 and time_left < term.outage:
        share *= time_left / term.outage
    value.down, value.healing = share * outlook.down, share * outlook.healing


@compiled
def _assess_vote(job: Job, index: int) -> None:
    """Row j of the tallies is about at least j of the operands so far."""
    term, value = term_at(job, index), value_at(job, index)
    for count in range(term.threshold + 1):
        tally = tally_at(job, count)
        tally.down = 1.0 if count == 0 else 0.0
        tally.frequency = tally.healing = 0.0
    for row in range(term.first_operand, term.end_operand):
        operand = value_at(job, operand_at(job, row).value)
        most = min(term.threshold, row - term.first_operand + 1)
        fewest = max(term.threshold - (term.end_operand - row), 1)
        for count in range(most, fewest - 1, -1):
            tally, fewer = tally_at(job, count), tally_at(job, count - 1)
            critical = fewer.down - tally.down
            tally.frequency += operand.down * (fewer.frequency - tally.frequency) + operand.frequency * critical
            tally.healing += operand.down * (fewer.healing - tally.healing) + operand.healing * critical
            tally.down += operand.down * critical
        job.work += (most - fewest + 2) >> 2
    tally = tally_at(job, term.threshold)
    value.down, value.one_short = term.weight * tally.down, tally_at(job, max(term.threshold - 1, 0)).down
    value.frequency, value.healing = term.weight * max(tally.frequency, 0.0), term.weight * max(tally.healing, 0.0)


@compiled
def _share_out_pull(sim: Sim) -> None:
    """Estimate how much the next move of each event would add."""
    job = job_of(sim)
    value_at(job, job.term_count - 1).slope = 1.0
    for index in range(job.term_count - 1, -1, -1):
        term, value = term_at(job, index), value_at(job, index)
        if term.first_operand == term.end_operand and term.threshold > 0:
            event_at(sim, term.node).pull = value.slope * value.gain
        for row in range(term.first_operand, term.end_operand):
            operand = value_at(job, operand_at(job, row).value)
            if 0 < operand.down < 1:
                operand.slope += value.slope * min(value.one_short, value.down / operand.down)


@compiled
def importance(sim: Sim, now: float) -> float:
    job = job_of(sim)
    time_left = max(job.window - now, 0.02 * (job.window - job.switch_on)) if job.counts_down else job.window
    for index in range(job.term_count):
        term, value = term_at(job, index), value_at(job, index)
        value.slope = 0.0
        if term.first_operand == term.end_operand and term.threshold > 0:
            _assess_event(sim, index, time_left)
        else:
            _assess_vote(job, index)
        if term.node != NONE and node_at(sim, term.node).down and value.down < 1:
            value.healing = value.healing / value.down if value.down > 0 else 0.0
            value.down, value.frequency = 1.0, 0.0
    job.work += job.term_count
    _share_out_pull(sim)
    top = value_at(job, job.term_count - 1)
    if top.down <= 0:
        return 0.0
    lasts = 1 / (1 / min(time_left, job.patience) + top.healing / top.down)
    return float(min(top.down + top.frequency * lasts, 1.0))
