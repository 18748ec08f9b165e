"""General delays as marked transitions, for a solver that needs them to run one at a time."""

from dataclasses import replace

from bridge.compiler.next_state import Machine
from bridge.compiler.terms import Term, any_of, at_least, count, equal


def hold_for_marks(machine: Machine) -> None:
    """Let nothing happen before a delay is marked as started, and explore nothing that the solver cannot take."""
    waiting = any_of(each.running & equal(each.stage, 0) for each in machine.marked) | is_unfit(machine)
    machine.model.commands = [
        command if command.rate is None else replace(command, guard=~waiting & command.guard)
        for command in machine.model.commands
    ]


def label_marks(machine: Machine, stopped: Term) -> None:
    model = machine.model
    model.laws = list(dict.fromkeys(each.law for each in machine.marked))
    model.labels["unfit"] = ~stopped & is_unfit(machine)
    for index, law in enumerate(model.laws):
        for name, stage in (("fresh", 0), ("armed", 1)):
            own = (each.running & equal(each.stage, stage) for each in machine.marked if each.law == law)
            model.labels[f"{name}_{index}"] = ~stopped & any_of(own)


def is_unfit(machine: Machine) -> Term:
    """Two delays run, or one has paused."""
    paused = any_of(~each.running & at_least(each.stage, 1) for each in machine.marked)
    return at_least(count(each.running for each in machine.marked), 2) | paused
