"""A worker's clock as its supervisor keeps it. It stands still while the worker loads or compiles the simulator."""

import time
from typing import NamedTuple

# A pause that lasts longer has hung, and the clock goes on.
_LONGEST_PAUSE = 600.0


class Pause(NamedTuple):
    is_on: bool
    activity: str = ""


class WorkerClock:
    def __init__(self) -> None:
        self.activity = ""
        self._paused_for = 0.0
        self._paused_at: float | None = None

    def note(self, pause: Pause) -> None:
        self.activity = pause.activity
        if not pause.is_on:
            self._paused_for, self._paused_at = self._paused_for + self._present_pause(), None
        elif self._paused_at is None:
            self._paused_at = time.monotonic()

    def now(self) -> float:
        return time.monotonic() - self._paused_for - self._present_pause()

    def _present_pause(self) -> float:
        return 0.0 if self._paused_at is None else min(time.monotonic() - self._paused_at, _LONGEST_PAUSE)
