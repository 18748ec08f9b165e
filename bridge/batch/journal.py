"""What a batch has finished: a file of one line for each job, which only grows. Its lock keeps a second run out."""

import contextlib
import fcntl
import json
import os
import zlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from bridge.batch.jobs import BatchRow
from bridge.errors import InputError

JOURNAL = "journal.log"
RESULTS = "results.csv"
MANIFEST = "manifest.json"
_HEADER = b"ftbridge batch journal, format 1\n"


@dataclass(frozen=True, slots=True)
class Entry:
    key: str
    timeout: float
    code: str  # the fingerprint of what computed the rows; 0.1.0 wrote none
    rows: list[BatchRow]


class Journal:
    def __init__(self, path: Path, descriptor: int) -> None:
        self._path = path
        self._descriptor = descriptor
        self.entries: dict[str, Entry] = {}
        self.damaged_lines = 0
        self._length = 0
        with os.fdopen(os.dup(descriptor), "rb") as file:
            header = file.readline(200)
            if not _HEADER.startswith(header):
                raise InputError("is not a journal that this ftbridge reads; choose another folder", file=str(path))
            # What follows the last line end was being written when a run was killed.
            for line in (header, *file):
                if line.endswith(b"\n"):
                    self._length += len(line)
                    if line is not header:
                        self._read(line)
        os.ftruncate(descriptor, self._length)
        if not self._length:
            self._append(_HEADER)

    def add(self, entry: Entry) -> None:
        text = json.dumps(asdict(entry), separators=(",", ":")).encode()
        self._append(b"%08x %b\n" % (zlib.crc32(text), text))

    def _read(self, line: bytes) -> None:
        checksum, _, text = line.rstrip(b"\r\n").partition(b" ")
        if checksum != b"%08x" % zlib.crc32(text):
            self.damaged_lines += 1
            return
        fields = json.loads(text)
        rows = [BatchRow(**row) for row in fields["rows"]]
        self.entries[fields["key"]] = Entry(fields["key"], fields["timeout"], fields.get("code", ""), rows)

    def _append(self, data: bytes) -> None:
        try:
            written = 0
            while written < len(data):
                written += os.write(self._descriptor, data[written:])
        except OSError as error:
            with contextlib.suppress(OSError):
                os.ftruncate(self._descriptor, self._length)
            message = f"cannot be written: {error.strerror}; finished jobs are kept, and the same command goes on"
            raise InputError(message, file=str(self._path)) from None
        self._length += len(data)


@contextlib.contextmanager
def open_journal(folder: Path) -> Iterator[Journal]:
    path = folder / JOURNAL
    with contextlib.ExitStack() as closing:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name in (RESULTS, MANIFEST):
                if (folder / name).exists() and not path.exists():
                    message = f"has no {JOURNAL} beside it, so it is not overwritten; choose another folder"
                    raise InputError(message, file=str(folder / name))
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
            closing.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            journal = Journal(path, descriptor)
            for draft in folder.glob(".ftbridge-????????????"):  # of a run that was killed while it wrote
                draft.unlink()
        except BlockingIOError:
            raise InputError("another batch is running in this folder", file=str(folder)) from None
        except FileExistsError:
            raise InputError("is a file, and the results need a folder", file=str(folder)) from None
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", file=str(folder)) from None
        yield journal
