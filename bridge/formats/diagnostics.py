"""Mistakes and warnings, from an offset in the text to a message with line, column and excerpt."""

import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple, NoReturn, Protocol

from bridge.errors import InputError, did_you_mean

MAX_MISTAKES = 20
_NAMES_SHOWN = 5
_NAME_WIDTH = 60
_EXCERPT_MARGIN = 50
_LONG_LIST = 1000


class Place(Protocol):
    """A stretch of the text."""

    @property
    def start(self) -> int: ...

    @property
    def end(self) -> int: ...


class Span(NamedTuple):
    start: int
    end: int


class Word(NamedTuple):
    """A name or keyword. Its place includes any quotes, and its text does not."""

    text: str
    start: int
    end: int


class Diagnostic(Exception):
    """Ends the work on one statement, so that the reader can go on to the next."""

    def __init__(self, message: str, place: Place | None, element: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.place = place
        self.element = element


class Unsupported(Diagnostic):
    """A construct that is not read. It is reported first, as other mistakes may only follow from it."""


class Diagnostics:
    """Collects what is wrong or doubtful in one text."""

    def __init__(self, file: str, text: str) -> None:
        self._file = file
        self._text = text
        self._mistakes: list[Diagnostic] = []
        self._doubts: dict[str, dict[Word, None]] = {}

    def add(self, mistake: Diagnostic, element: str | None = None) -> None:
        if mistake.element is None:
            mistake.element = element
        self._mistakes.append(mistake)
        if len(self._mistakes) >= MAX_MISTAKES:
            self._raise(InputError(f"stopped after {MAX_MISTAKES} mistakes", file=self._file))

    def stop(self, mistake: Diagnostic) -> NoReturn:
        """Report a mistake after which nothing more can be read."""
        self._mistakes.append(mistake)
        self._raise()

    def stop_if_wrong(self) -> None:
        if self._mistakes:
            self._raise()

    def suggest(self, word: str, known: Collection[str]) -> str:
        """Like `did_you_mean`, but a long list is searched for the first mistake only, as that is slow."""
        return "" if self._mistakes and len(known) > _LONG_LIST else did_you_mean(word, known)

    def warn(self, message: str, name: Word) -> None:
        """Names that share a message are listed after it in one warning."""
        self._doubts.setdefault(message, {})[name] = None

    def warnings(self) -> tuple[str, ...]:
        doubts = [(sorted(names, key=lambda name: name.start), message) for message, names in self._doubts.items()]
        return tuple(
            printable(f"{self._file}:{self.line(names[0].start)}: {message}: {listed([name.text for name in names])}")
            for names, message in sorted(doubts, key=lambda doubt: doubt[0][0].start)
        )

    def line(self, offset: int) -> int:
        return self._text.count("\n", 0, offset) + 1

    def _raise(self, *closing: InputError) -> NoReturn:
        ordered = sorted(self._mistakes, key=lambda found: found.place.start if found.place else len(self._text))
        ordered.sort(key=lambda found: not isinstance(found, Unsupported))
        raise self._error(ordered[0], [*map(self._error, ordered[1:]), *closing]) from None

    def _error(self, mistake: Diagnostic, others: Sequence[InputError] = ()) -> InputError:
        message, place = printable(mistake.message), mistake.place
        if place is None:
            return InputError(message, file=self._file, element=mistake.element, others=others)
        start = min(place.start, len(self._text))
        line_start = self._text.rfind("\n", 0, start) + 1
        return InputError(
            message,
            file=self._file,
            line=self.line(start),
            column=start - line_start + 1,
            element=mistake.element,
            excerpt=_excerpt(self._text, line_start, start, place.end),
            others=others,
        )


def _excerpt(text: str, line_start: int, start: int, end: int) -> str:
    line_end = text.find("\n", start)
    if line_end < 0:
        line_end = len(text)
    end = max(start, min(end, line_end, start + _NAME_WIDTH))
    left, right = max(line_start, start - _EXCERPT_MARGIN), min(line_end, end + _EXCERPT_MARGIN)
    before = ("..." if left > line_start else "") + _shown(text[left:start]).lstrip()
    marked = _shown(text[start:end])
    after = _shown(text[end:right]).rstrip() + ("..." if right < line_end else "")
    return f"    {before}{marked}{after}\n    {' ' * _width(before)}{'^' * max(1, _width(marked))}"


def _shown(text: str) -> str:
    return printable(text.replace("\t", " ").replace("\xa0", " "))


def _width(text: str) -> int:
    """Columns on a terminal."""
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in text if not unicodedata.combining(char))


def printable(text: str) -> str:
    """Spell out control characters and invisible ones, so that a message cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def clipped(text: str) -> str:
    return text if len(text) <= _NAME_WIDTH else text[:_NAME_WIDTH] + "..."


def quoted(name: str) -> str:
    return f'"{clipped(name)}"'


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(map(quoted, names[:_NAMES_SHOWN]))
    return shown if len(names) <= _NAMES_SHOWN else f"{shown} and {len(names) - _NAMES_SHOWN} more"


def loop_text(names: Iterable[str]) -> str:
    """Print a cycle, back to its first name."""
    steps = [quoted(name) for name in names]
    if len(steps) > 30:
        steps[20:-5] = [f"({len(steps) - 25} more)"]
    return " -> ".join([*steps, steps[0]])
