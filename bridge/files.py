"""Write output so that a failure leaves neither half a file nor a damaged input."""

import os
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path

from bridge.errors import InputError


def check_output(path: Path, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse early what could not be written later."""
    try:
        if path.is_dir():
            raise InputError("is a folder, and cannot be written as a file", file=str(path))
        if not path.parent.is_dir():
            raise InputError(f"cannot be written: there is no folder {path.parent}", file=str(path))
        if path.exists() and any(Path(source).exists() and path.samefile(source) for source in inputs):
            raise InputError("is the input, and will not be overwritten", file=str(path))
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=str(path)) from None


def write_files(contents: Mapping[Path, str | bytes], inputs: Iterable[str | Path] = ()) -> None:
    """Write all of them beside their places first, and only then move them there."""
    sources = list(inputs)
    for path in contents:
        check_output(path, sources)
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            data = content.encode() if isinstance(content, str) else content
            if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
                path.write_bytes(data)
                continue
            drafts[path] = path.resolve().with_name(f".ftbridge-{secrets.token_hex(6)}")
            with drafts[path].open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path.resolve())
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=str(path)) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
