"""Inspections, renewals, the calendar and costs."""

from collections.abc import Iterable
from copy import copy

from bridge.compiler import marks
from bridge.compiler.basic_events import MAINTENANCE_COST, BasicEventLogic, EventLogic
from bridge.compiler.commands import Priority
from bridge.compiler.failure_count import FailureCount
from bridge.compiler.next_state import Machine, Step, branch
from bridge.compiler.terms import FALSE, TRUE, ZERO, Term, any_of, at_least, choose, constant, equal, product, total
from bridge.compiler.timers import Timer
from bridge.errors import LimitError
from bridge.periods import Recurrence
from bridge.tree import Deterministic, Distribution, FailureCost, Inspection, Renewal
from bridge.tree.calendars import calendar_of

INSPECTION_COST = "inspection_cost"
FAILURE_COST = "failure_cost"
_MAX_COINCIDENCES = 256


def events_among(machine: Machine, names: Iterable[str]) -> list[EventLogic]:
    return [logic for name in names if isinstance(logic := machine.logic[name], EventLogic)]


def _on_calendar(machine: Machine, relation: Inspection | Renewal) -> Recurrence | None:
    return calendar_of(relation) if machine.settings.timing == "ticks" else None


class _Period:
    """An `every` that is not left to the calendar. The wait for a `first` moment has a timer of its own."""

    def __init__(self, machine: Machine, name: str, every: Distribution, first: float | None) -> None:
        self._timer = Timer(machine, name, "period", every)
        self._wait = Timer(machine, name, "wait for the first", Deterministic(first)) if first else None
        self._begun = machine.model.declare("begun", name, f"{name}: its calendar has begun", False) if first else TRUE

    def add(self, comment: str, running: Term, step: Step) -> None:
        if self._wait:
            once = copy(step)
            once.updates = {**step.updates, self._begun: TRUE}
            self._wait.add(f"{comment} for the first time", running & ~self._begun, once)
        self._timer.add(comment, running & self._begun, step)


class RenewalLogic:
    def __init__(self, machine: Machine, renewal: Renewal) -> None:
        self._machine = machine
        self._renewal = renewal
        name = renewal.name
        self.due = machine.model.declare("due", name, f"{name}: asked to start", False)
        self._busy = machine.model.declare("busy", name, f"{name}: under way", False) if renewal.takes else FALSE
        self._every = None
        if moments := _on_calendar(machine, renewal):
            machine.calendar.setdefault(moments, {})[self.due] = TRUE
        elif renewal.every:
            self._every = _Period(machine, name, renewal.every, renewal.first)
        self._age, self._takes = (
            Timer(machine, name, role, delay) if delay else None
            for role, delay in (("age", renewal.age), ("duration", renewal.takes))
        )
        if renewal.trigger is not None:
            machine.watchers.append(self)

    def watch(self, step: Step) -> None:
        if (trigger := self._renewal.trigger) in step.affected and trigger is not None:
            step.updates[self.due] = step.updates.get(self.due, self.due) | step.goes_down(trigger)

    def add_commands(self) -> None:
        machine, renewal, name = self._machine, self._renewal, self._renewal.name
        for timer, running in ((self._every, TRUE), (self._age, ~self._busy)):
            if timer:
                timer.add(f"{name} falls due", running, machine.step({self.due: TRUE}, []))
        age_reset = self._age.reset if self._age else {}
        new = {variable: value for e in events_among(machine, renewal.members) for variable, value in e.new.items()}
        if self._takes:
            self._takes.add(f"{name} ends", self._busy, machine.step({**new, self._busy: FALSE}, renewal.members))
            start = machine.step({self.due: FALSE, self._busy: TRUE, **age_reset}, [])
        else:
            start = machine.step({**new, self.due: FALSE, **age_reset}, renewal.members)
        if renewal.cost:
            start.earn(MAINTENANCE_COST, choose(self._busy, 0.0, machine.model.number(renewal.cost)))
        machine.instant(f"{name} starts, unless it runs", self.due, Priority.RENEWAL, branch(start))


class InspectionLogic:
    def __init__(self, machine: Machine, inspection: Inspection, called: RenewalLogic | None) -> None:
        self._machine = machine
        self._inspection = inspection
        self._called = called
        self._events = events_among(machine, inspection.members)
        name = inspection.name
        self._alarm = FALSE
        if inspection.alarm:
            self._alarm = machine.model.declare("alarm", name, f"{name}: something awaits the next visit", False)
            for event in self._events:
                event.alarms.append(self._alarm)
            machine.watchers.append(self)
        self._timer = None
        if moments := _on_calendar(machine, inspection):
            self._due = machine.model.declare("due", name, f"{name}: the calendar calls for a visit", False)
            machine.calendar.setdefault(moments, {})[self._due] = TRUE
        else:
            self._timer = _Period(machine, name, inspection.every, inspection.first)

    def watch(self, step: Step) -> None:
        nodes = self._machine.tree.nodes
        gates = [name for name in self._inspection.members if nodes[name].inputs and name in step.affected]
        if gates:
            raised = any_of(step.goes_down(name) for name in gates)
            step.updates[self._alarm] = step.updates.get(self._alarm, self._alarm) | raised

    def add_commands(self) -> None:
        machine, inspection = self._machine, self._inspection
        updates, renewed = self._answer_alarm() if inspection.alarm else self._look()
        touched = [name for event, _ in renewed for name in event.names]
        step = machine.step(updates, touched)
        number = machine.model.number
        if inspection.cost:
            step.earn(INSPECTION_COST, number(inspection.cost))
        for event, how_many in renewed:
            if event.event.renew_cost:
                step.earn(MAINTENANCE_COST, product(number(event.event.renew_cost), how_many))
        if self._timer:
            self._timer.add(f"{inspection.name} visits", TRUE, step)
        else:
            step.updates[self._due] = FALSE
            machine.instant(f"{inspection.name} visits", self._due, Priority.INSPECTION, branch(step))

    def _look(self) -> tuple[dict[Term, Term], list[tuple[EventLogic, Term]]]:
        if self._called:
            finding = any_of(at_least(event.noticed, 1) for event in self._events)
            return {self._called.due: self._called.due | finding}, []
        updates = {variable: value for e in self._events for variable, value in e.renewed_if_noticed().items()}
        return updates, [(event, event.noticed) for event in self._events]

    def _answer_alarm(self) -> tuple[dict[Term, Term], list[tuple[EventLogic, Term]]]:
        alarm = self._alarm
        updates = {alarm: FALSE}
        renewed = []
        for event in self._events:
            if isinstance(event, BasicEventLogic) and event.ordered is not FALSE:
                updates[event.ordered] = event.ordered | (alarm & at_least(event.worn, 1))
            else:
                updates.update({variable: choose(alarm, value, variable) for variable, value in event.new.items()})
                renewed.append((event, choose(alarm, event.worn, 0)))
        return updates, renewed


def add_ticks(machine: Machine) -> None:
    """Give each set of recurrences that can coincide a marked transition, which the solver takes out as a jump."""
    calendar, model = machine.calendar, machine.model
    if not calendar:
        return
    meetings = set(calendar)
    for recurrence in calendar:
        meetings.update([both for each in meetings if (both := each.coinciding_with(recurrence))])
        if len(meetings) > _MAX_COINCIDENCES:
            raise LimitError(f"{len(calendar)} different fixed periods act on one module, which is too many")
    model.ticks = [frozenset(each for each in calendar if each.includes(meeting)) for meeting in sorted(meetings)]
    tick = model.declare("tick", "calendar", "which periods end now", 0, len(model.ticks))
    for index, ending in enumerate(model.ticks):
        model.labels[f"tick_{index}"] = equal(tick, index + 1)
        machine.timed(
            "the calendar moves", ~marks.is_unfit(machine), constant(1.0), machine.step({tick: constant(index + 1)}, [])
        )
        flags = {variable: value for each in sorted(ending) for variable, value in calendar[each].items()}
        step = machine.step({tick: ZERO, **flags}, [])
        machine.instant("periods end", equal(tick, index + 1), Priority.CLOCK, branch(step))


def declare_costs(machine: Machine, costs: Iterable[FailureCost]) -> None:
    model = machine.model
    downtime = []
    for cost in costs:
        if cost.failure:
            FailureCount(machine, FAILURE_COST, cost.node, model.number(cost.failure))
        if cost.downtime:
            downtime.append(choose(machine.down[cost.node], model.number(cost.downtime), 0.0))
    model.reward_rates.update({INSPECTION_COST: ZERO, MAINTENANCE_COST: ZERO, FAILURE_COST: total(downtime)})
