"""A parent for the command, where it cannot answer for its own end.

Process 1 of a container gets no signal that it does not handle, and Python handles none during a library call. Under a
cap on address space, a library that runs out of memory aborts the process.
"""

import mmap
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from bridge.errors import BridgeError, LimitError
from bridge.memory import NATIVE_DEATHS, address_space_cap, is_out_of_memory, out_of_memory

_PR_SET_PDEATHSIG = 1
_SI_KERNEL = 0x80


@contextmanager
def guarded() -> Iterator[None]:
    """The body runs in a child where that is needed. However it runs out of memory, the exit code says so."""
    has_ended = mmap.mmap(-1, 1)  # shared with the parent
    if sys.platform == "linux" and (os.getpid() == 1 or address_space_cap()):
        _fork(has_ended)
    try:
        yield
    except KeyboardInterrupt:  # during the imports
        sys.exit(128 + signal.SIGINT)
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        _end_without_memory()
    finally:
        has_ended[0] = 1


def _fork(has_ended: mmap.mmap) -> None:
    import ctypes

    awaited = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGCHLD}
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    mask, parent = signal.pthread_sigmask(signal.SIG_BLOCK, awaited), os.getpid()
    if child := os.fork():
        _end_like(_wait_for(child, awaited), has_ended)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    if os.getppid() != parent:
        os.kill(os.getpid(), signal.SIGKILL)
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _wait_for(child: int, awaited: set[signal.Signals]) -> int:
    """Pass signals on, and reap the orphans that process 1 inherits."""
    while True:
        received = signal.sigwaitinfo(awaited)
        if received.si_signo == signal.SIGCHLD:
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] == child:
                    return os.waitstatus_to_exitcode(ended[1])
        elif received.si_code != _SI_KERNEL or received.si_signo == signal.SIGHUP:  # a terminal's keys reach both
            os.kill(child, received.si_signo)


def _end_like(code: int, has_ended: mmap.mmap) -> NoReturn:
    is_capped = address_space_cap() is not None
    # A container's memory limit is enforced with SIGKILL.
    if code == -signal.SIGKILL or (is_capped and -code in NATIVE_DEATHS):
        _end_without_memory(signal.strsignal(-code))
    # OpenBLAS and the dynamic loader call exit() themselves.
    if is_capped and code > 0 and code not in (BridgeError.exit_code, LimitError.exit_code) and not has_ended[0]:
        _end_without_memory("a library gave up")
    if code < 0:
        signal.signal(-code, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [-code])
        os.kill(os.getpid(), -code)  # which process 1 survives
    os._exit(code if code >= 0 else 128 - code)


def _end_without_memory(symptom: str | None = None) -> NoReturn:
    print(f"ftbridge: {out_of_memory(symptom)}", file=sys.stderr, flush=True)
    os._exit(LimitError.exit_code)
