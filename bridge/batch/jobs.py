"""A job is one file at one point of its parameters, with all that is asked of it. It gives a row for each query."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

from bridge.batch.versions import fingerprint, versions
from bridge.formats.references.ftbridge import options_text
from bridge.limits import MAX_FILE_BYTES
from bridge.measures import TIMELESS
from bridge.results import Kind

Status: TypeAlias = Literal["ok", "invalid", "no answer", "timeout", "limit", "crashed", "pending"]


@dataclass(frozen=True, slots=True, kw_only=True)
class BatchRow:
    """A line of results.csv. Only the status "ok" has a value."""

    tree: str
    parameters: Mapping[str, float]
    options: str
    node: str = ""
    measure: str = ""
    time: float | None = None
    value: float | None = None
    lower: float | None = None
    upper: float | None = None
    kind: Kind | None = None
    method: str = ""
    status: Status = "pending"
    message: str = ""
    seconds: float | None = None
    confirmed: bool | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Job:
    name: str  # the path from the folder of the inputs
    is_model: bool = False
    properties: str | None = None  # of a model: the path of their file, from the same folder
    measures: tuple[str, ...] = ()
    times: tuple[float, ...] = ()
    nodes: tuple[str, ...] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)
    dialect: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # those of `analyze` that were given, but for the limits
    timeout: float
    memory: float

    @property
    def files(self) -> tuple[str, ...]:
        return (self.name,) if self.properties is None else (self.name, self.properties)

    def row(self, node: str = "", measure: str = "", time: float | None = None) -> BatchRow:
        options = options_text({"dialect": self.dialect, **self.options})
        return BatchRow(
            tree=self.name, parameters=self.parameters, options=options, node=node, measure=measure, time=time
        )

    def unanswered(self, status: Status, message: str = "") -> list[BatchRow]:
        """A row for each query, as far as the queries are known without reading the file."""
        rows = [
            self.row(node, measure, time)
            for node in self.nodes or ("",)
            for measure in self.measures or ("",)
            for time in (self.times if self.times and measure not in TIMELESS else (None,))
        ]
        return failed(rows, status, message)


@dataclass(frozen=True, slots=True)
class JobPayload:
    """A job with the bytes of its files, so that a worker needs no disk of ours."""

    job: Job
    contents: tuple[bytes, ...]
    versions: Mapping[str, str]

    @classmethod
    def read(cls, job: Job, folder: Path) -> "JobPayload":
        contents = []
        for name in job.files:
            with (folder / name).open("rb") as file:
                is_huge = (folder / name).stat().st_size > MAX_FILE_BYTES
                contents.append(file.read(MAX_FILE_BYTES + 1 if is_huge else -1))
        return cls(job, tuple(contents), versions())

    @property
    def hashes(self) -> tuple[str, ...]:
        return tuple(hashlib.sha256(content).hexdigest() for content in self.contents)


def key_of(job: Job, hashes: tuple[str, ...]) -> str:
    """All that a value depends on, but for the time limit: a job that was done in time stands under any."""
    facts = [repr(replace(job, timeout=math.inf)), hashes, fingerprint()]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


def failed(rows: list[BatchRow], status: Status, message: str) -> list[BatchRow]:
    return [replace(row, status=status, message=message) for row in rows]
