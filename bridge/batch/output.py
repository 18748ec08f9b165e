"""Write results.csv, and beside it the manifest of what its numbers came from."""

import json
import os
import platform
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from bridge.batch.jobs import BatchRow
from bridge.batch.journal import MANIFEST, RESULTS
from bridge.batch.versions import with_libraries
from bridge.files import write_files
from bridge.formats.references.ftbridge import PARAMETER_COLUMN
from bridge.results import ADDED_COLUMNS, FIRST_COLUMNS
from bridge.tables import RESULT_FORMAT_VERSION, as_csv, printable

_AFTER_PARAMETERS = ("options", *FIRST_COLUMNS, "status", "message", "seconds")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def write_results(folder: Path, rows: Sequence[BatchRow], inputs_folder: Path, hashes: Mapping[str, str]) -> None:
    names = dict.fromkeys(name for row in rows for name in row.parameters)
    columns = ("tree", *(PARAMETER_COLUMN + name for name in names), *_AFTER_PARAMETERS, "format", *ADDED_COLUMNS)
    statuses = Counter(row.status for row in rows)
    manifest = {
        "format": RESULT_FORMAT_VERSION,
        "complete": "pending" not in statuses,
        "rows": statuses,
        "versions": {**with_libraries(), "python": platform.python_version()},
        "inputs_folder": os.path.relpath(inputs_folder.resolve(), folder.resolve()),
        "sha256": hashes,
    }
    table = as_csv(columns, map(_record, rows))
    write_files({folder / RESULTS: table + "\n", folder / MANIFEST: json.dumps(manifest, indent=1) + "\n"})


def _record(row: BatchRow) -> dict[str, object]:
    record = {name: _on_one_line(getattr(row, name)) for name in ("tree", *_AFTER_PARAMETERS, *ADDED_COLUMNS)}
    parameters = {PARAMETER_COLUMN + name: value for name, value in row.parameters.items()}
    return {**record, **parameters, "format": RESULT_FORMAT_VERSION}


def _on_one_line(cell: object) -> object:
    return _CONTROL.sub(lambda found: printable(found[0]).replace("\n", "\\n"), cell) if isinstance(cell, str) else cell
