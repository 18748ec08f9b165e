"""The errors that ftbridge raises on purpose."""

from collections.abc import Iterable, Sequence


class BridgeError(Exception):
    """A fault that the user can act on, with its place as data."""

    exit_code = 2

    def __init__(
        self,
        message: str,
        *,
        file: str | None = None,
        line: int | None = None,
        column: int | None = None,
        element: str | None = None,
        excerpt: str | None = None,
        others: Sequence["BridgeError"] = (),
    ) -> None:
        super().__init__(message)
        self.message = message
        self.file = file
        self.line = line
        self.column = column
        self.element = element
        self.excerpt = excerpt
        self.others = tuple(others)

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line, self.column) if part is not None)
        head = f"{place}: {self.message}" if place else self.message
        return "\n".join([head, *([self.excerpt] if self.excerpt else []), *map(str, self.others)])


class InputError(BridgeError):
    """A file, an option or an argument is wrong."""


class NoAnswerError(BridgeError):
    """No method gives the answer."""

    exit_code = 3


class FinalError(NoAnswerError):
    """No answer, and no other method is to be tried."""


class UndefinedError(FinalError):
    """The measure has no value for this tree, whatever the method."""


class LimitError(NoAnswerError):
    """A limit of states, memory or work was reached."""


class StateLimitError(LimitError):
    """A Markov chain has more states than allowed."""


class TimeLimitError(LimitError, FinalError):
    """The time allowed has run out."""


class CrashError(LimitError, FinalError):
    """A checker has crashed, or run out of memory."""


def wrong_type(name: str, expected: str, value: object) -> InputError:
    import reprlib

    return InputError(f"{name} must be {expected}, not {reprlib.repr(value)}")


def did_you_mean(word: str, known: Iterable[str], *, keywords: bool = False) -> str:
    """Return "; did you mean 'x'?" if the word is a mistyped form of just one known word, or nothing."""
    from bridge.typos import intended

    found = intended(word, known, keywords=keywords)
    return "" if found is None else f"; did you mean '{found}'?"
