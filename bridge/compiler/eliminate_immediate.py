"""Fold the steps that take no time into the timed step before them, which turns an automaton into a plain CTMC.

Each timed command is followed through its zero-time steps, in order of priority. Where the state before it decides what
follows, the command splits into one for each case. Valid, and exact, where choices do not matter or are made in
declared order.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from oxidd.bdd import BDDFunction
from oxidd.util import DDMemoryError

from bridge.compiler.commands import Branch, Command, Model, Priority
from bridge.compiler.guard_bdd import Conditions
from bridge.compiler.terms import (
    FALSE,
    ONE,
    TRUE,
    Substitution,
    Term,
    all_of,
    any_of,
    choose,
    constant,
    equal,
    has,
    product,
    total,
    variables_in,
)
from bridge.errors import LimitError
from bridge.numerics.bdd.managers import with_stack_for
from bridge.runtime import check_deadline

_TOO_MANY = "its steps that take no time have too many cases to be folded into a ctmc"
_MAX_CASES = 20_000
_MAX_TERM_SIZE = 50_000


@dataclass(frozen=True, slots=True, kw_only=True)
class _Path:
    values: Mapping[Term, Term]
    states: BDDFunction  # before the timed step, those that the conditions allow
    conditions: tuple[Term, ...] = ()
    probability: Term = ONE
    earns: Mapping[str, Term] = field(default_factory=dict)
    seen_down: Term = FALSE


def fuse(model: Model) -> Model:
    """Give the CTMC of a model whose choices, if any, do not matter or are made in declared order."""
    instant = sorted((c for c in model.commands if c.rate is None), key=lambda command: command.priority)
    bits = sum(variable.high.bit_length() for variable in model.variables)
    try:
        return with_stack_for(bits, _fused, model, instant) if instant else model
    except DDMemoryError:
        raise LimitError(_TOO_MANY) from None


def _fused(model: Model, instant: list[Command]) -> Model:
    fuser = _Fuser(model, instant)
    fused = replace(model, variables=list(model.variables), labels=dict(model.labels), commands=[])
    down = model.labels["down_0"]
    cases = [
        (command, path) for command in model.commands if command.rate is not None for path in fuser.after_timed(command)
    ]
    # Only a repair or a renewal can mend a failure before any time has passed.
    seen = None
    if any(command.priority[0] >= Priority.REPAIR for command in instant):
        seen = fused.declare("seen", "failure", "it has been down, if only for an instant", False)
        fused.labels["has_failed"] = down | seen
    for command, path in cases:
        assert command.rate is not None
        updates = {variable: value for variable, value in path.values.items() if value is not variable}
        if seen is not None and path.seen_down is not FALSE:
            updates[seen] = seen | path.seen_down
        rate = product(command.rate, path.probability)
        branches = (Branch(updates, path.earns),)
        fused.commands.append(replace(command, guard=all_of(path.conditions), rate=rate, branches=branches))
    fuser.settle_start(fused, seen)
    return fused


class _Fuser:
    def __init__(self, model: Model, instant: list[Command]) -> None:
        self._model = model
        self._instant = instant
        self._reads = [set(variables_in(command.guard)) for command in instant]
        self._conditions = Conditions(model.variables)
        self._cases = 0

    def after_timed(self, command: Command) -> Iterator[_Path]:
        # Time passes only where no zero-time step is due.
        stable = self._conditions.states(~any_of(each.guard for each in self._instant))
        states = self._conditions.in_range & stable & self._conditions.states(command.guard)
        if states.satisfiable():
            yield from self._follow(_Path(values={}, states=states, conditions=(command.guard,)), command.branches[0])

    def _follow(self, start: _Path, first: Branch) -> Iterator[_Path]:
        pending = [self._apply(start, first)]
        while pending:
            check_deadline()
            self._cases += 1
            path = pending.pop()
            if self._cases > _MAX_CASES or any(value.size > _MAX_TERM_SIZE for value in path.values.values()):
                raise LimitError(_TOO_MANY)
            continuations = self._continue(path)
            if continuations is None:
                yield path
            else:
                pending += reversed(continuations)

    def _continue(self, path: _Path) -> list[_Path] | None:
        after = Substitution(path.values)
        changed = {variable for variable, value in path.values.items() if value is not variable}
        for command, reads in zip(self._instant, self._reads, strict=True):
            guard = after(command.guard) if changed & reads else FALSE
            due = path.states & self._conditions.states(guard)
            if due == path.states:
                return [self._apply(path, branch) for branch in command.branches]
            if due.satisfiable():
                return [
                    replace(path, states=due, conditions=(*path.conditions, guard)),
                    replace(path, states=path.states & ~due, conditions=(*path.conditions, ~guard)),
                ]
        return None

    def _apply(self, path: _Path, branch: Branch) -> _Path:
        after = Substitution(path.values)
        earns = dict(path.earns)
        for reward, amount in branch.earns.items():
            earns[reward] = total([earns.get(reward, 0), after(amount)])
        updates = {variable: self._simplest(after(value), variable, path) for variable, value in branch.updates.items()}
        return replace(
            path,
            values={**path.values, **updates},
            probability=product(path.probability, branch.probability),
            earns=earns,
            seen_down=path.seen_down | after(self._model.labels["down_0"]) if path.values else FALSE,
        )

    def _simplest(self, value: Term, variable: Term, path: _Path) -> Term:
        """A constant or the variable itself, if the value is that throughout this case. It keeps terms from growing."""
        if not value.operands:
            return value
        possible = self._conditions.values(value, path.states)
        if len(possible) == 1:
            return constant(possible[0])
        return value if (path.states & self._conditions.states(~has(variable, value))).satisfiable() else variable

    def settle_start(self, fused: Model, seen: Term | None) -> None:
        """Take the steps at time 0. A CTMC has no initial distribution, so each outcome is a weighted initial state."""
        values = {variable.term: variable.initial for variable in self._model.variables}
        free, factors = set(), []
        for command in self._lone_draws(values):
            failure, survival = command.branches
            (event,) = failure.updates.keys() - survival.updates.keys()
            values.update(survival.updates)
            free.add(event)
            factors.append(choose(equal(event, 1), failure.probability, survival.probability))
        paths = list(self._follow(_Path(values=values, states=self._conditions.in_range), Branch({})))
        starts = [{**path.values, **({seen: path.seen_down} if seen else {})} for path in paths]
        if len(paths) == 1 and not free:
            fused.variables = [replace(variable, initial=starts[0][variable.term]) for variable in fused.variables]
            return
        outcomes = [all_of(has(v, value) for v, value in start.items() if v not in free) for start in starts]
        fused.start = any_of(outcomes)
        weights = [choose(outcome, path.probability, 0.0) for outcome, path in zip(outcomes, paths, strict=True)]
        fused.start_weight = product(total(weights) if len(paths) > 1 else ONE, *factors)

    def _lone_draws(self, initial: Mapping[Term, Term]) -> list[Command]:
        """The draws at time 0 that change only their own event, which no other zero-time step looks at."""
        at_start = Substitution(initial)
        users: dict[Term, int] = {}
        for command in self._instant:
            updates = [term for branch in command.branches for pair in branch.updates.items() for term in pair]
            for variable in variables_in(command.guard, *updates):
                users[variable] = users.get(variable, 0) + 1
        return [
            command
            for command in self._instant
            if [len(branch.updates) for branch in command.branches] == [2, 1]
            and at_start(command.guard) is TRUE
            and all(users[variable] == 1 for variable in variables_in(command.guard, *command.branches[0].updates))
        ]
