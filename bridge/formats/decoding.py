"""The one place where the bytes of an input become text."""

import codecs
import hashlib
import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from bridge.errors import InputError
from bridge.formats.diagnostics import printable
from bridge.limits import MAX_FILE_BYTES

STANDARD_INPUT = "<stdin>"

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SAMPLE = 4096
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1f]")
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")


@dataclass(frozen=True, slots=True)
class Decoded:
    text: str  # without a byte-order mark, and with "\n" for every line end
    sha256: str  # of the bytes
    warnings: tuple[str, ...] = ()


def name_of(path: str | os.PathLike[str]) -> str:
    """What messages call this input."""
    name = os.fspath(path)
    return STANDARD_INPUT if name == "-" else name


def read_text(path: str | os.PathLike[str]) -> Decoded:
    """Read and decode a file, or standard input for "-"."""
    name = name_of(path)
    try:
        if os.fspath(path) == "-":
            if sys.stdin is None:
                raise InputError("standard input is closed", file=name)
            data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            with Path(path).open("rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError("no such file", file=name) from None
    except IsADirectoryError:
        raise InputError("this is a folder, not a file", file=name) from None
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror or error}", file=name) from None
    except ValueError as error:
        raise InputError(f"cannot read the file: {error}", file=printable(name)) from None
    return decode(data, name)


def decode(data: bytes, name: str) -> Decoded:
    """Decode UTF-8, UTF-16 or, with a warning, Windows-1252. Empty, binary and oversized input is refused."""
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB", file=name)
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    warnings: tuple[str, ...] = ()
    if encoding is None:
        if b"\0" in data:
            raise _binary(name)
        encoding = "utf-8" if _is_utf8(data) else _declared_encoding(data)
    if encoding is None:
        encoding = "windows-1252"
        warnings = (printable(f"{name}: not UTF-8, so read as Windows-1252; save it as UTF-8 if names look wrong"),)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if _looks_binary(data[:_SAMPLE].decode(encoding, "replace")):
            raise _binary(name) from None
        line = _with_plain_line_ends(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        message = f"byte 0x{data[error.start]:02X} is not {encoding.upper()} text; save the file as UTF-8"
        raise InputError(message, file=name, line=line) from None
    # Ctrl-Z ends the files of some old Windows tools.
    text = _with_plain_line_ends(text.lstrip("\ufeff").removesuffix("\x1a"))
    if _looks_binary(text):
        raise _binary(name)
    if not text or text.isspace():
        raise InputError("the file is empty", file=name)
    return Decoded(text, hashlib.sha256(data).hexdigest(), warnings)


def _with_plain_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, each blank, digit and ASCII letter has a zero byte, always on the same side."""
    sample = data[:_SAMPLE]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) * 10 < len(sample) or min(even, odd) * 4 >= max(even, odd):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _is_utf8(data: bytes) -> bool:
    """Also where a stray byte spoils it, which is then reported: read as a code page, all accents would be garbled."""
    text = data.decode("utf-8", "ignore")
    stray = len(data) - len(text.encode())
    return stray <= len(text) - len(text.encode("ascii", "ignore"))


def _declared_encoding(data: bytes) -> str | None:
    """The code page that an XML declaration names."""
    if declared := _XML_ENCODING.match(data):
        name = declared[1].decode("ascii").lower()
        if name.startswith(("iso", "windows", "cp", "latin", "koi", "euc", "gb", "big", "shift")):
            try:
                return codecs.lookup(name).name
            except LookupError:
                return None
    return None


def _looks_binary(text: str) -> bool:
    sample = text[:_SAMPLE]
    return "\0" in text or len(_CONTROL.findall(sample)) * 12 > len(sample)


def _binary(name: str) -> InputError:
    return InputError("this is a binary file: it holds NUL or other control bytes; save it as plain text", file=name)
