"""Answer a job in steps. Each has the time limit to itself, so that one which fails costs the others nothing."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import groupby

from bridge.analysis.evaluator import Evaluator
from bridge.analysis.queries import make_queries
from bridge.batch.jobs import BatchRow, JobPayload, Status, failed
from bridge.errors import BridgeError, InputError, LimitError, TimeLimitError
from bridge.formats import parse
from bridge.formats.decoding import decode
from bridge.measures import Measure
from bridge.memory import is_out_of_memory, out_of_memory
from bridge.options import configure
from bridge.runtime import seconds_left

_MOST_TIMES_TRIED_SINGLY = 100


@dataclass(frozen=True)
class Step:
    pending: list[BatchRow]
    answer: Callable[[], list[BatchRow]]


def failure(error: Exception) -> tuple[Status, str]:
    if is_out_of_memory(error):
        return "limit", out_of_memory()
    if not isinstance(error, BridgeError):
        return "crashed", f"a fault in ftbridge: {type(error).__name__}: {error}"
    lines = [str(each).partition("\n")[0] for each in (error, *error.others[:4])]
    kinds: dict[type, Status] = {TimeLimitError: "timeout", LimitError: "limit", InputError: "invalid"}
    return next((status for kind, status in kinds.items() if isinstance(error, kind)), "no answer"), " | ".join(lines)


class TreeSteps:
    """A step is one measure of one node, either at all finite times or in the long run."""

    def __init__(self, payload: JobPayload) -> None:
        self._job = job = payload.job
        decoded = decode(payload.contents[0], job.name)
        self._tree = parse(decoded.text, parameters=job.parameters, dialect=job.dialect, name=job.name)
        self._warnings = decoded.warnings
        self._options = configure({**job.options, "memory": job.memory})
        self._evaluator = Evaluator(self._options)

    def __iter__(self) -> Iterator[Step]:
        for node in self._job.nodes or (self._tree.top,):
            for measure, times in self._questions():
                for _, alike in groupby(times, key=lambda time: time == math.inf):
                    rows = [self._job.row(node, measure, time) for time in alike]
                    yield Step(rows, partial(self._answer, rows))

    def _questions(self) -> Iterator[tuple[str, list[float | None]]]:
        job = self._job
        if not job.measures:
            queries, _ = make_queries(self._evaluator.prepared(self._tree).tree, None, job.times or None)
            for measure, alike in groupby(queries, key=lambda query: query.measure):
                yield measure.value, [query.time for query in alike]
        for name in job.measures:
            yield name, [row.time for row in replace(job, nodes=(), measures=(name,)).unanswered("pending")]

    def _answer(self, rows: list[BatchRow]) -> list[BatchRow]:
        times = [row.time for row in rows if row.time is not None] or None
        try:
            results = self._evaluator.analyze(self._tree, Measure(rows[0].measure), times, rows[0].node)
        except Exception as error:
            self._evaluator = Evaluator(self._options)  # the other may have been stopped halfway
            if not 1 < len(rows) <= _MOST_TIMES_TRIED_SINGLY or seconds_left() <= 0:
                return failed(rows, *failure(error))
            status, message = failure(error)
            return [(self._answer([row]) if seconds_left() > 0 else failed([row], status, message))[0] for row in rows]
        message = " | ".join((*self._warnings, *results.warnings))
        by_time = {result.time if times else None: result for result in results}
        return [
            replace(row, **asdict(by_time[row.time]), status="ok", message=message)
            if row.time in by_time
            else replace(row, status="invalid", message=message)
            for row in rows
        ]
