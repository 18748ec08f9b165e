"""Arithmetic over numbers, parameters and the hazard rates of nodes."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Self, TypeAlias


@dataclass(frozen=True, slots=True)
class Parameter:
    name: str


@dataclass(frozen=True, slots=True)
class Hazard:
    node: str


@dataclass(frozen=True, slots=True)
class Operation:
    """One of + - * / ^. A negation is a subtraction from 0."""

    symbol: str
    left: "Expression"
    right: "Expression"


Expression: TypeAlias = float | Parameter | Hazard | Operation

_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
}


class Symbolic(float):
    """A number that remembers its expression. It is NaN while a `hazard(...)` in it is not yet known."""

    __slots__ = ("expression",)
    expression: Expression

    def __new__(cls, value: float, expression: Expression) -> Self:
        number = super().__new__(cls, value)
        number.expression = expression
        return number

    def __reduce__(self) -> tuple[type[Self], tuple[float, Expression]]:
        return type(self), (float(self), self.expression)


def evaluate(expression: Expression, parameters: Mapping[str, float], hazards: Mapping[str, float]) -> float:
    """Compute the value; raises KeyError, ArithmeticError or ValueError where there is none."""
    match expression:
        case Parameter(name):
            return float(parameters[name])
        case Hazard(node):
            return hazards[node]
        case Operation(symbol, left, right):
            return _OPERATORS[symbol](evaluate(left, parameters, hazards), evaluate(right, parameters, hazards))
        case _:
            return expression


def unknowns(expression: Expression) -> Iterator[Parameter | Hazard]:
    if isinstance(expression, Operation):
        yield from unknowns(expression.left)
        yield from unknowns(expression.right)
    elif isinstance(expression, Parameter | Hazard):
        yield expression
