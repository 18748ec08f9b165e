"""Lower a module to guarded commands."""

from dataclasses import replace
from itertools import groupby
from typing import Protocol

from bridge.compiler import dependencies, maintenance, marks
from bridge.compiler.basic_events import BasicEventLogic, ChainBlock, EventLogic
from bridge.compiler.commands import Branch, Command, Model
from bridge.compiler.counter_abstraction import CountedGroup, GroupMember
from bridge.compiler.crews import declare_crew
from bridge.compiler.dont_care import decided, has_many_dont_cares, propagate_dont_cares
from bridge.compiler.failure_count import FailureCount
from bridge.compiler.gates import NotXorLogic, PriorityAnd, PriorityOr, SequentialAnd, Vote
from bridge.compiler.next_state import Logic, Machine, Settings
from bridge.compiler.spares import Spare, activate, add_races
from bridge.compiler.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    RunningAny,
    Term,
    all_of,
    any_of,
    choose,
    constant,
    variables_in,
)
from bridge.tree import Crew, Dependency, Event, GateKind, Inspection, Node, Renewal
from bridge.tree.module import Module

_MAX_REPEATED = 500_000
_GATES = {
    GateKind.VOTE: Vote,
    GateKind.SAND: SequentialAnd,
    GateKind.PAND: PriorityAnd,
    GateKind.POR: PriorityOr,
    GateKind.SPARE: Spare,
}


class Actor(Protocol):
    def add_commands(self) -> None: ...


def lower(module: Module, settings: Settings) -> Model:
    """Give the model, with a label "down_<index>" for each output. Priorities are not yet in its guards."""
    machine = Machine(module, settings)
    model, tree = machine.model, module.tree
    dependencies.declare_hits(machine)
    for name, node in tree.nodes.items():
        logic = machine.logic[name] = _logic(machine, node)
        hit = machine.forcing[name].hit if name in machine.forcing else FALSE
        machine.down[name] = model.named("down", name, logic.down | hit)
    activate(machine)
    actors = [*maintenance.events_among(machine, tree.nodes), *_declare_relations(machine)]
    if module.costed:
        maintenance.declare_costs(machine, tree.costs)
    if settings.export:
        _declare_measures(machine)
    for actor in actors:
        actor.add_commands()
    machine.add_start()
    dependencies.add_harmless_failures(machine)
    add_races(machine)
    if machine.marked:
        marks.hold_for_marks(machine)
    maintenance.add_ticks(machine)
    model.labels.update({f"down_{index}": machine.down[name] for index, name in enumerate(module.outputs)})
    final = not tree.can_recover and not module.costed
    stop = FALSE
    if final and settings.reductions and not settings.export and has_many_dont_cares(machine):
        propagate_dont_cares(machine)
    elif final or module.first_failure:
        stop = (any_of if module.first_failure else all_of)(decided(machine, name) for name in module.outputs)
        # An exported model is right without it too, and each command would repeat a large tree's whole formula.
        if settings.export and stop.size * len(model.commands) > _MAX_REPEATED:
            stop = FALSE
        model.commands = [replace(command, guard=~stop & command.guard) for command in model.commands]
    if machine.marked:
        marks.label_marks(machine, stop)
    if model.reward_rates and model.kind != "sta":
        comment = "Changes nothing, but Storm gives no reward to a state without a command"
        model.commands.append(Command(comment=comment, guard=TRUE, rate=constant(1e-30), branches=(Branch({}),)))
    return model


def _logic(machine: Machine, node: Node) -> Logic:
    if isinstance(node, Event):
        symmetric = next((group for group in machine.module.symmetric if node.name in group), None)
        if symmetric is None or any(gate.kind is GateKind.SPARE for gate in machine.tree.parents[node.name]):
            return ChainBlock(machine, node) if node.chain else BasicEventLogic(machine, node)
        group = machine.logic.get(symmetric[0])
        return (
            GroupMember(group, node.name) if isinstance(group, CountedGroup) else CountedGroup(machine, node, symmetric)
        )
    if node.kind in _GATES:
        return _GATES[node.kind](machine, node)
    constants = [machine.logic[name] for name in machine.tree.below(node.inputs)]
    return NotXorLogic(machine, node, [event.undrawn for event in constants if isinstance(event, EventLogic)])


def _declare_relations(machine: Machine) -> list[Actor]:
    tree = machine.tree
    renewals = {renewal.name: maintenance.RenewalLogic(machine, renewal) for renewal in tree.relations_of(Renewal)}
    actors: list[Actor | None] = [dependencies.Trigger(machine, each) for each in tree.relations_of(Dependency)]
    for inspection in tree.relations_of(Inspection):
        actors.append(maintenance.InspectionLogic(machine, inspection, renewals.get(inspection.calls or "")))
    actors += renewals.values()
    for crew in tree.relations_of(Crew):
        actors.append(declare_crew(machine, crew, maintenance.events_among(machine, crew.members)))
    return [actor for actor in actors if actor is not None]


def _declare_measures(machine: Machine) -> None:
    node, rates = machine.module.outputs[0], machine.model.reward_rates
    rates["time"] = ONE
    rates["downtime"] = choose(machine.down[node], 1, 0)
    rates["uptime"] = choose(machine.down[node], 0, 1)
    if machine.tree.repairable:
        rates["failures"] = ZERO
        FailureCount(machine, "failures", node, ONE)


def enforce_priorities(model: Model) -> Model:
    """Let each zero-time command wait for all more urgent ones. Timed commands wait by the rules of the model."""
    timed = [command for command in model.commands if command.rate is not None]
    instant = sorted((c for c in model.commands if c.rate is None), key=lambda command: command.priority)
    guarded: list[Command] = []
    earlier: list[Term] = []
    before = RunningAny()
    for _, peers in groupby(instant, key=lambda command: command.priority):
        commands = list(peers)
        # The command's own guard comes first: it is mostly false, which saves the checker the rest.
        guarded += [replace(command, guard=command.guard & ~before.term) for command in commands]
        for command in commands:
            earlier.append(command.guard)
            before.add(command.guard)
    time_may_pass = model.time_may_pass
    if model.kind == "sta":
        urgent = [guard for guard in earlier if all(term.type != "clock" for term in variables_in(guard))]
        time_may_pass &= ~any_of(urgent)
    return replace(model, commands=[*timed, *guarded], time_may_pass=time_may_pass)
