"""Counter abstraction: symmetric events, kept as a count for each phase instead of a variable each.

Valid, and exact, for the groups of `plan/symmetry.py`.
"""

from bridge.compiler.basic_events import EventLogic
from bridge.compiler.next_state import Machine, Step
from bridge.compiler.terms import TRUE, ZERO, Term, at_least, choose, constant, less, minus, product, total
from bridge.tree import Event, Hypoexponential


class CountedGroup(EventLogic):
    """Stands for the whole group, and for its first member: down when at least one of them is."""

    def __init__(self, machine: Machine, event: Event, names: tuple[str, ...]) -> None:
        super().__init__(machine, event)
        self.names = names
        self.repairers = len(names)
        self._title = ", ".join(names) if len(names) < 5 else f"{names[0]} to {names[-1]} ({len(names)} alike)"
        self._counts = [
            machine.model.declare("n", event.name, f"{self._title}: how many {self._meaning(done)}", 0, len(names))
            for done in range(1, event.phases + 1)
        ]
        self.failed = self._counts[-1]
        self._noticeable = self._counts[(event.threshold or event.phases) - 1 :]
        self.down = at_least(self.failed, 1)
        self.noticed = total(self._noticeable)
        self.worn = total(self._counts)
        self.new = dict.fromkeys(self._counts, ZERO)
        machine.final[event.name] = {**self.new, self.failed: constant(len(names))}

    def _meaning(self, done: int) -> str:
        return "are down" if done == self.event.phases else f"have done {done} phases"

    def renewed_if_noticed(self) -> dict[Term, Term]:
        return dict.fromkeys(self._noticeable, ZERO)

    def add_commands(self) -> None:
        machine, event, number = self.machine, self.event, self.machine.model.number
        assert isinstance(event.life, Hypoexponential)
        sources = [minus(len(self.names), self.worn), *self._counts]
        failure = self.failing(self._move(event.phases - 1))
        runs, speed = self.pace()
        runs &= self.may_take(failure)
        for done, rate in enumerate(event.life.rates):
            if done + 1 == event.phases:
                step, verb = failure, "fails"
            else:
                alarms = dict.fromkeys(self.alarms if done + 1 == event.threshold else (), TRUE)
                step, verb = machine.step({**self._move(done), **alarms}, []), "wears"
            guard = runs & at_least(sources[done], 1)
            machine.timed(f"one of {self._title} {verb}", guard, product(number(rate), speed, sources[done]), step)
        if isinstance(event.repair, Hypoexponential):
            in_repair = self.failed
            if self.repairers < len(self.names):
                in_repair = choose(less(self.failed, self.repairers), self.failed, self.repairers)
            step = self.repaired({self.failed: minus(self.failed, 1)})
            rate_of_all = product(number(event.repair.rates[0]), in_repair)
            machine.timed(f"one of {self._title} is repaired", self.down, rate_of_all, step)

    def _move(self, done: int) -> dict[Term, Term]:
        arrival = {self._counts[done]: total([self._counts[done], 1])}
        return {**arrival, self._counts[done - 1]: minus(self._counts[done - 1], 1)} if done else arrival


class GroupMember:
    """The k-th member of a counted group: down when at least k of them are."""

    def __init__(self, group: CountedGroup, name: str) -> None:
        self.down = at_least(group.failed, group.names.index(name) + 1)

    def advance(self, step: Step) -> Term:
        return step.after(self.down)
