"""Repair crews: who is served, and who is next."""

from bridge.compiler.basic_events import EventLogic
from bridge.compiler.commands import Priority
from bridge.compiler.counter_abstraction import CountedGroup
from bridge.compiler.next_state import Machine, Step, branch
from bridge.compiler.terms import TRUE, Term, at_least, choose, count, less, minus, total
from bridge.tree import Crew, Policy


class Queue:
    """First come, first served. Each event keeps its place in line, and the first places are served."""

    def __init__(self, machine: Machine, crew: Crew, events: list[EventLogic]) -> None:
        self._events = events
        self._places = []
        for event in events:
            meaning = f"{event.event.name}: place in line for {crew.name}, 0 for none"
            place = machine.model.declare("place", event.event.name, meaning, 0, len(events))
            event.in_service = less(place, crew.size + 1)
            self._places.append(place)

    def watch(self, step: Step) -> None:
        before = [event.needs_repair for event in self._events]
        after = [step.after(need) for need in before]
        if after == before:
            return
        leaves = [was & ~stays for was, stays in zip(before, after, strict=True)]
        arrives = [~was & needs for was, needs in zip(before, after, strict=True)]
        staying = count(was & stays for was, stays in zip(before, after, strict=True))
        for index, place in enumerate(self._places):
            left_ahead = count(gone & less(other, place) for gone, other in zip(leaves, self._places, strict=True))
            moved_up = minus(place, left_ahead)
            joined = total([staying, count(arrives[:index]), 1])
            step.updates[place] = choose(leaves[index], 0, choose(arrives[index], joined, moved_up))


class Dispatcher:
    """By priority, or by choice. A job that is being served is never put aside."""

    def __init__(self, machine: Machine, crew: Crew, events: list[EventLogic]) -> None:
        self._machine = machine
        self._crew = crew
        self._events = events
        self._by_choice = crew.policy is Policy.ND and not machine.settings.ordered_ties
        for event in events:
            name = event.event.name
            event.in_service = machine.model.declare("served", name, f"{name}: {crew.name} is at work on it", False)

    def watch(self, step: Step) -> None:
        needs = [step.after(event.needs_repair) for event in self._events]
        if needs == [event.needs_repair for event in self._events]:
            return
        kept = [event.in_service & need for event, need in zip(self._events, needs, strict=True)]
        ahead: list[Term] = []
        for event, need, stays in zip(self._events, needs, kept, strict=True):
            waits = need & ~event.in_service
            has_room = less(count([*kept, *ahead]), self._crew.size)
            step.updates[event.in_service] = stays if self._by_choice else stays | (waits & has_room)
            ahead.append(waits)

    def add_commands(self) -> None:
        busy = at_least(count(event.in_service for event in self._events), self._crew.size)
        for event in self._events if self._by_choice else ():
            step = self._machine.step({event.in_service: TRUE}, [])
            guard = event.needs_repair & ~event.in_service & ~busy
            comment = f"{self._crew.name} turns to {event.event.name}"
            self._machine.instant(comment, guard, Priority.CREW, branch(step), rank=0)


def declare_crew(machine: Machine, crew: Crew, events: list[EventLogic]) -> Dispatcher | None:
    """Set the crew up; returns it where it has commands of its own."""
    if isinstance(group := events[0], CountedGroup):
        # Among identical events every policy is the same, and the queue is their count.
        group.repairers = crew.size
        return None
    if crew.policy is Policy.FCFS:
        machine.watchers.append(Queue(machine, crew, events))
        return None
    dispatcher = Dispatcher(machine, crew, events)
    machine.watchers.append(dispatcher)
    return dispatcher
