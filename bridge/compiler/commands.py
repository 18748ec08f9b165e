"""Guarded commands: all that a template needs to print a model."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

from bridge.compiler import terms
from bridge.compiler.terms import ONE, TRUE, Term
from bridge.distributions import Distribution
from bridge.errors import NoAnswerError
from bridge.periods import Recurrence
from bridge.tree.expressions import Expression, Operation, Parameter, Symbolic


class Priority(IntEnum):
    """Of the steps that take no time, the most urgent that is due goes first."""

    TIDY = 0
    SPARE = 1
    HARMLESS_DEPENDENT = 2
    DEPENDENT = 3
    CLOCK = 4
    INSPECTION = 5
    REPAIR = 6
    RENEWAL = 7
    CREW = 8


@dataclass(frozen=True, slots=True)
class Variable:
    term: Term
    initial: Term
    high: int
    comment: str


@dataclass(frozen=True, slots=True)
class Branch:
    updates: Mapping[Term, Term]
    earns: Mapping[str, Term] = field(default_factory=dict)
    probability: Term = ONE
    comment: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Command:
    """Fires at its rate, or in zero time where it has none. Enabled commands of equal priority are a choice."""

    comment: str
    guard: Term
    branches: tuple[Branch, ...]
    rate: Term | None = None
    priority: tuple[int, ...] = ()


@dataclass(kw_only=True)
class Model:
    """Guarded commands under construction."""

    symbolic: bool = False  # keep parameters as constants
    variables: list[Variable] = field(default_factory=list)
    commands: list[Command] = field(default_factory=list)
    labels: dict[str, Term] = field(default_factory=dict)
    reward_rates: dict[str, Term] = field(default_factory=dict)  # every reward, with what it earns per unit of time
    formulas: dict[Term, str] = field(default_factory=dict)
    conditions: dict[Term, tuple[Term, Term]] = field(default_factory=dict)  # see `narrowed`
    parameters: dict[str, str] = field(default_factory=dict)  # the tree's name for each, and the model's
    parameter_values: Mapping[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    approximations: list[str] = field(default_factory=list)  # those of the notes that a user must be warned of
    ticks: list[frozenset[Recurrence]] = field(default_factory=list)  # those that coincide; label "tick_<index>"
    laws: list[Distribution] = field(
        default_factory=list
    )  # of the marked delays; labels "fresh_<index>", "armed_<index>"
    may_collide: bool = False  # two timed commands may lead from one state to the same other
    time_may_pass: Term = TRUE
    start: Term | None = None  # the initial states, where there are several
    start_weight: Term = ONE
    _identifiers: set[str] = field(default_factory=set)

    @property
    def kind(self) -> Literal["ctmc", "ma", "sta"]:
        if any(variable.term.type == "clock" for variable in self.variables):
            return "sta"
        return "ma" if any(command.rate is None for command in self.commands) else "ctmc"

    def identifier(self, prefix: str, name: str) -> str:
        """A fresh name that no checker reserves, as close to the user's as plain ASCII allows."""
        # Storm looks for "endmodule" and its like even inside a word.
        plain = re.sub("end(?=module|init|rewards|system)", "End", re.sub("[^A-Za-z0-9_]", "_", name)[:40])
        stem = candidate = f"{prefix}_{plain}"
        while candidate in self._identifiers:
            candidate = f"{stem}_{len(self._identifiers)}" if candidate == stem else f"{candidate}_"
        self._identifiers.add(candidate)
        return candidate

    def declare(self, prefix: str, name: str, comment: str, initial: float, high: int = 1, clock: bool = False) -> Term:
        start = terms.constant(initial)
        term = terms.variable(self.identifier(prefix, name), "clock" if clock else start.type)
        self.variables.append(Variable(term, start, high, comment))
        return term

    def named(self, prefix: str, name: str, term: Term) -> Term:
        if term.operands and term not in self.formulas:
            self.formulas[term] = self.identifier(prefix, name)
        return term

    def narrowed(self, wider: Term, own: Term) -> Term:
        """Both conditions, for an amount that is earned under them. `wider` is TRUE, or has come from here."""
        both = wider & own
        if both is not wider and both.op != "constant":
            self.conditions.setdefault(both, (wider, own))
        return both

    def number(self, value: float) -> Term:
        if 0 < value < 1e-290:
            raise NoAnswerError(f"the value {value:g} is too small for the checkers; use another unit of time")
        if self.symbolic and isinstance(value, Symbolic):
            return self._expression(value.expression)
        return terms.constant(float(value))

    def _expression(self, expression: Expression) -> Term:
        match expression:
            case Parameter(name):
                if name not in self.parameters:
                    self.parameters[name] = self.identifier("p", name)
                return terms.parameter(self.parameters[name])
            case Operation(symbol, left, right):
                return terms.binary(symbol, self._expression(left), self._expression(right))
            case float() | int():
                return terms.constant(float(expression))
        raise AssertionError("hazard rates are resolved before a tree is lowered")
