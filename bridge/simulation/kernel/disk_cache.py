"""Keep compiled code between runs. A file that is damaged, or cannot be read or written, only costs a compilation."""

import contextlib
import hashlib
import os
import sys
from pathlib import Path

from bridge.errors import InputError
from bridge.files import write_files

_DIGEST_BYTES = 32


def load(name: str) -> bytes | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            data = (folder / name).read_bytes()
            # LLVM would abort on damaged machine code, or run it.
            if hashlib.sha256(data[_DIGEST_BYTES:]).digest() == data[:_DIGEST_BYTES]:
                return data[_DIGEST_BYTES:]
    return None


def save(name: str, data: bytes) -> None:
    for folder in _folders():
        with contextlib.suppress(OSError, InputError):
            folder.mkdir(parents=True, exist_ok=True)
            write_files({folder / name: hashlib.sha256(data).digest() + data})
            return


def _folders() -> list[Path]:
    """Those of numba, which however would not read one that it cannot write, such as that of an image."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "ftbridge")]
    folders = [Path(__file__).with_name("__pycache__")]
    with contextlib.suppress(RuntimeError):  # a user without a home
        usual = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
        folders.append(Path(os.environ.get("XDG_CACHE_HOME") or usual, "numba", "ftbridge"))
    return folders
