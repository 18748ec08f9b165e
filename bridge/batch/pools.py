"""Where jobs run: on the cores of this machine, or on a Dask cluster."""

import logging
import os
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

from bridge.batch.jobs import BatchRow, JobPayload
from bridge.batch.supervisor import Supervisor
from bridge.errors import InputError, NoAnswerError

_SECONDS_TO_CONNECT = 20
_ON_THIS_DASK_WORKER = Supervisor()


class Pool(Protocol):
    def places(self) -> int:
        """How many jobs can run at once just now."""

    def activity(self) -> str:
        """What holds the jobs up, if that is known."""

    def submit(self, payload: JobPayload) -> Future[list[BatchRow]]: ...

    def rows(self, future: Future[list[BatchRow]]) -> list[BatchRow] | None:
        """Of a future that is done; None if the job was lost and may be tried again."""


class _Cores:
    def __init__(self, count: int) -> None:
        self._count = count
        self.supervisor = Supervisor()
        self.threads = ThreadPoolExecutor(count)

    def places(self) -> int:
        return self._count

    def activity(self) -> str:
        return self.supervisor.activity()

    def submit(self, payload: JobPayload) -> Future[list[BatchRow]]:
        return self.threads.submit(self.supervisor.run, payload)

    def rows(self, future: Future[list[BatchRow]]) -> list[BatchRow] | None:
        return future.result()


@contextmanager
def local_pool(workers: int | None) -> Iterator[Pool]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool = _Cores(workers or cores)
    try:
        yield pool
    finally:
        pool.supervisor.close()
        pool.threads.shutdown(cancel_futures=True)


def run_on_dask_worker(payload: JobPayload) -> list[BatchRow]:
    return _ON_THIS_DASK_WORKER.run(payload)


class _Cluster:
    """The scheduler itself gives the jobs of a lost worker to another."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self._executor = client.get_executor(pure=False)

    def places(self) -> int:
        if self._client.status != "running":
            raise self._lost()
        try:
            return sum(self._client.nthreads().values())
        except (OSError, RuntimeError):
            raise self._lost() from None

    def activity(self) -> str:
        return ""

    def submit(self, payload: JobPayload) -> Future[list[BatchRow]]:
        try:
            future: Future[list[BatchRow]] = self._executor.submit(run_on_dask_worker, payload)
        except Exception:
            self.places()
            raise
        return future

    def rows(self, future: Future[list[BatchRow]]) -> list[BatchRow] | None:
        from distributed import KilledWorker

        try:
            return future.result()
        except (KilledWorker, CancelledError):
            self.places()
            return None

    def _lost(self) -> NoAnswerError:
        return NoAnswerError(f"the scheduler at {self._address} is gone; the same command goes on from here")


@contextmanager
def cluster_pool(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise InputError("--scheduler needs Dask: install ftbridge with its extra, pip install '.[dask]'") from None
    levels = {log: log.level for log in map(logging.getLogger, ("distributed", "distributed.client"))}
    for log in levels:
        log.setLevel(logging.CRITICAL)  # what goes wrong is raised as well, and then said in our words
    try:
        try:
            get_address_host_port(address)  # a client that fails on this is left half made, and hangs at exit
            client: Any = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"no Dask scheduler answers at '{address}': {error}") from None
        with client:
            yield _Cluster(client, address)
    finally:
        for log, level in levels.items():
            log.setLevel(level)
