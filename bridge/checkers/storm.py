"""Ask Storm, under limits of time, memory and states."""

import os
import pickle
import select
import subprocess
import sys
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from bridge.errors import CrashError, FinalError, StateLimitError
from bridge.limits import DEFAULT_MAX_STATES, DEFAULT_MEMORY_GB
from bridge.memory import address_space_cap, is_out_of_memory, named_cap, out_of_memory
from bridge.processes import Child
from bridge.runtime import check_deadline, report_progress, seconds_left

Language = Literal["prism", "jani"]


@dataclass(frozen=True, slots=True)
class Limits:
    max_states: int = DEFAULT_MAX_STATES
    memory: float = DEFAULT_MEMORY_GB


class StormRefusedError(FinalError):
    """Storm could not read or check a model or a property."""


class _Worker(Child):
    def __init__(self) -> None:
        folder = Path(tempfile.mkdtemp(prefix="ftbridge-"))
        super().__init__(
            [sys.executable, "-P", str(Path(__file__).with_name("storm_worker.py")), str(folder)],
            scratch=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            # Each build takes and frees the same large blocks; keeping them saves most of a small build's time.
            env={**os.environ, "MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)},
        )

    def ask(self, request: object, activity: str) -> tuple[str, Any]:
        assert self.process.stdin is not None
        data = memoryview(pickle.dumps(request))
        while data:
            data = data[os.write(self.process.stdin.fileno(), data) :]
        length = int.from_bytes(self._read(8, activity), "little")
        status, answer = pickle.loads(self._read(length, activity))
        return status, answer

    def _read(self, length: int, activity: str) -> bytearray:
        assert self.process.stdout is not None
        descriptor, data = self.process.stdout.fileno(), bytearray()
        waiting = select.poll()
        waiting.register(descriptor, select.POLLIN)
        while len(data) < length:
            check_deadline()
            if not waiting.poll(1000 * max(0.0, min(0.2, seconds_left()))):
                report_progress(activity)
            elif piece := os.read(descriptor, min(length - len(data), 2**22)):
                data += piece
            else:
                raise BrokenPipeError
        return data


_current = threading.local()


def start() -> _Worker:
    """Have this thread's Storm process running. Calling this early lets it load while other work goes on."""
    worker: _Worker | None = getattr(_current, "worker", None)
    if worker is None or not worker.is_running:
        worker = _current.worker = _Worker()
    return worker


def _call(name: str, arguments: tuple[object, ...], limits: Limits, activity: str) -> Any:
    worker = start()
    memory, limit = int(limits.memory * 2**30), f"the memory limit of {limits.memory:g} GB (--memory)"
    if (cap := address_space_cap()) and cap < memory:
        memory, limit = cap, named_cap(cap)
    try:
        status, answer = worker.ask((name, memory, arguments), activity)
    except BaseException as error:
        worker.stop()
        if isinstance(error, BrokenPipeError):
            raise CrashError(f"Storm crashed, perhaps at {limit}") from None
        raise
    if status == "states":
        raise StateLimitError(f"a module has more than {limits.max_states:,} states (--max-states)")
    if status == "memory":
        worker.stop()
        raise CrashError(f"Storm reached {limit}")
    if status == "missing" and is_out_of_memory(ImportError(answer)):
        raise CrashError(f"Storm cannot be loaded: {out_of_memory()}")
    if status == "missing":
        raise StormRefusedError(f"Storm cannot be loaded: {answer}; on Debian it needs the package libatomic1")
    if status == "refused":
        raise StormRefusedError(f"Storm reports: {answer}")
    return answer


def build(text: str, language: Language, limits: Limits) -> dict[str, bytes]:
    """Let Storm explore a model, and give the files of its UMB archive."""
    arguments = (text, language, limits.max_states)
    return dict(_call("build", arguments, limits, "Storm builds a chain"))


def check(text: str, language: Language, properties: str | None, limits: Limits) -> list[tuple[str, float]]:
    """Storm's own answer to each property, by name. With no properties, to those inside a JANI model."""
    arguments = (text, language, limits.max_states, properties)
    return list(_call("check", arguments, limits, "Storm checks a property"))


def ask(request: Literal["transient", "ctmc", "automaton"], limits: Limits, *arguments: object) -> list[Any]:
    """Storm's checker on a model that is given by its matrix. `storm_worker.py` has the arguments."""
    return list(_call(request, arguments, limits, "Storm checks a chain"))
