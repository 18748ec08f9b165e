"""Results go to standard output; progress, warnings and errors to standard error."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum

from bridge.results import COLUMNS, SHOWN_COLUMNS, Results, as_record, shown
from bridge.runtime import watching
from bridge.tables import as_csv, as_json, as_table, printable


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


def show_results(results: Results, style: Format) -> None:
    warn(results.warnings)
    if style is Format.JSON:
        print(as_json(results=[as_record(result) for result in results], warnings=results.warnings))
    elif style is Format.CSV:
        print(as_csv(COLUMNS, map(as_record, results)))
    else:
        print(as_table(SHOWN_COLUMNS, map(shown, results)))


@contextmanager
def progress() -> Iterator[None]:
    """On a terminal, keep one line that says what long work is doing, and wipe it afterwards."""
    began = shown_at = time.monotonic()

    def update(activity: str, fraction: float | None) -> None:
        nonlocal shown_at
        now = time.monotonic()
        if now - began > 0.7 and now - shown_at > 0.15 and sys.stderr.isatty():
            share = "" if fraction is None else f" {min(fraction, 1):.0%}"
            print(
                f"\r\x1b[K{now - began:.0f} s: {printable(activity)[:60]}{share}", end="", file=sys.stderr, flush=True
            )
            shown_at = now

    try:
        with watching(update):
            yield
    finally:
        if shown_at != began:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
