"""Decide conditions over the state variables exactly, as binary decision diagrams."""

import operator
from collections.abc import Callable, Iterable
from functools import reduce
from itertools import product
from typing import Any

from oxidd.bdd import BDDFunction

from bridge.compiler.commands import Variable
from bridge.compiler.terms import Term
from bridge.graphs import postorder
from bridge.numerics.bdd.managers import new_manager

# For each value that a term can have, the states in which it has it.
Cases = dict[Any, BDDFunction]

_CAPACITY = 1 << 22
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "and": operator.and_,
    "or": operator.or_,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "=": operator.eq,
    ">=": operator.ge,
    "<": operator.lt,
}


class Conditions:
    def __init__(self, variables: Iterable[Variable]) -> None:
        self._manager = manager = new_manager(0, _CAPACITY, cached=1 << 16)
        self._cases: dict[Term, Cases] = {}
        self.in_range = manager.true()
        for variable in variables:
            bits = [manager.var(index) for index in manager.add_vars(variable.high.bit_length())]
            values = (False, True) if variable.term.type == "bool" else range(variable.high + 1)
            cases = {
                value: reduce(operator.and_, (bit if value >> at & 1 else ~bit for at, bit in enumerate(bits)))
                for value in values
            }
            self._cases[variable.term] = cases
            self.in_range &= reduce(operator.or_, cases.values())

    def states(self, condition: Term) -> BDDFunction:
        return self._cases_of(condition).get(True, self._manager.false())

    def values(self, term: Term, within: BDDFunction) -> list[Any]:
        return [value for value, states in self._cases_of(term).items() if (states & within).satisfiable()]

    def _cases_of(self, root: Term) -> Cases:
        known = self._cases
        for term in postorder([root], lambda inner: () if inner in known else inner.operands):
            if term not in known:
                known[term] = self._evaluate(term, [known[operand] for operand in term.operands])
        return known[root]

    def _evaluate(self, term: Term, operands: list[Cases]) -> Cases:
        if term.op == "constant":
            return {term.value: self._manager.true()}
        if term.op == "not":
            return {not value: states for value, states in operands[0].items()}
        if term.op == "if":
            return _gathered(
                (value, states & within)
                for holds, within in operands[0].items()
                for value, states in operands[1 if holds else 2].items()
            )
        apply = _OPERATORS[term.op]

        def combined(left: Cases, right: Cases) -> Cases:
            return _gathered(
                (apply(a, b), one & other) for (a, one), (b, other) in product(left.items(), right.items())
            )

        return reduce(combined, operands)


def _gathered(pairs: Iterable[tuple[Any, BDDFunction]]) -> Cases:
    cases: Cases = {}
    for value, states in pairs:
        if states.satisfiable():
            cases[value] = cases[value] | states if value in cases else states
    return cases
