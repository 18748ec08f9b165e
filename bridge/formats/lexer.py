"""The characters of Galileo: names, comments, and what a word processor makes of them."""

import re

from bridge.formats.diagnostics import Diagnostic, Span, Word

OPENING_QUOTES = "\u201c\u201d\u201e\u201f"
INVISIBLE = "\u200b\u2060\ufeff"
MINUS_SIGNS = "\u2010\u2011\u2012\u2013\u2014\u2212"
_PLAIN_FORMS = dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys(INVISIBLE, " ") | {"\u2019": "'", "\u2032": "'"}
TO_PLAIN = str.maketrans(_PLAIN_FORMS)

# \w leaves out combining marks, which most scripts need, so this lists what is no letter instead.
LETTER = r"[^\s\x00-/:-@\[-^`{-\xa9\xab-\xb4\xb6-\xb9\xbb-\xbf\xd7\xf7\u2010-\u206f\u2190-\u22ff]"
# Every possessive group in the readers ends in `|(?!)`: without it, Python 3.11.2 keeps the text of a failed try.
IDENTIFIER = rf"(?![0-9]){LETTER}++"
NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++|(?!))?+"
NAME = rf"""(?:"[^"]*+"|{LETTER}(?:{LETTER}++|['.]|-(?!>)|(?!))*+)"""

_NAME = re.compile(NAME)
_SPECIAL = re.escape("".join(_PLAIN_FORMS) + OPENING_QUOTES)
_PIECES = re.compile(
    rf"""(?P<plain>(?:[^"/\#{_SPECIAL}]++|"[^"\n]*+"|/(?![/*])|(?!))++)
    |(?P<long_quote>"[^"]*+")
    |(?P<comment>(?://|\#)[^\n\x85\u2028\u2029]*+|/\*.*?\*/)
    |(?P<curly>[{OPENING_QUOTES}][^"\n{OPENING_QUOTES}]*+["{OPENING_QUOTES}])
    |(?P<unclosed>/\*|["{OPENING_QUOTES}])
    |.""",
    re.VERBOSE | re.DOTALL,
)


def unclosed_quote(start: int) -> Diagnostic:
    return Diagnostic("this quote is not closed", Span(start, start + 1))


def plain_text(text: str) -> tuple[str, int | None]:
    """Blank out comments and undo typography, keeping every offset. Also find the first quote that spans lines."""
    long_quotes: list[int] = []

    def replace(piece: re.Match[str]) -> str:
        found, start = piece[0], piece.start()
        match piece.lastgroup:
            case "plain":
                return found
            case "long_quote":
                long_quotes.append(start)
                return found
            case "comment":
                return " " * len(found)
            case "curly":
                return f'"{found[1:-1]}"'
            case "unclosed" if found == "/*":
                raise Diagnostic("this comment is not closed with */", Span(start, start + 2))
            case "unclosed":
                raise unclosed_quote(long_quotes[0] if long_quotes else start)
        return _PLAIN_FORMS[found]

    return _PIECES.sub(replace, text), long_quotes[0] if long_quotes else None


def word_of(found: re.Match[str], group: int | str = 0) -> Word:
    return Word(found[group].strip('"'), *found.span(group))


def name_at(text: str, position: int) -> Word | None:
    found = _NAME.match(text, position)
    return word_of(found) if found else None


def is_bare(word: Word) -> bool:
    """Whether it has no quotes, and so may be a keyword."""
    return word.end - word.start == len(word.text)
