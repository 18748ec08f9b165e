"""Fault trees with repair and maintenance, solved through PRISM, JANI and Storm.

What `__all__` lists is the public API. Each name is imported when it is first used, so that starting up stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bridge.errors import BridgeError, InputError, NoAnswerError

if TYPE_CHECKING:
    from bridge.analysis.analyze import analyze
    from bridge.analysis.check import Overview, check
    from bridge.analysis.compare import Comparison, compare
    from bridge.analysis.importance.cut_sets import cutsets
    from bridge.analysis.importance.measures import importance
    from bridge.analysis.importance.results import CutSet, CutSets, Importance, Importances
    from bridge.analysis.reduce.reduce import reduce
    from bridge.analysis.sweep import Sweep, SweepPoint, sweep
    from bridge.analysis.translate import Translation, translate
    from bridge.batch.jobs import BatchRow
    from bridge.batch.run import Batch, run_batch
    from bridge.formats import load, parse
    from bridge.regression.regress import regress
    from bridge.regression.results import Check, Regression
    from bridge.report.page import html_report
    from bridge.report.plots import plot
    from bridge.results import Result, Results
    from bridge.tree import Tree

__version__ = "0.2.0"

_HOMES = {
    "Batch": "bridge.batch.run",
    "BatchRow": "bridge.batch.jobs",
    "Check": "bridge.regression.results",
    "Comparison": "bridge.analysis.compare",
    "CutSet": "bridge.analysis.importance.results",
    "CutSets": "bridge.analysis.importance.results",
    "Importance": "bridge.analysis.importance.results",
    "Importances": "bridge.analysis.importance.results",
    "Overview": "bridge.analysis.check",
    "Regression": "bridge.regression.results",
    "Result": "bridge.results",
    "Results": "bridge.results",
    "Sweep": "bridge.analysis.sweep",
    "SweepPoint": "bridge.analysis.sweep",
    "Translation": "bridge.analysis.translate",
    "Tree": "bridge.tree",
    "analyze": "bridge.analysis.analyze",
    "check": "bridge.analysis.check",
    "compare": "bridge.analysis.compare",
    "cutsets": "bridge.analysis.importance.cut_sets",
    "html_report": "bridge.report.page",
    "importance": "bridge.analysis.importance.measures",
    "load": "bridge.formats",
    "parse": "bridge.formats",
    "plot": "bridge.report.plots",
    "reduce": "bridge.analysis.reduce.reduce",
    "regress": "bridge.regression.regress",
    "run_batch": "bridge.batch.run",
    "sweep": "bridge.analysis.sweep",
    "translate": "bridge.analysis.translate",
}

__all__ = [
    "Batch",
    "BatchRow",
    "BridgeError",
    "Check",
    "Comparison",
    "CutSet",
    "CutSets",
    "Importance",
    "Importances",
    "InputError",
    "NoAnswerError",
    "Overview",
    "Regression",
    "Result",
    "Results",
    "Sweep",
    "SweepPoint",
    "Translation",
    "Tree",
    "analyze",
    "check",
    "compare",
    "cutsets",
    "html_report",
    "importance",
    "load",
    "parse",
    "plot",
    "reduce",
    "regress",
    "run_batch",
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
