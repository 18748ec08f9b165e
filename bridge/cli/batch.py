import signal
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

import bridge
from bridge.cli.arguments import EVERYTHING, Measures, Nodes, Shared, Times, sharing
from bridge.cli.output import say, warn
from bridge.runtime import watching

_BAR_WIDTH = 30
_INTERRUPTED = 130
_STOPPING = (signal.SIGINT, signal.SIGTERM)


@sharing(*EVERYTHING)
def batch(
    jobs: Annotated[str, typer.Argument(metavar="JOBS", help="A folder of trees, or a job file in TOML.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where results.csv goes.")],
    measure: Measures = None,
    time: Times = None,
    node: Nodes = None,
    workers: Annotated[int | None, typer.Option("-j", "--workers", metavar="N", help="By default all cores.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="Run jobs again that failed before.")] = False,
    *,
    shared: Shared,
) -> None:
    """Run many trees and queries in parallel. The same command resumes.

    Exits with 1 if a query failed. --timeout (600) and --memory hold for each measure of each tree.

    \b
    Examples:
      ftbridge batch examples -o results -m unavailability -t 1000
      ftbridge batch jobs.toml -o results --scheduler tcp://127.0.0.1:8786
    """
    options = shared.options
    options["parameters"] = shared.parameters
    display = _Display()
    handlers = {number: signal.signal(number, _interrupt) for number in _STOPPING}
    try:
        with watching(display.on_activity):
            done = bridge.run_batch(
                jobs,
                output,
                measure,
                times=time,
                node=node,
                dialect=shared.dialect,
                workers=workers,
                scheduler=scheduler,
                retry_failed=retry_failed,
                on_job=display.on_job,
                **options,
            )
    except KeyboardInterrupt:
        display.say("ftbridge: interrupted; the same command goes on from here")
        raise typer.Exit(_INTERRUPTED) from None
    finally:
        display.wipe()
        for number, handler in handlers.items():
            signal.signal(number, handler)
    warn(done.warnings)
    counts = Counter(row.status for row in done.rows)
    say(f"wrote {done.file}: " + ", ".join(f"{count:,} {status}" for status, count in counts.most_common()))
    if done.failures:
        raise typer.Exit(1)


def _interrupt(*_: object) -> None:
    """Once only, so that a second signal does not stop the results from being written."""
    for number in _STOPPING:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


class _Display:
    """A bar on a terminal, and a line for each job in a log. Failures get a line in both."""

    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._began = time.monotonic()
        self._done = self._total = 0
        self._activity = "running"

    def on_job(self, done: int, total: int, rows: list["bridge.BatchRow"]) -> None:
        self._done, self._total = done, total
        failures = [row for row in rows if row.status != "ok"]
        if not rows:
            self.say(f"{total:,} job{'s' * (total != 1)}" + (f", {done:,} done by an earlier run" if done else ""))
        elif failures or not self._is_terminal:
            name = " ".join([rows[0].tree, *(f"{name}={value:.12g}" for name, value in rows[0].parameters.items())])
            outcome = f"{failures[0].status}: {failures[0].message}" if failures else "ok"
            self.say(f"[{done}/{total}] {name}: {outcome}".replace("\n", "\\n"))
        self._draw()

    def on_activity(self, activity: str, _fraction: float | None) -> None:
        if activity != self._activity:
            self._activity = activity
            self.say(activity)
        self._draw()

    def say(self, message: str) -> None:
        self.wipe()
        say(message)

    def wipe(self) -> None:
        if self._is_terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def _draw(self) -> None:
        if self._is_terminal and self._total:
            bar = ("#" * (_BAR_WIDTH * self._done // self._total)).ljust(_BAR_WIDTH, "-")
            line = f"[{bar}] {self._done:,}/{self._total:,} jobs, {time.monotonic() - self._began:.0f} s"
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
