"""Fold the steps that take no time into the timed step before them, which turns an automaton into a plain CTMC.

Each timed command is followed through its zero-time steps, in order of priority. Where the state before it decides what
follows, the command splits into one for each case.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from bridge.compiler.commands import Branch, Command, Model, Urgency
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
from bridge.runtime import check_deadline

_MAX_CASES = 30_000
_MAX_TERM_SIZE = 50_000


@dataclass(frozen=True, slots=True, kw_only=True)
class _Path:
    values: Mapping[Term, Term]
    conditions: tuple[Term, ...] = ()
    known: Mapping[Term, Term] = field(default_factory=dict)  # what the conditions say of variables and guards
    probability: Term = ONE
    earns: Mapping[str, Term] = field(default_factory=dict)
    seen_down: Term = FALSE
    fired: frozenset[int] = frozenset()


def fuse(model: Model) -> Model:
    """Give the CTMC of a model whose choices, if any, do not matter or are made in declared order."""
    instant = sorted((c for c in model.commands if c.rate is None), key=lambda command: command.priority)
    if not instant:
        return model
    fuser = _Fuser(model, instant)
    fused = replace(model, variables=list(model.variables), labels=dict(model.labels), commands=[])
    down = model.labels["down_0"]
    cases = [
        (command, path)
        for command in model.commands
        if command.rate is not None
        for path in fuser.follow(_Path(values={}, conditions=(command.guard,)), command.branches[0])
    ]
    # Only a model with repair counts failures, and only there can one be mended before any time has passed.
    seen = None
    if "failures" in model.reward_rates and any(command.priority[0] >= Urgency.REPAIR for command in instant):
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
        self._high = {variable.term: variable.high for variable in model.variables}
        self._cases = 0

    def follow(self, start: _Path, first: Branch) -> Iterator[_Path]:
        pending = [self._apply(start, first)]
        while pending:
            check_deadline()
            self._cases += 1
            path = pending.pop()
            if self._cases > _MAX_CASES or any(value.size > _MAX_TERM_SIZE for value in path.values.values()):
                raise LimitError("its steps that take no time have too many cases to be folded into a ctmc")
            continuations = self._continue(path)
            if continuations is None:
                yield path
            else:
                pending += reversed(continuations)

    def _continue(self, path: _Path) -> list[_Path] | None:
        after, known = Substitution(path.values), Substitution(path.known)
        changed = {variable for variable, value in path.values.items() if value is not variable}
        # No zero-time step was due before the timed one, so only a changed variable can make one due.
        for index, command in enumerate(self._instant):
            guard = known(after(command.guard)) if changed & self._reads[index] else FALSE
            if guard is FALSE:
                continue
            if guard is TRUE:
                fired = replace(path, fired=path.fired | {index})
                return [self._apply(fired, branch) for branch in command.branches]
            if index not in path.fired:
                return self._assuming(path, [(guard, guard, TRUE), (~guard, guard, FALSE)], after(command.guard))
            # A step may be due again. Splitting on values is sure to end, where splitting on guards is not.
            variable = variables_in(guard)[0]
            if variable.type == "bool":
                return self._assuming(path, [(variable, variable, TRUE), (~variable, variable, FALSE)])
            values = map(constant, range(self._high[variable] + 1))
            return self._assuming(path, [(equal(variable, value), variable, value) for value in values])
        return None

    def _assuming(self, path: _Path, cases: list[tuple[Term, Term, Term]], alias: Term | None = None) -> list[_Path]:
        possible = []
        for condition, term, value in cases:
            known = {**path.known, term: value, **({alias: value} if alias else {})}
            by_values = Substitution({key: known[key] for key in known if key.op == "variable"})
            conditions = (*path.conditions, condition)
            unstable = any(by_values(command.guard) is TRUE for command in self._instant)
            if not unstable and by_values(all_of(conditions)) is not FALSE:
                possible.append(replace(path, conditions=conditions, known=known))
        return possible

    def _apply(self, path: _Path, branch: Branch) -> _Path:
        after = Substitution(path.values)
        earns = dict(path.earns)
        for reward, amount in branch.earns.items():
            earns[reward] = total([earns.get(reward, 0), after(amount)])
        return replace(
            path,
            values={**path.values, **{variable: after(value) for variable, value in branch.updates.items()}},
            probability=product(path.probability, branch.probability),
            earns=earns,
            seen_down=path.seen_down | after(self._model.labels["down_0"]) if path.values else FALSE,
        )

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
        paths = list(self.follow(_Path(values=values), Branch({})))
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
