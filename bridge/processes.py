"""Child processes that end with this one, however it ends."""

import contextlib
import os
import shutil
import signal
import subprocess
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any

# Its standard input is a pipe that closes when the parent is gone. It takes a process of its own to notice that,
# because Storm or a compiled kernel may hold the child's interpreter.
_WATCHDOG = 'read _; [ -z "$1" ] || rm -rf -- "$1"; kill -s KILL 0'


class Child:
    """A process in a group of its own, which Ctrl-C does not reach. Its `scratch` folder is removed when it ends."""

    def __init__(self, command: Sequence[str], *, scratch: Path | None = None, **options: Any) -> None:
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", _WATCHDOG, "ftbridge-watchdog", str(scratch or "")],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        self._owner = os.getpid()
        members = [self._watchdog]
        self.stop = weakref.finalize(self, _stop, members, scratch, self._owner)
        self.process: subprocess.Popen[bytes] = subprocess.Popen(command, process_group=self._watchdog.pid, **options)
        members.append(self.process)

    @property
    def is_running(self) -> bool:
        """False in a fork of its parent, which needs a child of its own."""
        return self._owner == os.getpid() and self.process.poll() is None

    def kill(self) -> None:
        """End it and all that it has started, without waiting. Any thread may call this."""
        _kill_group(self._watchdog)


def _kill_group(watchdog: "subprocess.Popen[bytes]") -> None:
    if watchdog.returncode is None:  # once it has been waited for, its number may be another group's
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(watchdog.pid, signal.SIGKILL)


def _stop(members: list["subprocess.Popen[bytes]"], scratch: Path | None, owner: int) -> None:
    if os.getpid() != owner:
        return
    _kill_group(members[0])
    for process in members:
        with contextlib.suppress(BrokenPipeError), process:
            pass
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
