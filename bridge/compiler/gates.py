"""Static gates, SAND, PAND and POR."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise

from bridge.compiler.next_state import Machine, Step
from bridge.compiler.terms import FALSE, TRUE, Term, all_of, any_of, at_least_of, choose
from bridge.tree import Gate, GateKind


class GateLogic:
    down: Term
    safe: Term = FALSE  # without repair: it can never go down

    def __init__(self, machine: Machine, gate: Gate) -> None:
        self.machine = machine
        self.gate = gate
        self.inputs = [machine.down[name] for name in gate.inputs]

    def advance(self, step: Step) -> Term:
        raise NotImplementedError

    def safe_after(self, step: Step) -> Term:
        return step.after(self.safe)

    def uses(self, index: int) -> Term:
        """Whether it passes its own activation on to this input."""
        return TRUE

    def _next_inputs(self, step: Step) -> list[Term]:
        return [step.down(name) for name in self.gate.inputs]

    def _flag(self, prefix: str, meaning: str, *, final: bool) -> Term:
        flag = self.machine.model.declare(prefix, self.gate.name, f"{self.gate.name}: {meaning}", False)
        self.machine.final.setdefault(self.gate.name, {})[flag] = TRUE if final else FALSE
        return flag


class Vote(GateLogic):
    """AND, OR and K of N. With reductions it notes when too many inputs are safe, so that the rest can be forgotten."""

    def __init__(self, machine: Machine, gate: Gate) -> None:
        super().__init__(machine, gate)
        below = [machine.logic[name] for name in gate.inputs if name not in machine.forcing]
        self._may_be_safe = [logic for logic in below if isinstance(logic, GateLogic) and logic.safe is not FALSE]
        self._enough_safe = len(gate.inputs) - gate.threshold + 1
        settings = machine.settings
        if settings.reductions and not settings.export and len(self._may_be_safe) >= self._enough_safe:
            self.safe = self._flag("safe", "can no longer fail", final=False)
        self.down = at_least_of(gate.threshold, self.inputs) & ~self.safe

    def advance(self, step: Step) -> Term:
        reached = at_least_of(self.gate.threshold, self._next_inputs(step))
        if self.safe is FALSE:
            return reached
        too_few_left = at_least_of(self._enough_safe, (logic.safe_after(step) for logic in self._may_be_safe))
        step.updates[self.safe] = self.safe | too_few_left
        return reached & ~self.safe


class SequentialAnd(GateLogic):
    def __init__(self, machine: Machine, gate: Gate) -> None:
        super().__init__(machine, gate)
        self.down = all_of(self.inputs)

    def advance(self, step: Step) -> Term:
        return all_of(self._next_inputs(step))

    def uses(self, index: int) -> Term:
        return all_of(self.inputs[:index])


class NotXorLogic(GateLogic):
    """NOT and XOR, which wait until the constant events under them are drawn.

    With nothing to draw a NOT waits for a step of its own at time 0, so that its going down is seen and counted.
    """

    def __init__(self, machine: Machine, gate: Gate, undrawn: Sequence[Term]) -> None:
        super().__init__(machine, gate)
        self._drawn = ~any_of(undrawn)
        if gate.kind is GateKind.NOT and self._drawn is TRUE:
            self._drawn = machine.started
        inner = (machine.logic.get(name) for name in machine.tree.below(gate.inputs))
        self._drawn = all_of([self._drawn, *(each._drawn for each in inner if isinstance(each, NotXorLogic))])
        self.down = self._drawn & self._value(self.inputs)

    def advance(self, step: Step) -> Term:
        return step.after(self._drawn) & self._value(self._next_inputs(step))

    def _value(self, inputs: list[Term]) -> Term:
        if self.gate.kind is GateKind.NOT:
            return ~inputs[0]
        return reduce(lambda odd, down: choose(down, ~odd, odd), inputs)


class PriorityAnd(GateLogic):
    """Under repair each pair of neighbours has a flag for "out of order"; without it one flag serves for good."""

    def __init__(self, machine: Machine, gate: Gate) -> None:
        super().__init__(machine, gate)
        self._wrong: list[Term] = []
        if machine.tree.repairable:
            self._wrong = [self._flag("wrong", f"{name} failed too early", final=False) for name in gate.inputs[1:]]
        else:
            self.safe = self._flag("safe", "an input failed too early", final=False)
        self.down = all_of(self.inputs) & ~any_of([self.safe, *self._wrong])

    def advance(self, step: Step) -> Term:
        violations = []
        for index, (left, right) in enumerate(pairwise(self.gate.inputs)):
            left_first = step.down(left) if self.gate.inclusive else step.down(left) & self.inputs[index]
            affected = left in step.affected or right in step.affected
            if not self._wrong:
                violations.append(step.down(right) & ~left_first if affected else FALSE)
                continue
            wrong = self._wrong[index]
            step.updates[wrong] = step.down(right) & (wrong | ~left_first) if affected else wrong
            violations.append(step.updates[wrong])
        if not self._wrong:
            violations = [self.safe | any_of(violations)]
            step.updates[self.safe] = violations[0]
        return all_of(self._next_inputs(step)) & ~any_of(violations)


class PriorityOr(GateLogic):
    def __init__(self, machine: Machine, gate: Gate) -> None:
        super().__init__(machine, gate)
        self.down = self._flag("first", "its first input failed first", final=True)
        if not machine.tree.repairable:
            self.safe = self._flag("safe", "another input failed first", final=False)

    def advance(self, step: Step) -> Term:
        first, *others = self._next_inputs(step)
        beaten = any_of(self.inputs[1:]) | (FALSE if self.gate.inclusive else any_of(others))
        if self.machine.tree.repairable:
            down = first & choose(self.inputs[0], self.down, ~beaten)
        else:
            down = self.down | (first & ~self.safe & ~beaten)
            step.updates[self.safe] = self.safe | (any_of(others) & ~down)
        step.updates[self.down] = down
        return down
