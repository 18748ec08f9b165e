"""FDEP and PDEP."""

from collections.abc import Mapping

from bridge.compiler.basic_events import BasicEventLogic
from bridge.compiler.next_state import Machine, Step, branch, unless_forbidden
from bridge.compiler.terms import ONE, TRUE, Term, any_of, choose, constant, equal, minus
from bridge.tree import Dependency, Event


class DependentFlag:
    """A dependent that keeps its own state, and counts as down while this flag is set."""

    def __init__(self, machine: Machine, name: str) -> None:
        self.hit = machine.model.declare("hit", name, f"{name}: held down by a dependency", False)
        self.causes: list[Trigger] = []

    def release(self, step: Step) -> Term:
        return self.hit & any_of(step.down(cause.dependency.trigger) & cause.fires for cause in self.causes)


def declare_hits(machine: Machine) -> None:
    """Without repair a plain event simply fails. Any other dependent needs a flag."""
    for dependency in machine.tree.relations_of(Dependency):
        for name in dependency.members:
            node = machine.tree.nodes[name]
            fails_outright = isinstance(node, Event) and node.chain is None and not machine.tree.repairable
            if not fails_outright and name not in machine.forcing:
                machine.forcing[name] = DependentFlag(machine, name)


def _may_fail_with_others(machine: Machine, name: str) -> bool:
    return machine.is_harmless(name) and not machine.settings.export


def add_harmless_failures(machine: Machine) -> None:
    """Fail all due dependents whose order nothing can tell in one step, which saves a state for each."""
    causes: dict[str, list[Term]] = {}
    for dependency in machine.tree.relations_of(Dependency):
        for name in dependency.members if dependency.probability == 1 else ():
            if _may_fail_with_others(machine, name):
                causes.setdefault(name, []).append(machine.down[dependency.trigger])
    updates, due = {}, []
    for name, triggers in causes.items():
        failed, pending = _failure(machine, name)
        updates.update({variable: choose(any_of(triggers), value, variable) for variable, value in failed.items()})
        due.append(pending & any_of(triggers))
    if causes:
        step = machine.step(updates, causes, only_failures=True)
        machine.dependent("dependents fail", any_of(due), causes, branch(step))


def _failure(machine: Machine, name: str) -> tuple[dict[Term, Term], Term]:
    """The updates that fail a dependent, and whether that is still to come."""
    if name in machine.forcing:
        hit = machine.forcing[name].hit
        return {hit: TRUE}, ~hit if machine.tree.repairable else ~machine.down[name]
    event = machine.logic[name]
    assert isinstance(event, BasicEventLogic)
    return event.failed, ~event.down


class Trigger:
    def __init__(self, machine: Machine, dependency: Dependency) -> None:
        self._machine = machine
        self.dependency = dependency
        self._coin = ONE if dependency.probability else constant(2)
        if 0 < dependency.probability < 1:
            meaning = f"{dependency.name}: 0 not tossed, 1 fires, 2 does not"
            self._coin = machine.model.declare("coin", dependency.name, meaning, 0, 2)
            machine.final[dependency.name] = {self._coin: constant(2)}
            if machine.tree.repairable:
                machine.watchers.append(self)
        self.fires = equal(self._coin, 1)
        for name in dependency.members:
            if isinstance(hit := machine.forcing.get(name), DependentFlag):
                hit.causes.append(self)

    def watch(self, step: Step) -> None:
        if self.dependency.trigger in step.affected and not step.only_failures:
            step.updates[self._coin] = choose(step.down(self.dependency.trigger), self._coin, 0)

    def add_commands(self) -> None:
        machine, dependency = self._machine, self.dependency
        triggered = machine.down[dependency.trigger]
        if self._coin.op == "variable":
            self._add_toss(triggered & equal(self._coin, 0))
        for name in dict.fromkeys(dependency.members):
            if self.fires is TRUE and _may_fail_with_others(machine, name):
                continue
            step, spared = self._failing(name, {})
            guard = triggered & self.fires & spared & unless_forbidden(machine, step)
            machine.dependent(f"{dependency.name} fails {name}", guard, [name], branch(step))

    def _add_toss(self, due: Term) -> None:
        machine, dependency = self._machine, self.dependency
        chance = machine.model.number(dependency.probability)
        heads = machine.step({self._coin: ONE}, [])
        tails = branch(machine.step({self._coin: constant(2)}, []), minus(1.0, chance))
        comment = f"{dependency.name} tosses its coin"
        if len(dependency.members) == 1:
            # As in Storm, a lone dependent fails in the step of the toss, so no choice can rest on the outcome.
            at_once, _ = self._failing(dependency.members[0], {self._coin: ONE})
            allowed = unless_forbidden(machine, at_once)
            machine.dependent(comment, due & allowed, dependency.members, branch(at_once, chance), tails)
            due &= ~allowed
        machine.dependent(comment, due, dependency.members, branch(heads, chance), tails)

    def _failing(self, name: str, also: Mapping[Term, Term]) -> tuple[Step, Term]:
        failed, pending = _failure(self._machine, name)
        return self._machine.step({**failed, **also}, [name], only_failures=True), pending
