"""Parses JSON into objects that know their place in the text."""

import json
import re
from typing import Any

from bridge.formats.diagnostics import Diagnostic, Span, clipped
from bridge.formats.expression_parser import DECIMAL_COMMA
from bridge.formats.lexer import INVISIBLE, MINUS_SIGNS, OPENING_QUOTES
from bridge.formats.syntax_tree import MAX_PARTS

_STRING = r'"(?:[^"\\]++|\\.|(?!))*+"'
_BRACE = re.compile(rf'(?:[^"{{}}]++|{_STRING}|(?!))*+([{{}}])', re.DOTALL)
_TYPOGRAPHY = re.compile(
    rf"""(?P<plain>(?:[!\#-~\ \t\n]++|{_STRING}|(?!))++)
    |(?P<unclosed>".*)
    |(?P<curly>[{OPENING_QUOTES}][^"\n{OPENING_QUOTES}]*+["{OPENING_QUOTES}])
    |(?P<blank>[\s{INVISIBLE}])
    |(?P<minus>[{MINUS_SIGNS}])""",
    re.VERBOSE | re.DOTALL,
)
# These keep the search for places linear in the size of the file.
_MAX_KEYS_SOUGHT = 100
_MAX_GAP = 200
_AFTER_DECIMAL_COMMA = re.compile(r"(?<=[0-9],)[0-9]")


class JsonObject(dict[str, Any]):
    """An object whose numbers are left as text."""

    __slots__ = ("end", "start", "text")
    start: int
    end: int
    text: str

    def place(self, key: str, value: str | None = None) -> Span:
        """Where a key stands, or its value. Failing that, where the object starts."""
        at = self.text.find(f'"{key}"', self.start, self.end) if len(self) <= _MAX_KEYS_SOUGHT else -1
        found = Span(at, at + len(key) + 2) if at >= 0 else Span(self.start, self.start + 1)
        return found if value is None else self.place_after(found, value)

    def place_after(self, before: Span, value: str) -> Span:
        """Where a string stands soon after `before`. Failing that, as with escapes in it, `before` itself."""
        at = self.text.find(f'"{value}"', before.end, min(self.end, before.end + len(value) + _MAX_GAP))
        return Span(at, at + len(value) + 2) if at >= 0 else before


def parse_json(text: str) -> object:
    if text.count(",") + text.count("{") + text.count("[") > MAX_PARTS:
        raise Diagnostic(f"the file has more than {MAX_PARTS:,} values, which is the limit", None)
    if not text.isascii():
        text = _TYPOGRAPHY.sub(_plain, text)
    opened: list[int] = []
    position = 0

    def locate(pairs: list[tuple[str, object]]) -> JsonObject:
        """The parser finishes objects in the order of their closing braces."""
        nonlocal position
        while (brace := _BRACE.match(text, position)) and brace[1] == "{":
            opened.append(brace.start(1))
            position = brace.end()
        assert brace is not None
        found = JsonObject()
        found.text, found.start, found.end = text, opened.pop(), brace.end()
        position = found.end
        for key, value in pairs:
            if key in found:
                raise Diagnostic(f"the key '{clipped(key)}' is given twice", found.place(key))
            found[key] = value
        return found

    try:
        return json.loads(text, object_pairs_hook=locate, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise Diagnostic(f"not valid JSON: {_cause(error)}", Span(error.pos, error.pos + 1)) from None
    except RecursionError:
        raise Diagnostic("the JSON is nested too deeply", Span(0, 1)) from None


def _cause(error: json.JSONDecodeError) -> str:
    text, position = error.doc, error.pos
    if _AFTER_DECIMAL_COMMA.match(text, position):
        return DECIMAL_COMMA
    if text.startswith(("//", "/*", "#"), position):
        return "it cannot hold comments"
    if text.startswith(("}", "]"), position) and text[:position].rstrip().endswith(","):
        return "the last item takes no comma after it"
    return error.msg[0].lower() + error.msg[1:].removesuffix(" at")


def _plain(piece: re.Match[str]) -> str:
    match piece.lastgroup:
        case "curly":
            return f'"{piece[0][1:-1]}"'
        case "blank":
            return " "
        case "minus":
            return "-"
    return piece[0]
