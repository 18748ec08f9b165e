"""Run the jobs that the journal does not hold yet."""

import contextlib
import os
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, Unpack

from bridge.analysis.queries import Names, Values
from bridge.batch.inputs import Inputs
from bridge.batch.job_file import parse_jobs
from bridge.batch.jobs import BatchRow, Job, JobPayload, key_of
from bridge.batch.journal import JOURNAL, RESULTS, Entry, Journal, open_journal
from bridge.batch.output import write_results
from bridge.batch.pools import Pool, cluster_pool, local_pool
from bridge.batch.settings import check_size, checked, jobs_of
from bridge.batch.versions import fingerprint
from bridge.errors import BridgeError, InputError
from bridge.formats.decoding import name_of, read_text
from bridge.options import Options, check_path, check_switch, configure
from bridge.runtime import report_progress

_MOST_WORKERS = 1024
_JOBS_FOR_EACH_PLACE = 4
_MOST_LOSSES = 3
_SECONDS_BETWEEN_WRITES = 10

# Called with the number of jobs that are done, that of all jobs, and the rows of the one that has just ended.
Listener = Callable[[int, int, list[BatchRow]], None]


@dataclass(frozen=True, kw_only=True)
class Batch:
    file: Path  # results.csv
    rows: tuple[BatchRow, ...]
    jobs: int
    resumed: int  # jobs that an earlier run had finished
    warnings: tuple[str, ...]

    @property
    def failures(self) -> list[BatchRow]:
        return [row for row in self.rows if row.status != "ok"]


def run_batch(
    jobs: str | os.PathLike[str],
    output: str | os.PathLike[str],
    measures: Names = None,
    *,
    times: Values | None = None,
    node: Names = None,
    dialect: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    on_job: Listener | None = None,
    **options: Unpack[Options],
) -> Batch:
    """Run a folder of trees or a job file, and write results.csv into `output`. What is given here wins over the file.

    `on_job(done, total, rows)` is called at the start, without rows, and after each job.
    """
    if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= _MOST_WORKERS):
        raise InputError(f"the number of workers must be from 1 to {_MOST_WORKERS:,}, not {workers}")
    if workers is not None and scheduler is not None:
        raise InputError("--workers counts local workers, and a scheduler has its own")
    configure(options)
    given: dict[str, Any] = {"measures": measures, "times": times, "nodes": node, "dialect": dialect, **options}
    given["set"] = given.pop("parameters", None) or None
    overrides = {key: checked(key, plain) for key, value in given.items() if (plain := _plain(value)) is not None}
    inputs, planned = _planned(check_path("jobs", jobs), check_path("output", output), overrides)
    with open_journal(Path(output)) as journal:
        if journal.entries and all(entry.code != fingerprint() for entry in journal.entries.values()):
            inputs.warnings.append(
                f"{JOURNAL} is from another build of ftbridge or its libraries, so all jobs ran again"
            )
        run = _Run(planned, inputs.folder, Path(output), journal, on_job or (lambda *_: None))
        resumed = run.resume(retry_failed=check_switch("retry_failed", retry_failed))
        if run.waiting:
            with local_pool(workers) if scheduler is None else cluster_pool(scheduler) as pool:
                run.work(pool)
        rows = run.publish()
    if journal.damaged_lines:
        inputs.warnings.append(f"{JOURNAL} has {journal.damaged_lines:,} damaged lines, which were not used")
    warnings = tuple(dict.fromkeys(inputs.warnings))
    return Batch(file=Path(output) / RESULTS, rows=rows, jobs=len(planned), resumed=resumed, warnings=warnings)


def _plain(value: object) -> object:
    is_several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return (list(value) or None) if is_several else value  # type: ignore[call-overload]


def _planned(source: Path, output: Path, overrides: Mapping[str, Any]) -> tuple[Inputs, list[Job]]:
    inputs = Inputs(source if source.is_dir() else source.parent)
    if inputs.folder.resolve() == output.resolve():
        raise InputError("is the folder of the inputs; give the results a folder of their own", file=str(output))
    if source.is_dir():
        names = inputs.trees_in(".")
        if not names:
            raise InputError("there is no tree in this folder: no .dft, .json or .xml file", file=str(source))
        check_size([(names, overrides)])
        return inputs, list(jobs_of(names, overrides))
    decoded = read_text(source)
    inputs.warnings += decoded.warnings
    jobs = parse_jobs(decoded.text, name_of(source), inputs, overrides)
    return inputs, list({repr(job): job for job in jobs}.values())


class _Run:
    def __init__(
        self, jobs: list[Job], inputs_folder: Path, folder: Path, journal: Journal, listener: Listener
    ) -> None:
        self._jobs = jobs
        self._inputs_folder = inputs_folder
        self._folder = folder
        self._journal = journal
        self._listener = listener
        self._rows: dict[int, list[BatchRow]] = {}
        self._hashes: dict[str, str] = {}
        self._losses: Counter[int] = Counter()
        self._next_write = 0.0
        self.waiting: deque[int] = deque()

    def resume(self, *, retry_failed: bool) -> int:
        """Take from the journal what still holds, and give the number of those jobs."""
        for index, job in enumerate(self._jobs):
            if not all(name in self._hashes for name in job.files):
                with contextlib.suppress(OSError):  # reported when it is the job's turn
                    self._hashes.update(zip(job.files, JobPayload.read(job, self._inputs_folder).hashes, strict=True))
            entry = self._journal.entries.get(key_of(job, tuple(self._hashes.get(name, "") for name in job.files)))
            if entry and _still_holds(entry, job, retry_failed=retry_failed):
                self._rows[index] = entry.rows
            else:
                self.waiting.append(index)
        self._listener(len(self._rows), len(self._jobs), [])
        if self.waiting:
            self.publish()  # or the values of a tree that has changed would stay on show
        return len(self._rows)

    def work(self, pool: Pool) -> None:
        running: dict[Future[list[BatchRow]], tuple[int, str]] = {}
        places, counted_at = pool.places(), time.monotonic()
        try:
            while self.waiting or running:
                while self.waiting and len(running) < _JOBS_FOR_EACH_PLACE * max(places, 1):
                    index = self.waiting.popleft()
                    if payload := self._payload(index):
                        running[pool.submit(payload)] = index, key_of(payload.job, payload.hashes)
                for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                    self._collect(*running.pop(future), pool.rows(future))
                if time.monotonic() > counted_at + 1:
                    places, counted_at = pool.places(), time.monotonic()
                    usual = "running" if places else "waiting for a worker to join the scheduler"
                    report_progress(pool.activity() or usual)
                if time.monotonic() > self._next_write:
                    self.publish()
        except BaseException:
            with contextlib.suppress(BridgeError):  # the first error is the one to report
                self.publish()
            raise

    def publish(self) -> tuple[BatchRow, ...]:
        began = time.monotonic()
        rows = tuple(row for i, job in enumerate(self._jobs) for row in self._rows.get(i) or job.unanswered("pending"))
        write_results(self._folder, rows, self._inputs_folder, self._hashes)
        self._next_write = time.monotonic() + max(_SECONDS_BETWEEN_WRITES, 50 * (time.monotonic() - began))
        return rows

    def _payload(self, index: int) -> JobPayload | None:
        """None, and a failure that the journal does not keep, if the files are not as they were at the start."""
        job = self._jobs[index]
        try:
            payload = JobPayload.read(job, self._inputs_folder)
        except OSError as error:
            name = Path(error.filename or job.name).name
            self._finish(index, job.unanswered("invalid", f"{name}: cannot read the file: {error.strerror}"))
            return None
        if payload.hashes != tuple(self._hashes.get(name) for name in job.files):
            self._finish(index, job.unanswered("invalid", "the file has changed during the run; run the batch again"))
            return None
        return payload

    def _collect(self, index: int, key: str, rows: list[BatchRow] | None) -> None:
        job = self._jobs[index]
        if rows is not None:
            self._journal.add(Entry(key, job.timeout, fingerprint(), rows))
            self._finish(index, rows)
        elif self._losses[index] < _MOST_LOSSES:
            self._losses[index] += 1
            self.waiting.append(index)
        else:
            self._finish(index, job.unanswered("crashed", "the cluster has lost this job again and again"))

    def _finish(self, index: int, rows: list[BatchRow]) -> None:
        self._rows[index] = rows
        self._listener(len(self._rows), len(self._jobs), rows)


def _still_holds(entry: Entry, job: Job, *, retry_failed: bool) -> bool:
    has_failed = any(row.status != "ok" for row in entry.rows)
    # A simulation that runs out of time gives the estimate that it has reached.
    may_gain_from_time = has_failed or any(row.kind == "estimate" for row in entry.rows)
    return not (has_failed and retry_failed) and not (may_gain_from_time and job.timeout > entry.timeout)
