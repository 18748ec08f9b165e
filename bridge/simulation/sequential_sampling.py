"""Runs of one study, added round by round on all cores until its questions are answered."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from bridge import runtime
from bridge.errors import NoAnswerError
from bridge.measures import Query
from bridge.simulation import layout
from bridge.simulation.budget import DEFAULT_WORK, SECOND, Budget, Effort
from bridge.simulation.confidence_intervals import Reader, Summary, Tally
from bridge.simulation.encoding import EncodedTree
from bridge.simulation.estimators import Estimator, Verdict
from bridge.simulation.sampler import Replications, Study, run_replications

# A stop on fewer runs or hits than this would favour samples that happen to look tidy.
MIN_RUNS = 200
MIN_HITS = 100
_MAX_GROWTH = 8
_BATCH_WORK = SECOND // 100
_BATCH_CELLS = 2**20
_BATCHES_PER_ROUND = 512
_POLL_SECONDS = 0.05


def core_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("NUMBA_NUM_THREADS", "")
    return min(cores, max(int(wanted), 1)) if wanted.isdecimal() else cores


class SequentialSampler:
    def __init__(
        self,
        model: EncodedTree,
        study: Study,
        pose: Callable[[float | None], Mapping[Query, Estimator]],
        effort: Effort,
        key: int,
    ) -> None:
        self.study, self.effort = study, effort
        self._model, self._key = model, key
        self.level = (
            run_replications(model, study, key=key, runs=range(0), work_limit=0).top_level if study.splitting else None
        )
        self.questions = pose(self.level)
        self._places: dict[Query, slice] = {}
        count = 0
        for query, question in self.questions.items():
            self._places[query] = slice(count, count := count + len(question.series))
        self._reader = Reader([series for question in self.questions.values() for series in question.series])
        self._tally: Tally | None = None
        self._summaries: list[Summary] = []
        self.runs = self.work = 0
        self.chose = self.failed_by_fixed_delay = False
        self.overwhelmed = False  # a batch outgrew its limits, so the runs that finished are no fair sample

    @property
    def work_per_run(self) -> float:
        return self.work / max(self.runs, 1)

    def summaries(self, query: Query) -> list[Summary]:
        return self._summaries[self._places[query]]

    def verdict(self, query: Query, growth: float = 1.0) -> Verdict:
        summaries = self.summaries(query)
        if growth != 1:
            summaries = [summary.extended(growth) for summary in summaries]
        return self.questions[query].judge(summaries, self.effort.confidence)

    def is_answered(self, query: Query, growth: float = 1.0) -> bool:
        if self.runs == 0 or self.runs * growth < MIN_RUNS:
            return False
        (value, lower, upper), hits, _ = self.verdict(query, growth)
        return hits >= MIN_HITS and (lower == upper or upper - lower <= 2 * self.effort.precision * value < math.inf)

    def growth_needed(self, queries: Iterable[Query]) -> float:
        """The factor by which the runs must probably grow to answer all of these."""
        low = 1.0
        for query in queries if self.runs else ():
            if self.is_answered(query, low):
                continue
            high = 1e9
            if not self.is_answered(query, high):
                return math.inf
            while high > 1.01 * low:
                middle = math.sqrt(low * high)
                low, high = (low, middle) if self.is_answered(query, middle) else (middle, high)
            low = high
        return low if self.runs else math.inf

    def pursue(self, open_queries: Callable[[], list[Query]], allowance: Budget) -> None:
        """Add runs until no query is open. The stop is tried only where the runs so far suggest that it will hold."""
        while self.may_go_on(allowance) and (queries := open_queries()):
            growth = self.growth_needed(queries)
            wanted = math.ceil(self.runs * min(max(1.03 * growth, 1.1), _MAX_GROWTH))
            self.extend_to(max(wanted, self.runs + 1), allowance, expected=self.runs * growth)

    def may_go_on(self, allowance: Budget) -> bool:
        return not self.overwhelmed and self.effort.has_left(allowance)

    def extend_to(self, runs: int, allowance: Budget, *, expected: float = math.inf) -> None:
        while self.runs < runs and self.may_go_on(allowance):
            cost = max(self.work_per_run, 1.0)
            size = max(min(int(_BATCH_WORK / cost), _BATCH_CELLS // len(self.study.times) // layout.QUANTITY_COUNT), 1)
            affordable = (allowance.work - self.effort.spent) / cost + 1
            count = int(min(runs - self.runs, affordable, _BATCHES_PER_ROUND * size, max(_MAX_GROWTH * self.runs, 2)))
            size = math.ceil(count / (2 * math.ceil(count / (2 * size))))  # an even number of equal batches
            end = self.runs + count
            batches = [range(first, min(first + size, end)) for first in range(self.runs, end, size)]
            # One batch may take far more than expected, but not a large part of everything.
            limit = min(allowance.work - self.effort.spent, DEFAULT_WORK if self.study.splitting else math.inf) / 8
            limit = max(limit, 8 * _BATCH_WORK, 16 * cost, 2 * self.study.run_work_limit * size)
            if math.isinf(allowance.until):
                limit = min(limit, DEFAULT_WORK)
            self._run_round(batches, int(min(limit, 2**62)), allowance, expected)
            self._summaries = self._tally.summaries() if self._tally else []

    def _run_round(self, batches: list[range], work_limit: int, allowance: Budget, expected: float) -> None:
        """Batches are merged in their own order, whichever finishes first."""
        stop = np.zeros(1, np.int64)

        def work_on(runs: range) -> tuple[Replications, Tally | None]:
            batch = run_replications(
                self._model, self.study, key=self._key, runs=runs, work_limit=work_limit, stop=stop
            )
            with np.errstate(invalid="ignore", over="ignore"):  # what is not finite is reported later
                tally = Tally.of(self._reader.read(batch.results)) if batch.status == layout.FINISHED else None
            return replace(batch, results=np.empty(0), last_block=np.empty(0, np.uint8)), tally

        pool = ThreadPoolExecutor(min(core_count(), len(batches)))
        try:
            futures = [pool.submit(work_on, runs) for runs in batches]
            while futures and self._wait_for(futures, allowance, expected):
                while futures and futures[0].done() and not self.overwhelmed:
                    self._merge(*futures.pop(0).result())
        finally:
            stop[0] = 1
            pool.shutdown(cancel_futures=True)

    def _wait_for(
        self, futures: list[Future[tuple[Replications, Tally | None]]], allowance: Budget, expected: float
    ) -> bool:
        seconds = allowance.until - runtime.clock()
        if seconds <= 0 or self.overwhelmed:
            return False
        progress = max(self.runs / expected, self.effort.spent / self.effort.whole.work)
        activity = "simulating rare events" if self.study.splitting else "simulating"
        runtime.report_progress(f"{activity}: {self.runs:,} runs", min(progress, 1.0) or None)
        wait(futures[:16], timeout=min(seconds, _POLL_SECONDS))
        return True

    def _merge(self, batch: Replications, tally: Tally | None) -> None:
        self.effort.spent += batch.work
        if batch.status == layout.ENDLESS_INSTANT:
            raise NoAnswerError(
                "time cannot advance: failures and repairs that take no time follow each other for ever"
            )
        if tally is None:
            self.overwhelmed = True
            return
        with np.errstate(invalid="ignore", over="ignore"):
            self._tally = self._tally.merged(tally) if self._tally else tally
        self.runs, self.work = self._tally.runs, self.work + batch.work
        self.chose |= batch.chose
        self.failed_by_fixed_delay |= batch.failed_by_fixed_delay
