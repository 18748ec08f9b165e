"""The deadline and the progress display of the work under way."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from bridge.errors import TimeLimitError

ProgressListener = Callable[[str, float | None], None]

_deadline: ContextVar[tuple[float, float]] = ContextVar("deadline", default=(math.inf, math.inf))
_listener: ContextVar[ProgressListener | None] = ContextVar("listener", default=None)


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Allow the enclosed work this long; an earlier deadline from outside still holds."""
    own = (math.inf, math.inf) if seconds is None else (time.monotonic() + seconds, seconds)
    token = _deadline.set(min(own, _deadline.get()))
    try:
        yield
    finally:
        _deadline.reset(token)


def seconds_left() -> float:
    return _deadline.get()[0] - time.monotonic()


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
