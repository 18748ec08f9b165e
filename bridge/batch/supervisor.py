"""Run jobs in reused worker processes, and end one that passes its time or memory limit."""

import contextlib
import math
import os
import signal
import subprocess
import sys
import tempfile
import threading
from dataclasses import replace
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

from bridge.batch.jobs import BatchRow, Job, JobPayload, Status, failed
from bridge.batch.pauses import Pause, WorkerClock
from bridge.batch.versions import versions
from bridge.errors import InputError, NoAnswerError
from bridge.memory import NATIVE_DEATHS, address_space_cap, out_of_memory
from bridge.processes import Child

# Most work stops at the time limit by itself, which keeps the worker.
_GRACE_SECONDS = 1.5
_POLL_SECONDS = 0.05
_SECONDS_TO_START = 120
_MOST_IDLE_GB = 0.75


class _StoppedError(Exception):
    def __init__(self, status: Status, message: str) -> None:
        self.status: Status = status
        self.message = message


class _Worker:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        self.is_used = False
        self.clock = WorkerClock()
        # Each job has one core, since there is a worker for each.
        environment = {"OPENBLAS_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1", **os.environ}
        with theirs, tempfile.TemporaryFile() as errors:
            self._child = Child(
                [sys.executable, "-P", "-m", "bridge.batch.worker", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=errors,
                pass_fds=[theirs.fileno()],
                env=environment,
            )
            self.process = self._child.process
            theirs.close()
            try:
                self.receive(_SECONDS_TO_START, math.inf)
            except _StoppedError as stopped:
                self.stop()
                errors.seek(0)
                last_line = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise NoAnswerError(f"a worker process did not start: {last_line or stopped.message}") from None

    def receive(self, seconds: float, memory: float) -> Any:
        deadline = self.clock.now() + seconds + _GRACE_SECONDS
        try:
            while True:
                if self.connection.poll(_POLL_SECONDS):
                    if not isinstance(message := self.connection.recv(), Pause):
                        return message
                    self.clock.note(message)
                if self.clock.now() > deadline:
                    raise _StoppedError("timeout", f"no answer within the time limit of {seconds:g} s; raise --timeout")
                if self.gigabytes() > memory:
                    raise _StoppedError("limit", f"the job reached the memory limit of {memory:g} GB (--memory)")
        except (EOFError, OSError):
            self.kill()
            code = self.process.wait()
            if -code in NATIVE_DEATHS and address_space_cap():
                raise _StoppedError("limit", out_of_memory(signal.strsignal(-code))) from None
            cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            raise _StoppedError("crashed", f"the worker process ended: {cause}") from None

    def gigabytes(self) -> float:
        """Resident memory. A cap on address space would not do: numba and Java reserve far more than they use."""
        if sys.platform != "linux":
            listing = subprocess.run(["ps", "-o", "rss=", "-p", str(self.process.pid)], capture_output=True)
            return int(listing.stdout.strip() or 0) / 2**20
        try:
            pages = int(Path(f"/proc/{self.process.pid}/statm").read_bytes().split()[1])
        except (OSError, IndexError):
            return 0.0
        return pages * os.sysconf("SC_PAGE_SIZE") / 2**30

    def kill(self) -> None:
        """Storm and PRISM end by themselves when the worker is gone."""
        self._child.kill()

    def stop(self) -> None:
        self._child.stop()
        self.connection.close()


class Supervisor:
    """Any number of threads may call `run`; each gets a worker to itself."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._is_closed = False

    def run(self, payload: JobPayload) -> list[BatchRow]:
        job = payload.job
        if payload.versions != versions():
            raise InputError(f"a worker has the versions {versions()}, and this command {dict(payload.versions)}")
        pending: list[list[BatchRow]] | None = None
        done: list[list[BatchRow]] = []
        retried: set[int] = set()
        while pending is None or len(done) < len(pending):
            worker = self._take()
            began, is_reading, is_sound = worker.clock.now(), True, False
            try:
                with contextlib.suppress(OSError):  # if it has died, `receive` says how
                    worker.connection.send((payload, len(done)))
                steps: list[list[BatchRow]] = worker.receive(job.timeout, job.memory)
                if pending not in (None, steps):
                    raise _StoppedError("crashed", "the job could not be read again after its worker had ended")
                pending, is_reading = steps, False
                while len(done) < len(pending):
                    answered = worker.receive(job.timeout, job.memory)
                    done.append(_timed(answered, worker.clock.now() - began))
                    began = worker.clock.now()
                is_sound = True
            except _StoppedError as stopped:
                # A kill from outside, or memory that earlier jobs have left, is not the fault of this step.
                may_be_innocent = stopped.status == "crashed" or (stopped.status == "limit" and worker.is_used)
                if may_be_innocent and len(done) not in retried:
                    retried.add(len(done))
                    continue
                pending = pending or [job.unanswered("pending")]
                lost = pending[len(done) :] if is_reading else [pending[len(done)]]
                seconds = worker.clock.now() - began
                done += [_timed(failed(rows, stopped.status, stopped.message), seconds) for rows in lost]
            finally:
                self._give_back(worker, job, is_sound=is_sound)
        return [row for rows in done for row in rows]

    def activity(self) -> str:
        """What some worker is doing outside its job's time, if anything."""
        with self._lock:
            return max((worker.clock.activity for worker in self._busy), default="")

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._busy:
                worker.kill()
            while self._idle:
                self._idle.pop().stop()

    def _take(self) -> _Worker:
        with self._lock:
            worker = self._idle.pop() if self._idle else None
        if worker is None and not self._is_closed:
            worker = _Worker()
        with self._lock:
            if worker is None or self._is_closed:
                if worker:
                    worker.stop()
                raise InterruptedError
            self._busy.add(worker)
        return worker

    def _give_back(self, worker: _Worker, job: Job, *, is_sound: bool) -> None:
        worker.is_used = True
        is_worth_keeping = is_sound and worker.gigabytes() < min(job.memory, _MOST_IDLE_GB)
        with self._lock:
            self._busy.discard(worker)
            if is_worth_keeping and not self._is_closed:
                self._idle.append(worker)
                return
        worker.stop()


def _timed(rows: list[BatchRow], seconds: float) -> list[BatchRow]:
    """The rows of a step share its time, so that the column adds up to the time of the batch."""
    share = float(f"{seconds / len(rows):.3g}")
    return [replace(row, seconds=share) for row in rows]
