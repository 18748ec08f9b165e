"""Delays: exponential phases, Erlang stages for a fixed delay, a count of ticks, marks, or a clock."""

from fractions import Fraction
from typing import assert_never

from bridge.compiler.commands import Priority
from bridge.compiler.next_state import Machine, MarkedDelay, Step, branch
from bridge.compiler.terms import (
    FALSE,
    TRUE,
    ZERO,
    Term,
    at_least,
    binary,
    choose,
    constant,
    equal,
    less,
    sample,
    total,
)
from bridge.errors import NoAnswerError
from bridge.periods import Recurrence
from bridge.tree import INSTANT, Deterministic, Distribution, Hypoexponential, Lognormal, Uniform, Weibull
from bridge.tree.calendars import Countdown

# A marked delay counts two ticks of a calendar that is not one: the solver says when each comes.
_START_AND_END = Countdown(Recurrence(Fraction(1), Fraction(1)), 2)


def phase_rates(machine: Machine, owner: str, role: str, delay: Distribution) -> list[Term] | None:
    """The rates of the delay's phases, or None where it has none."""
    number, stages = machine.model.number, machine.settings.stages
    if isinstance(delay, Hypoexponential):
        return [number(rate) for rate in delay.rates]
    if isinstance(delay, Deterministic) and stages:
        note = f"APPROXIMATION: every fixed delay is replaced by {stages} Erlang stages of the same mean."
        if note not in machine.model.notes:
            machine.model.notes.append(note)
            machine.model.approximations.append(note)
        return [binary("/", float(stages), number(delay.delay))] * stages
    if machine.settings.timing in ("clocks", "marks") or (owner, role) in machine.countdowns:
        return None
    if isinstance(delay, Deterministic):
        raise NoAnswerError(
            f'"{owner}" has a fixed delay, which no Markov chain can hold; --stages K writes its Erlang '
            "approximation, and --to jani a timed automaton",
            element=owner,
        )
    raise NoAnswerError(
        f'"{owner}" has a {delay.name} time, which no Markov chain can hold; --to jani writes a timed automaton',
        element=owner,
    )


def runs_of_equal_rate(stage: Term, rates: list[Term]) -> list[tuple[Term, Term]]:
    """Guard and rate of the steps before the last, with neighbours of one rate as a single command."""
    early = rates[:-1]
    if len(set(early)) == 1:
        return [(less(stage, len(early)), early[0])]
    return [(equal(stage, index), rate) for index, rate in enumerate(early)]


class Timer:
    """Runs while a condition holds, and starts afresh after `reset` is applied."""

    def __init__(self, machine: Machine, owner: str, role: str, delay: Distribution) -> None:
        self._machine = machine
        self._title = f"{owner}: {role}"
        self._role = role
        self._countdown = machine.countdowns.get((owner, role))
        self._delay = delay
        self._rates = [] if delay == INSTANT else phase_rates(machine, owner, role, delay)
        if self._rates is None and machine.settings.timing == "marks":
            self._countdown = _START_AND_END
        declare = machine.model.declare
        self.reset: dict[Term, Term] = {}
        if self._countdown:
            self._stage = declare("ticks", owner, f"{self._title}, ticks passed", 0, self._countdown.ticks)
            self.reset = {self._stage: ZERO}
        elif self._rates is None:
            self._armed = declare("armed", owner, f"{self._title} has started", False)
            self._clock = declare("clock", owner, f"{self._title} so far", 0.0, clock=True)
            self._due = declare("length", owner, f"{self._title} in all", 0.0)
            self.reset = {self._armed: FALSE}
        elif len(self._rates) > 1:
            self._stage = declare("stage", owner, f"{self._title}, stages done", 0, len(self._rates) - 1)
            self.reset = {self._stage: ZERO}

    def add(self, comment: str, running: Term, step: Step) -> None:
        """Add the commands that let it run and, at its end, take the step."""
        machine = self._machine
        step.updates.update(self.reset)
        if self._countdown:
            moments, ticks = self._countdown
            machine.calendar.setdefault(moments, {})[self._stage] = choose(
                running, total([self._stage, 1]), self._stage
            )
            if self._countdown is _START_AND_END:
                machine.marked.append(MarkedDelay(self._delay, running, self._stage))
            self._add_end(comment, equal(self._stage, ticks), step)
        elif self._rates is None:
            self._add_clock(comment, running, step)
        elif not self._rates:
            machine.instant(comment, running, Priority.REPAIR, branch(step))
        elif len(self._rates) == 1:
            machine.timed(comment, running, self._rates[0], step)
        else:
            onward = machine.step({self._stage: total([self._stage, 1])}, [])
            for guard, rate in runs_of_equal_rate(self._stage, self._rates):
                machine.timed(f"{self._title} goes on", running & guard, rate, onward)
            machine.timed(comment, running & equal(self._stage, len(self._rates) - 1), self._rates[-1], step)

    def _add_end(self, comment: str, is_due: Term, step: Step) -> None:
        """A life or a repair comes before the visits of its instant, in any order. A renewal ends after them."""
        if self._role == "duration":
            self._machine.instant(comment, is_due, Priority.REPAIR, branch(step))
        else:
            self._machine.instant(
                comment, is_due, Priority.CLOCK, branch(step), rank=None if self._role == "age" else 0
            )

    def _add_clock(self, comment: str, running: Term, step: Step) -> None:
        machine = self._machine
        start = machine.step({self._armed: TRUE, self._clock: constant(0), self._due: self._length()}, [])
        machine.instant(f"{self._title} starts", running & ~self._armed, Priority.CLOCK, branch(start))
        ends = running & self._armed & at_least(self._clock, self._due)
        machine.instant(comment, ends, Priority.CLOCK, branch(step))
        machine.model.time_may_pass &= ~(running & self._armed) | at_least(self._due, self._clock)

    def _length(self) -> Term:
        number = self._machine.model.number
        match self._delay:
            case Deterministic(delay):
                return number(delay)
            case Uniform(low, high):
                return sample("Uniform", number(low), number(high))
            case Weibull(shape, scale):
                return sample("Weibull", number(shape), number(scale))
            case Lognormal(mu, sigma):
                return sample("LogNormal", number(mu), number(sigma))
            case Hypoexponential():
                raise AssertionError("phases need no clock")
        assert_never(self._delay)
