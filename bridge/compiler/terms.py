"""Typed expressions over state variables. Equal terms are one object, and constants fold as terms are built."""

import math
import operator
from collections.abc import Callable, Container, Iterable, Mapping
from typing import Any, Literal, TypeAlias
from weakref import WeakValueDictionary

from bridge.graphs import postorder

Type: TypeAlias = Literal["bool", "int", "real", "clock"]
Operand: TypeAlias = "Term | float"

# PRISM and the JANI readers recurse over the operands of a sum or a disjunction.
_MAX_OPERANDS = 50


class Term:
    """`value` holds the number of a "constant", and the name of a "variable", a "parameter" or a "sample"."""

    __slots__ = ("__weakref__", "op", "operands", "size", "type", "value")

    def __init__(self, op: str, type: Type, operands: tuple["Term", ...], value: Any) -> None:
        self.op = op
        self.type = type
        self.operands = operands
        self.value = value
        self.size: int = 1 + sum(operand.size for operand in operands)  # as a checker sees it, with formulas inlined

    def __and__(self, other: "Term") -> "Term":
        return all_of((self, other))

    def __or__(self, other: "Term") -> "Term":
        return any_of((self, other))

    def __invert__(self) -> "Term":
        if self.op == "constant":
            return constant(not self.value)
        return self.operands[0] if self.op == "not" else _term("not", "bool", (self,))


_terms: WeakValueDictionary[tuple[Any, ...], Term] = WeakValueDictionary()


def _term(op: str, type: Type, operands: tuple[Term, ...] = (), value: Any = None) -> Term:
    key = (op, type, operands, value)
    term = _terms.get(key)
    if term is None:
        term = _terms[key] = Term(op, type, operands, value)
    return term


def constant(value: Operand) -> Term:
    if isinstance(value, Term):
        return value
    if isinstance(value, int):
        return _term("constant", "bool" if isinstance(value, bool) else "int", value=value)
    return _term("constant", "real", value=float(value))


TRUE, FALSE, ZERO, ONE = constant(True), constant(False), constant(0), constant(1)


def variable(name: str, type: Type) -> Term:
    return _term("variable", type, value=name)


def parameter(name: str) -> Term:
    return _term("parameter", "real", value=name)


def sample(distribution: str, *arguments: Operand) -> Term:
    return _term("sample", "real", tuple(map(constant, arguments)), distribution)


def _many(op: str, type: Type, operands: list[Term]) -> Term:
    while len(operands) > _MAX_OPERANDS:
        operands = [_many(op, type, operands[i : i + _MAX_OPERANDS]) for i in range(0, len(operands), _MAX_OPERANDS)]
    return operands[0] if len(operands) == 1 else _term(op, type, tuple(operands))


def _connective(op: str, neutral: Term, decisive: Term, terms: Iterable[Term]) -> Term:
    kept = dict.fromkeys(terms)
    kept.pop(neutral, None)
    if decisive in kept or any(term.op == "not" and term.operands[0] in kept for term in kept):
        return decisive
    return _many(op, "bool", list(kept)) if kept else neutral


def all_of(terms: Iterable[Term]) -> Term:
    return _connective("and", TRUE, FALSE, terms)


def any_of(terms: Iterable[Term]) -> Term:
    return _connective("or", FALSE, TRUE, terms)


class RunningAny:
    """`any_of` a list that grows. Its values share their parts, so that all of them together are short to write."""

    def __init__(self) -> None:
        self._blocks: list[tuple[int, Term, Term]] = []  # how many terms; any of them; any of them and all before

    @property
    def term(self) -> Term:
        return self._blocks[-1][2] if self._blocks else FALSE

    def add(self, term: Term) -> None:
        size = 1
        while self._blocks and self._blocks[-1][0] == size:
            size, term = 2 * size, self._blocks.pop()[1] | term
        self._blocks.append((size, term, self.term | term))


def _number_type(terms: Iterable[Term]) -> Type:
    return "int" if all(term.type == "int" for term in terms) else "real"


def _fold(op: str, neutral: int, combine: Callable[[list[Any]], float], operands: Iterable[Operand]) -> Term:
    terms = [constant(operand) for operand in operands]
    known = combine([term.value for term in terms if term.op == "constant"])
    kept = [term for term in terms if term.op != "constant"]
    if not kept or (op == "*" and known == 0):
        return constant(known)
    if known != neutral:
        kept.insert(0 if op == "*" else len(kept), constant(known))
    return _many(op, _number_type(kept), kept)


def total(operands: Iterable[Operand]) -> Term:
    return _fold("+", 0, sum, operands)


def product(*operands: Operand) -> Term:
    return _fold("*", 1, math.prod, operands)


_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "-": operator.sub,
    "/": operator.truediv,
    "^": math.pow,
    "=": operator.eq,
    ">=": operator.ge,
    "<": operator.lt,
}


def binary(op: str, first: Operand, second: Operand) -> Term:
    left, right = constant(first), constant(second)
    if op in ("+", "*"):
        return total((left, right)) if op == "+" else product(left, right)
    if left.op == right.op == "constant":
        return constant(_BINARY[op](left.value, right.value))
    if op in ("=", ">=", "<"):
        return constant(op != "<") if left is right else _term(op, "bool", (left, right))
    if op == "-" and right is ZERO:
        return left
    return _term(op, _number_type((left, right)) if op == "-" else "real", (left, right))


def equal(left: Operand, right: Operand) -> Term:
    return binary("=", left, right)


def at_least(left: Operand, right: Operand) -> Term:
    return binary(">=", left, right)


def less(left: Operand, right: Operand) -> Term:
    return binary("<", left, right)


def minus(left: Operand, right: Operand) -> Term:
    return binary("-", left, right)


def choose(condition: Term, if_true: Operand, if_false: Operand) -> Term:
    yes, no = constant(if_true), constant(if_false)
    if condition is TRUE or yes is no:
        return yes
    if condition is FALSE:
        return no
    if yes.type == "bool":
        if yes.op == "constant":
            return condition | no if yes.value else ~condition & no
        if no.op == "constant":
            return ~condition | yes if no.value else condition & yes
    return _term("if", "bool" if yes.type == "bool" else _number_type((yes, no)), (condition, yes, no))


def has(variable: Term, value: Term) -> Term:
    return choose(value, variable, ~variable) if variable.type == "bool" else equal(variable, value)


def count(conditions: Iterable[Term]) -> Term:
    return total(choose(condition, 1, 0) for condition in conditions)


def at_least_of(threshold: int, conditions: Iterable[Term]) -> Term:
    listed = list(conditions)
    undecided = [term for term in listed if term.op != "constant"]
    threshold -= listed.count(TRUE)
    if not 0 < threshold <= len(undecided):
        return constant(threshold <= 0)
    if threshold in (1, len(undecided)):
        return any_of(undecided) if threshold == 1 else all_of(undecided)
    return at_least(count(undecided), threshold)


def subterms(terms: Iterable[Term]) -> list[Term]:
    """These terms and all inside them, operands first."""
    return postorder(terms, operator.attrgetter("operands"))


def variables_in(*terms: Term) -> list[Term]:
    return [term for term in subterms(terms) if term.op == "variable"]


class Substitution:
    """Replaces terms by others, all at once, and folds what that decides. Only terms `within` are looked into."""

    def __init__(self, values: Mapping[Term, Term], within: Container[Term] | None = None) -> None:
        self._done = dict(values)
        self._within = within

    def __call__(self, term: Term) -> Term:
        done, within = self._done, self._within

        def unknown(outer: Term) -> Iterable[Term]:
            if outer in done:
                return ()
            return outer.operands if within is None else [each for each in outer.operands if each in within]

        for inner in postorder([term], unknown):
            if inner not in done:
                operands = tuple(done.get(operand, operand) for operand in inner.operands)
                done[inner] = inner if operands == inner.operands else _rebuild(inner, operands)
        return done[term]


def _rebuild(term: Term, operands: tuple[Term, ...]) -> Term:
    match term.op:
        case "not":
            return ~operands[0]
        case "and":
            return all_of(operands)
        case "or":
            return any_of(operands)
        case "+":
            return total(operands)
        case "*":
            return product(*operands)
        case "if":
            return choose(*operands)
        case "sample":
            return sample(term.value, *operands)
        case _:
            return binary(term.op, *operands)
