"""Spare gates: which input each uses, and the race for a shared one."""

from collections.abc import Sequence

from bridge.compiler.commands import Priority
from bridge.compiler.gates import GateLogic
from bridge.compiler.next_state import Machine, Step, branch
from bridge.compiler.terms import FALSE, TRUE, Term, any_of, choose, constant, equal
from bridge.tree import Gate


class Spare(GateLogic):
    def __init__(self, machine: Machine, gate: Gate) -> None:
        super().__init__(machine, gate)
        self._none = len(gate.inputs)
        choices = ", ".join(f"{index} {name}" for index, name in enumerate(gate.inputs))
        comment = f"{gate.name} uses: {choices}, {self._none} none"
        self.use = machine.model.declare("use", gate.name, comment, 0, self._none)
        machine.final[gate.name] = {self.use: constant(self._none)}
        self.down = equal(self.use, self._none)
        self.left_active = {
            index: self._flag("left", f"{name} was active when it was left", final=False)
            for index, name in enumerate(gate.inputs)
            if machine.influence.stays_active(gate, name)
        }
        self.has_waited = False
        self._settling = False

    @property
    def rivals(self) -> list["Spare"]:
        logics = (self.machine.logic[gate.name] for gate in self.machine.influence.rivals.get(self.gate.name, ()))
        return [logic for logic in logics if isinstance(logic, Spare)]

    def uses(self, index: int) -> Term:
        return equal(self.use, index)

    def holds(self, name: str) -> Term:
        claims = self.machine.active[self.gate.name] if self.machine.tree.repairable else TRUE
        places = [index for index, listed in enumerate(self.gate.inputs) if listed == name]
        return claims & any_of(TRUE if index == 0 else self.uses(index) for index in places)

    def advance(self, step: Step) -> Term:
        waits = not self._settling and self._may_race(step)
        self.has_waited |= waits
        use = step.updates[self.use] = self._wanted(self._next_inputs(step), waits=waits)
        for index, flag in self.left_active.items():
            leaves = self.uses(index) & ~equal(use, index)
            step.updates[flag] = flag | (self.machine.active[self.gate.name] & leaves)
        return equal(use, self._none)

    def add_settling(self) -> None:
        """Let it move in a step of its own, after it has waited or another gate has handed a spare back."""
        self._settling = True
        step = self.machine.step({}, [self.gate.name])
        self._settling = False
        unsettled = ~equal(self.use, self._wanted(self.inputs, waits=False))
        rank = 0 if self.machine.tree.repairable else self.gate.height
        self.machine.instant(f"{self.gate.name} changes input", unsettled, Priority.SPARE, branch(step), rank=rank)

    def _wanted(self, inputs_down: Sequence[Term], *, waits: bool) -> Term:
        """The leftmost input that is up and free. A gate that waits keeps its place rather than take a shared one."""
        rivals = self.rivals
        wanted = constant(self._none)
        for index, name in reversed(list(enumerate(self.gate.inputs))):
            sharers = [rival for rival in rivals if name in rival.gate.inputs] if index else []
            free = ~inputs_down[index] & ~any_of(rival.holds(name) for rival in sharers)
            wanted = choose(free, self.use if waits and sharers else index, wanted)
        # A rival that no longer matters is reset and lets go, which must not revive this gate.
        down_for_good = self.down if rivals and not self.machine.tree.repairable else FALSE
        return choose(down_for_good, self._none, wanted)

    def _may_race(self, step: Step) -> bool:
        moving = [rival.gate for rival in self.rivals if rival.gate.name in step.affected]
        if not moving or not step.only_failures:
            return bool(moving)
        # One failed input moves only the gate that used it, unless it is the primary of several.
        gates = [self.gate, *moving]
        hit = {name for gate in gates for name in gate.inputs if name in step.affected}
        return len(hit) > 1 or sum(gate.inputs[0] in hit for gate in gates) > 1


def add_races(machine: Machine) -> None:
    sharing = [logic for logic in machine.logic.values() if isinstance(logic, Spare) and logic.rivals]
    if machine.tree.repairable or any(spare.has_waited for spare in sharing):
        for spare in sharing:
            spare.add_settling()


def activate(machine: Machine) -> None:
    """Say for each node when it is active, from the top down."""
    active, always = machine.active, machine.influence.always_active
    for name in reversed(list(machine.tree.nodes)):
        if name in always:
            active[name] = TRUE
            continue
        reasons = []
        for gate in machine.tree.parents[name]:
            logic = machine.logic[gate.name]
            assert isinstance(logic, GateLogic)
            for index in (index for index, listed in enumerate(gate.inputs) if listed == name):
                reasons.append(active[gate.name] & logic.uses(index))
                if isinstance(logic, Spare):
                    reasons.append(logic.left_active.get(index, FALSE))
        active[name] = machine.model.named("active", name, any_of(reasons))
