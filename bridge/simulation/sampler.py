"""Call the kernel for a batch of runs."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.runtime import off_the_clock
from bridge.simulation import layout
from bridge.simulation.encoding import EncodedTree, events_of, header_of
from bridge.simulation.importance_function import ImportanceFunction

_MAX_DEPTH = 1024
_MAX_STACK_BYTES = 2**29
_LINE = 128  # keeps the memory of different threads on different cache lines


@dataclass(frozen=True, kw_only=True)
class Splitting:
    guide: ImportanceFunction
    window: float  # how far ahead the importance looks
    patience: float = np.inf  # no state is credited with more time than this to fail
    counts_down: bool = False  # whether the window shrinks as time passes
    switch_on: float = 0.0
    boost: float = 1.0  # about how many failures one run is to see


@dataclass(frozen=True, kw_only=True)
class Study:
    """How to run. Times are the kernel's."""

    times: tuple[float, ...]  # of observation, rising
    ending: int = layout.AT_HORIZON
    jitter: float = 0.0  # each run shifts all observations by up to this
    wants_intensity: bool = False
    time_limit: float = np.inf  # these two cut short a run with no horizon
    run_work_limit: int = 0
    splitting: Splitting | None = None


@dataclass(frozen=True, kw_only=True)
class Replications:
    results: NDArray[np.float64]  # by run, then by observation and quantity
    status: int
    work: int
    chose: bool
    failed_by_fixed_delay: bool
    top_level: float
    last_block: NDArray[np.uint8]


def _memory(size: int) -> NDArray[np.uint8]:
    return np.empty(size + 2 * _LINE, dtype=np.uint8)[_LINE : _LINE + size]


@cache
def load_kernel(*, splitting: bool) -> Any:
    """Compile or load the kernel now, in the calling thread."""
    with off_the_clock():
        from bridge.simulation.kernel import entry_points

        entry = entry_points.splitting if splitting else entry_points.plain
        return entry.compile("(int64,)")


def run_replications(
    model: EncodedTree, study: Study, *, key: int, runs: range, work_limit: int, stop: NDArray[np.int64] | None = None
) -> Replications:
    """The result of a run depends only on the key and its number. Setting `stop[0]` from outside ends the batch."""
    stop = np.zeros(1, np.int64) if stop is None else stop
    size, splitting = len(model.block), study.splitting
    depth = max(16, min(_MAX_DEPTH, _MAX_STACK_BYTES // size)) if splitting else 2
    job = _memory(layout.JOB.itemsize).view(layout.JOB)
    job.view(np.uint8)[:] = 0
    template, blocks = _memory(size), _memory(depth * size)
    template[:] = model.block
    header_of(template)["job"] = job.ctypes.data
    results = np.empty((len(runs), len(study.times) * layout.QUANTITY_COUNT))
    arrays: dict[str, NDArray[Any]] = {
        "template": template,
        "blocks": blocks,
        "scratch": _memory(size),
        "queue": _memory(8 * len(model.index) + 8),
        "times": np.array(study.times, dtype=np.float64),
        "results": results,
        "stop": stop,
    }
    fields: dict[str, Any] = {"key": key, "first_run": runs.start, "runs": len(runs), "work_limit": work_limit}
    fields |= {name: getattr(study, name) for name in ("ending", "jitter", "wants_intensity", "time_limit")}
    fields |= {"run_work_limit": study.run_work_limit, "time_count": len(study.times), "depth": depth, "top_level": 1}
    if splitting:
        guide = splitting.guide
        events_of(template)["guides"][guide.events] = True
        arrays |= {"terms": guide.terms, "operands": guide.operands, "outlooks": guide.outlooks}
        arrays["values"] = _memory(len(guide.terms) * layout.OUTLOOK.itemsize)
        arrays["tallies"] = _memory((int(guide.terms["threshold"].max()) + 1) * layout.OUTLOOK.itemsize)
        fields |= {
            name: getattr(splitting, name) for name in ("window", "patience", "counts_down", "switch_on", "boost")
        }
        fields["term_count"] = len(guide.terms)
    for name, value in (fields | {name: array.ctypes.data for name, array in arrays.items()}).items():
        job[name] = value
    load_kernel(splitting=splitting is not None)(job.ctypes.data)
    return Replications(
        results=results,
        status=int(job["status"][0]),
        work=int(job["work"][0]),
        chose=bool(job["chose"][0]),
        failed_by_fixed_delay=bool(job["failed_by_fixed_delay"][0]),
        top_level=float(job["top_level"][0]),
        last_block=blocks[:size],
    )
