"""The deadline and the progress display of the work under way."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from bridge.errors import TimeLimitError

ProgressListener = Callable[[str, float | None], None]

_deadline: ContextVar[tuple[float, float]] = ContextVar("deadline", default=(math.inf, math.inf))
_listener: ContextVar[ProgressListener | None] = ContextVar("listener", default=None)
_pause_listener: ContextVar[Callable[[bool], None] | None] = ContextVar("pause_listener", default=None)
_pausing = threading.Lock()
_pauses = (0.0, math.inf)  # the length of all that are over, and the start of the one under way


def clock() -> float:
    """The seconds that time limits count."""
    over, start = _pauses
    return min(time.monotonic(), start) - over


@contextmanager
def off_the_clock() -> Iterator[None]:
    """For what a process does once, and not for the query that happens to need it first."""
    global _pauses
    tell = _pause_listener.get() or (lambda _: None)
    with _pausing:
        over, start = _pauses = _pauses[0], time.monotonic()
        try:
            tell(True)
            yield
        finally:
            _pauses = over + time.monotonic() - start, math.inf
            tell(False)


def watch_pauses(listener: Callable[[bool], None]) -> None:
    """From now on, tell it when the clock stops (True) and when it goes on."""
    _pause_listener.set(listener)


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Allow the enclosed work this long; an earlier deadline from outside still holds."""
    own = (math.inf, math.inf) if seconds is None else (clock() + seconds, seconds)
    token = _deadline.set(min(own, _deadline.get()))
    try:
        yield
    finally:
        _deadline.reset(token)


def seconds_left() -> float:
    return _deadline.get()[0] - clock()


def check_deadline() -> None:
    if seconds_left() <= 0:
        raise TimeLimitError(f"no answer within the time limit of {_deadline.get()[1]:g} s; raise --timeout")


@contextmanager
def watching(listener: ProgressListener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report_progress(activity: str, fraction: float | None = None) -> None:
    if listener := _listener.get():
        listener(activity, fraction)
