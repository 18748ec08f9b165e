"""Fault trees with repair and maintenance, solved through PRISM, JANI and Storm.

What `__all__` lists is the public API. Each name is imported when it is first used, so that starting up stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bridge.errors import BridgeError, InputError, NoAnswerError

if TYPE_CHECKING:
    from bridge.analysis.analyser import analyze
    from bridge.analysis.checking import Overview, check
    from bridge.analysis.comparison import Comparison, compare
    from bridge.analysis.sweeping import Sweep, SweepPoint, sweep
    from bridge.analysis.translation import Translation, translate
    from bridge.formats import load, parse
    from bridge.results import Result, Results
    from bridge.tree import Tree

__version__ = "0.1.0"

_HOMES = {
    "Comparison": "bridge.analysis.comparison",
    "Overview": "bridge.analysis.checking",
    "Result": "bridge.results",
    "Results": "bridge.results",
    "Sweep": "bridge.analysis.sweeping",
    "SweepPoint": "bridge.analysis.sweeping",
    "Translation": "bridge.analysis.translation",
    "Tree": "bridge.tree",
    "analyze": "bridge.analysis.analyser",
    "check": "bridge.analysis.checking",
    "compare": "bridge.analysis.comparison",
    "load": "bridge.formats",
    "parse": "bridge.formats",
    "sweep": "bridge.analysis.sweeping",
    "translate": "bridge.analysis.translation",
}

__all__ = [
    "BridgeError",
    "Comparison",
    "InputError",
    "NoAnswerError",
    "Overview",
    "Result",
    "Results",
    "Sweep",
    "SweepPoint",
    "Translation",
    "Tree",
    "analyze",
    "check",
    "compare",
    "load",
    "parse",
    "sweep",
    "translate",
]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'bridge' has no attribute '{name}'")
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
