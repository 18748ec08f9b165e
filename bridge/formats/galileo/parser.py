"""The Galileo grammar: from text to statements of words and settings. What they mean is left to `galileo`.

No word is reserved, so every statement has one shape. Each element takes a whole run of words or settings, because a
call into pyparsing costs as much as matching dozens of characters. A statement always matches, up to its `;`, and
carries its own mistake, so that one run reports them all.
"""

import re
from typing import NamedTuple

import pyparsing as pp

from bridge.formats.diagnostics import Diagnostic, Span, Unsupported, Word, clipped
from bridge.formats.expression_parser import ExpressionReader, number_at
from bridge.formats.lexer import IDENTIFIER, LETTER, NAME, NUMBER, name_at, word_of
from bridge.formats.syntax_tree import ArcDraft, Setting

NAME_KEYS = frozenset({"chain", "calls", "on", "aph"})

_WORD = re.compile(rf"(?i:p(?:and|or)<=?|[0-9]*+insp[0-9.]++e\+[0-9]++)|{NAME}")
_WORDS = rf"(?P<words>(?:\s*+(?!{IDENTIFIER}\s*+[=~])(?>{_WORD.pattern})|(?!))*+)"
_KEY = re.compile(
    rf"\s*+(?:,\s*+|(?!))?+({IDENTIFIER})\s*+([=~])\s*+(?:({NUMBER})(?=\s*+;|\s++(?:{LETTER}|\"))|(?!))?+"
)
_OPERATOR = re.compile(r"\s*+[-+*/^(]")
_JSON_OBJECT = re.compile(r'\{\s*+"[^"]*+"\s*+:')
_REST = r'\s*+(?P<rest>(?:[^;"]++|"[^"]*+"|(?!))*+);?'
_REST_IN_CHAIN = r'\s*+(?P<rest>(?:[^;"}]++|"[^"]*+"|(?!))*+);?'
_OPENING = rf"(?i:chain)(?!{LETTER})\s*+({NAME})\s*+\{{"


class Statement(NamedTuple):
    head: list[Word]  # the words before any setting
    settings: list[Setting]
    tail: list[Word]  # the words after the settings
    mistake: Diagnostic | None
    place: Span


class Block(NamedTuple):
    """`chain NAME { ... }`"""

    name: Word
    lines: list[Statement | ArcDraft | Diagnostic]
    closed: bool


class _Settings(NamedTuple):
    found: list[Setting]
    mistake: Diagnostic | None


class _SettingRun(pp.Token):
    """Any number of `key=value` and `key~distribution`."""

    def parseImpl(self, instring: str, loc: int, do_actions: bool = True) -> tuple[int, _Settings]:
        settings: list[Setting] = []
        try:
            while key := _KEY.match(instring, loc):
                settings.append(_setting(instring, key))
                loc = settings[-1].end
        except Diagnostic as mistake:
            return loc, _Settings(settings, mistake.with_traceback(None))
        return loc, _Settings(settings, None)


class _Rate(pp.Token):
    """The expression that ends an arc."""

    def parseImpl(self, instring: str, loc: int, do_actions: bool = True) -> tuple[int, Setting | Diagnostic]:
        reader = ExpressionReader(instring, loc)
        try:
            rate = reader.expression()
        except Diagnostic as mistake:
            return loc, mistake.with_traceback(None)
        return reader.end, Setting("the rate", rate, reader.start, reader.end)


def _setting(text: str, found: re.Match[str]) -> Setting:
    key, sign, number = found.groups()
    start = found.start(1)
    value_start = found.start(3) if number else found.end()
    if sign == "=":
        # `param on = 2*x` gives one of these keys an expression.
        if key.lower() in NAME_KEYS and (name := name_at(text, value_start)) and not _OPERATOR.match(text, name.end):
            return Setting(key, name, start, name.end)
        if number:
            return Setting(key, number_at(number, Span(value_start, found.end())), start, found.end())
    reader = ExpressionReader(text, value_start)
    value = reader.expression() if sign == "=" else reader.distribution()
    return Setting(key, value, start, reader.end)


def _words(run: re.Match[str]) -> list[Word]:
    start, end = run.span("words")
    return [word_of(found) for found in _WORD.finditer(run.string, start, end)] if start < end else []


def _leftover(rest: re.Match[str]) -> Diagnostic | None:
    if not rest["rest"]:
        return None
    text, start = rest.string, rest.start("rest")
    if word := name_at(text, start):
        return Diagnostic(f"unexpected '{clipped(word.text)}'; is a ';' missing before it?", word)
    found = "->" if text.startswith("->", start) else text[start]
    hints = {
        ",": "; names are separated by blanks",
        "->": "; an arc, as in 'OK -> Failed 1e-3;', belongs in a chain block",
        "{": "; a block starts with 'chain NAME {'",
        "`": "; remove the lines of a Markdown code fence",
        "}": "; no block is open",
        "'": '; names take double quotes, as in "Pump A"',
        "=": "; an attribute is a word without quotes, as in lambda=1e-3",
    }
    if _JSON_OBJECT.match(text, start):
        hints["{"] = "; a JSON file must start with it, and cannot hold comments"
    hint = hints.get(found, "; a name that holds it needs double quotes")
    kind = Unsupported if found == "{" else Diagnostic
    return kind(f"unexpected {found!r}{hint}", Span(start, start + len(found)))


def _statement(_text: str, _start: int, tokens: pp.ParseResults) -> Statement:
    head, settings, rest = tokens
    tail = _words(rest)
    mistake = settings.mistake or _leftover(rest)
    if mistake and not settings.mistake and tail and _KEY.match(rest.string, rest.start("rest")):
        message = f"unexpected '{clipped(tail[-1].text)}' between attributes; is a ';' missing before it?"
        mistake = Diagnostic(message, tail[-1])
    return Statement(_words(head), settings.found, tail, mistake, Span(head.start(), rest.end()))


def _arc(_text: str, _start: int, tokens: pp.ParseResults) -> list[ArcDraft | Diagnostic]:
    states, rate, rest = tokens
    mistake = rate if isinstance(rate, Diagnostic) else _leftover(rest)
    return [mistake or ArcDraft(word_of(states, 1), word_of(states, 2), rate)]


def _block(_text: str, _start: int, tokens: pp.ParseResults) -> Block:
    opening, *lines, closing = tokens
    return Block(word_of(opening, 1), lines, closed=bool(closing[1]))


def _pattern(pattern: str) -> pp.ParserElement:
    return pp.Regex(pattern, as_match=True).leave_whitespace()


def _grammar() -> pp.ParserElement:
    settings = _SettingRun().leave_whitespace()
    statement = _pattern(rf"[\s;]*+(?!\Z|{_OPENING}){_WORDS}") + settings + _pattern(_WORDS + _REST)
    line = _pattern(rf"[\s;]*+(?!\Z|\}}){_WORDS}") + settings + _pattern(_WORDS + _REST_IN_CHAIN)
    arc = _pattern(rf"[\s;]*+({NAME})\s*+->\s*+({NAME})") + _Rate().leave_whitespace() + _pattern(_REST_IN_CHAIN)
    block = (
        _pattern(rf"[\s;]*+{_OPENING}")
        + pp.ZeroOrMore(arc.set_parse_action(_arc) | line.set_parse_action(_statement))
        + _pattern(r"[\s;]*+(\})?")
    )
    document = pp.ZeroOrMore(statement.set_parse_action(_statement) | block.set_parse_action(_block))
    return (document + _pattern(r"[\s;]*+\Z").suppress()).parse_with_tabs()


_DOCUMENT = _grammar()


def statements_of(plain: str) -> list[Statement | Block]:
    """Split a text that `lexicon.plain_text` has prepared."""
    return list(_DOCUMENT.parse_string(plain))
