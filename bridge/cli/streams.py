"""Standard streams that are closed, or that nobody reads any more."""

import errno
import io
import os
import sys
from typing import Any


class _Messages(io.FileIO):
    """Messages only accompany the work, which goes on when they cannot be written. The exit code still tells."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data) or len(data)
        except OSError:
            return len(data)


class _Closed(io.FileIO):
    def write(self, data: Any) -> int:
        if not data:
            return 0
        raise OSError(errno.EBADF, "standard output is closed, so the result cannot be written")


def prepare() -> None:
    # Or the next file or pipe would take the place of a closed stream, and get what a library prints.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(spare, True)
    os.close(spare)
    if sys.stdout is None:
        sys.stdout = io.TextIOWrapper(_Closed(1, "w", closefd=False), write_through=True)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if sys.stderr is sys.__stderr__:
        messages = io.BufferedWriter(_Messages(2, "w", closefd=False))
        encoding = sys.stderr.encoding if sys.stderr else None
        sys.stderr = io.TextIOWrapper(messages, encoding, "backslashreplace", line_buffering=True)
