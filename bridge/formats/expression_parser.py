"""Reads expressions and computes them, refusing every step that leaves the range of a double."""

import math
import re
import sys
from collections.abc import Mapping

from bridge.errors import InputError
from bridge.formats.diagnostics import Diagnostic, Place, Span, clipped, printable
from bridge.formats.hints import spelling_hint
from bridge.formats.lexer import IDENTIFIER, LETTER, NUMBER, TO_PLAIN, name_at
from bridge.formats.syntax_tree import Call
from bridge.limits import MAX_EXPRESSION_DEPTH, MAX_PHASES
from bridge.tree.expressions import Expression, Hazard, Operation, Parameter, evaluate

DISTRIBUTIONS = {
    "exponential": ("rate",),
    "erlang": ("n", "rate"),
    "phases": ("r1", "r2", "..."),
    "fixed": ("d",),
    "uniform": ("a", "b"),
    "weibull": ("shape", "scale"),
    "lognormal": ("mu", "sigma"),
}
DECIMAL_COMMA = "a decimal comma is not read, nor one between thousands; write numbers as in 0.5 and 1500"
_MAX_OPERANDS = 10 * MAX_PHASES
_TOKEN = re.compile(rf"\s*+(?:(?P<number>{NUMBER})|(?P<name>{IDENTIFIER})|(?P<symbol>.?))", re.DOTALL)
_GLUED = re.compile(rf"(?:{LETTER}|[.'%]|(?!))++")
_TIGHT_COMMA = re.compile(r"(?<=[0-9]),[0-9]")


def number_at(written: str, place: Place) -> float:
    """The value of a literal without a sign."""
    value = float(written)
    if value == math.inf:
        raise Diagnostic(f"{clipped(written)} is too large; values must be finite", place)
    if value < sys.float_info.min and written.lower().partition("e")[0].strip("0."):
        raise Diagnostic(f"{clipped(written)} is too small to tell from 0", place)
    return value


def compute(expression: Expression, parameters: Mapping[str, float], place: Place) -> float:
    """The value, which is NaN if it depends on a hazard rate."""
    match expression:
        case Parameter(name):
            return parameters[name]
        case Hazard():
            return math.nan
        case Operation(symbol, left, right):
            return _operate(symbol, compute(left, parameters, place), compute(right, parameters, place), place)
        case _:
            return expression


def _operate(symbol: str, left: float, right: float, place: Place) -> float:
    if (symbol == "/" and right == 0) or (symbol == "^" and left == 0 and right < 0):
        raise Diagnostic("division by zero", place)
    if math.isnan(left) or math.isnan(right):
        return math.nan
    try:
        value = evaluate(Operation(symbol, left, right), {}, {})
    except ValueError:
        raise Diagnostic(f"({left:g})^{right:g} is not a real number", place) from None
    except OverflowError:
        value = math.inf
    if math.isinf(value):
        raise Diagnostic(f"{left:g} {symbol} {right:g} is too large; values must be finite", place)
    if abs(value) < sys.float_info.min and symbol in "*/^" and left != 0 and right != 0:
        raise Diagnostic(f"{left:g} {symbol} {right:g} is too small to tell from 0", place)
    return value + 0.0  # no negative zero


class ExpressionReader:
    """Recursive descent from an offset. Afterwards `end` is where the value stops. Constant parts are folded."""

    def __init__(self, text: str, start: int) -> None:
        self._text = text
        self._operands = 0
        self.end = start
        self._look()
        self.start = self._place.start

    def expression(self) -> Expression:
        value, _ = self._sum(0)
        if _TIGHT_COMMA.match(self._text, self.end):
            raise Diagnostic(DECIMAL_COMMA, Span(self.start, self.end + 2))
        return value

    def distribution(self) -> Call:
        function, place = self._token.lower(), self._place
        if self._kind != "name" or function not in DISTRIBUTIONS:
            hint = spelling_hint(function, DISTRIBUTIONS) or f"; use one of {', '.join(DISTRIBUTIONS)}"
            raise Diagnostic(f"'~' needs a distribution, not '{clipped(self._token)}'{hint}", place)
        self._advance()
        self._expect("(")
        arguments = [self._sum(1)[0]]
        tight: list[bool] = []
        while self._token == ",":
            tight.append(_TIGHT_COMMA.match(self._text, self._place.start) is not None)
            self._advance()
            arguments.append(self._sum(1)[0])
        self._expect(")")
        names, place = DISTRIBUTIONS[function], Span(place.start, self.end)
        if function == "phases":
            if any(tight) and not all(tight) and ", " in self._text[place.start : place.end]:
                raise Diagnostic("this may hold a decimal comma; write 0.5, and a blank after every comma", place)
        elif len(arguments) != len(names):
            hint = f"; {DECIMAL_COMMA}" if any(tight) and len(arguments) > len(names) else ""
            raise Diagnostic(f"expected {function}({', '.join(names)}), found {len(arguments)} value(s){hint}", place)
        return Call(function, tuple(arguments))

    def _look(self) -> None:
        found = _TOKEN.match(self._text, self.end)
        assert found is not None and found.lastgroup is not None
        self._kind = found.lastgroup
        self._token = found[self._kind]
        self._place = Span(*found.span(self._kind))

    def _advance(self) -> None:
        self.end = self._place.end
        self._look()

    def _expect(self, symbol: str) -> None:
        if self._token != symbol:
            if _TIGHT_COMMA.match(self._text, self._place.start):
                raise Diagnostic(DECIMAL_COMMA, self._place)
            raise self._missing(f"'{symbol}'")
        self._advance()

    def _missing(self, wanted: str) -> Diagnostic:
        if not self._token:
            return Diagnostic(f"expected {wanted}, but the text ends", Span(self.end, self.end))
        return Diagnostic(f"expected {wanted}, found '{clipped(self._token)}'", self._place)

    def _too_deep(self) -> Diagnostic:
        message = f"the expression is more than {MAX_EXPRESSION_DEPTH} brackets or operations deep, which is the limit"
        return Diagnostic(message, self._place)

    def _join(self, symbol: str, left: tuple[Expression, int], right: tuple[Expression, int]) -> tuple[Expression, int]:
        """Each operand comes with the height of its tree."""
        if isinstance(left[0], float) and isinstance(right[0], float):
            return _operate(symbol, left[0], right[0], Span(self.start, self.end)), 0
        height = max(left[1], right[1]) + 1
        if height > MAX_EXPRESSION_DEPTH:
            raise self._too_deep()
        return Operation(symbol, left[0], right[0]), height

    def _sum(self, depth: int) -> tuple[Expression, int]:
        value = self._product(depth)
        while (symbol := self._token) in ("+", "-"):
            self._advance()
            value = self._join(symbol, value, self._product(depth))
        return value

    def _product(self, depth: int) -> tuple[Expression, int]:
        value = self._power(depth)
        while (symbol := self._token) in ("*", "/"):
            self._advance()
            value = self._join(symbol, value, self._power(depth))
        return value

    def _power(self, depth: int) -> tuple[Expression, int]:
        if depth > MAX_EXPRESSION_DEPTH:
            raise self._too_deep()
        if (sign := self._token) in ("+", "-"):
            self._advance()
            value = self._power(depth + 1)
            return value if sign == "+" else self._join("-", (0.0, 0), value)
        value = self._operand(depth)
        if self._token == "^":
            self._advance()
            return self._join("^", value, self._power(depth + 1))
        return value

    def _operand(self, depth: int) -> tuple[Expression, int]:
        kind, token, place = self._kind, self._token, self._place
        self._operands += 1
        if self._operands > _MAX_OPERANDS:
            raise Diagnostic(f"the value has more than {_MAX_OPERANDS:,} terms, which is the limit", place)
        if token == "(":
            self._advance()
            value = self._sum(depth + 1)
            self._expect(")")
            return value
        if kind == "symbol":
            raise self._missing("a value")
        if glued := _GLUED.match(self._text, place.end):
            whole = Span(place.start, glued.end())
            hint = "; numbers have no unit, and a product needs '*'" if kind == "number" else ""
            raise Diagnostic(f"'{clipped(token + glued[0])}' is neither a number nor a parameter{hint}", whole)
        self._advance()
        if kind == "number":
            return number_at(token, place), 0
        if self._token in ("=", "~"):
            raise Diagnostic(f"a value is missing before '{clipped(token)}'", place)
        return (self._hazard(token, place) if self._token == "(" else Parameter(token)), 0

    def _hazard(self, function: str, place: Span) -> Hazard:
        if function.lower() != "hazard":
            hint = spelling_hint(function, ["hazard"])
            if function.lower() in DISTRIBUTIONS:
                hint = f"; a distribution follows '~', as in fail~{function}(...)"
            raise Diagnostic(f"unknown function '{clipped(function)}'{hint}", place)
        self._advance()
        node = name_at(self._text, self._place.start)
        if node is None:
            raise self._missing("the name of a node")
        self.end = node.end
        self._look()
        self._expect(")")
        return Hazard(node.text)


def whole_expression(text: str, place: Place) -> Expression:
    """Read a text that is one expression and nothing else. Mistakes are reported at `place`."""
    text = text.translate(TO_PLAIN)
    try:
        reader = ExpressionReader(text, 0)
        expression = reader.expression()
        if rest := text[reader.end :].strip():
            raise Diagnostic(f"unexpected '{clipped(rest)}' after the value", None)
    except Diagnostic as mistake:
        raise Diagnostic(mistake.message, place) from None
    return expression


def parse_number(text: str) -> float:
    """The finite value of a constant expression, such as `1e-4` or `1/14`."""
    try:
        value = whole_expression(text, Span(0, len(text)))
    except Diagnostic as mistake:
        raise InputError(printable(f"cannot read '{clipped(text)}' as a number: {mistake.message}")) from None
    if not isinstance(value, float):
        raise InputError(printable(f"'{clipped(text)}' is not a finite number"))
    return value
