"""A figure as the bytes of a file. This module is light, so that a path can be checked before any work."""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from bridge.errors import InputError

if TYPE_CHECKING:
    from bridge.report.plotting_library import Figure

# Without dates, the same figure gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def image_format(path: Path) -> str:
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in _METADATA:
        raise InputError("a plot is written as .png, .svg or .pdf", file=str(path))
    return suffix


def rendered(figure: "Figure", suffix: str) -> bytes:
    from bridge.report.plotting_library import own_settings

    data = io.BytesIO()
    with own_settings(), warnings.catch_warnings():
        # A letter that the font lacks shows as a box that names its script, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(data, format=suffix, dpi=150, metadata=_METADATA[suffix])
    return data.getvalue()
