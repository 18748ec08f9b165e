"""Which terms a model's text defines once, by name: as formulas in PRISM, and as functions in JANI."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from bridge.compiler.terms import Term

_WORTH_A_FORMULA = 12
# Functions are an extension of JANI, so a model has them only where they save this many operators.
_WORTH_A_FUNCTION = 300
_DEEPEST = 40  # parsers recurse


def formula_names(terms: Sequence[Term], uses: Counter[Term], given: Mapping[Term, str]) -> dict[Term, str]:
    def is_wanted(term: Term, _written: int) -> bool:
        return term in given or (uses[term] > 1 and term.size > _WORTH_A_FORMULA)

    return _names(terms, given, is_wanted)


def function_names(terms: Sequence[Term], uses: Counter[Term], given: Mapping[Term, str]) -> dict[Term, str]:
    def is_wanted(term: Term, written: int) -> bool:
        return written > _WORTH_A_FORMULA and (uses[term] - 1) * written > _WORTH_A_FUNCTION

    drawn: set[Term] = set()  # JANI allows a sample only in an assignment
    for term in terms:
        if term.op == "sample" or not drawn.isdisjoint(term.operands):
            drawn.add(term)
    return _names([term for term in terms if term not in drawn], given, is_wanted)


def _names(terms: Sequence[Term], given: Mapping[Term, str], is_wanted: Callable[[Term, int], bool]) -> dict[Term, str]:
    """Operands come first in `terms`."""
    names: dict[Term, str] = {}
    written: dict[Term, int] = {}  # these two as the text has it, where a name is a leaf
    depth: dict[Term, int] = {}
    count = 0
    for term in terms:
        size, nesting = 1, 1
        if term.operands:
            size += sum(written[operand] for operand in term.operands)
            nesting += max(depth[operand] for operand in term.operands)
            if nesting > _DEEPEST or is_wanted(term, size):
                count += term not in given
                names[term] = given.get(term, f"shared{count}")
                size = nesting = 1
        written[term], depth[term] = size, nesting
    return names
