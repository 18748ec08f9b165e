"""matplotlib, imported and used so that the user's settings neither reach our figures nor change."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from bridge.errors import InputError

__all__ = ["Artist", "Axes", "Figure", "FuncFormatter", "LogLocator", "NullFormatter", "own_settings"]

_lock = threading.RLock()  # the settings are global


@contextmanager
def _first_import() -> Iterator[None]:
    """The import fails on a backend that is not installed here, such as a notebook's. Files need none."""
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        yield
    except UnicodeDecodeError:
        raise InputError("matplotlib cannot start, because its matplotlibrc file is not UTF-8") from None
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):
            sys.modules["matplotlib"].rcParams["backend"] = backend


with _first_import():
    import matplotlib
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter


@contextmanager
def own_settings() -> Iterator[None]:
    """matplotlib's defaults, for as long as a figure is made or written."""
    # `rc_context` would not put the backend back.
    settings: Any = {key: matplotlib.rcParamsDefault[key] for key in matplotlib.rcParamsDefault if key != "backend"}
    with _lock, matplotlib.rc_context(settings | {"svg.hashsalt": "ftbridge"}):
        yield
