"""Fault trees with repair and maintenance, solved through PRISM, JANI and Storm.

What `__all__` lists is the public API. Each name is imported when it is first used, so that starting up stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bridge.errors import BridgeError, InputError, NoAnswerError

if TYPE_CHECKING:
    from bridge.analysis.analyser import analyze
    from bridge.analysis.causes.cuts import cutsets
    from bridge.analysis.causes.ranking import importance
    from bridge.analysis.causes.records import CutSet, CutSets, Importance, Importances
    from bridge.analysis.checking import Overview, check
    from bridge.analysis.comparison import Comparison, compare
    from bridge.analysis.reduction.reducer import reduce
    from bridge.analysis.sweeping import Sweep, SweepPoint, sweep
    from bridge.analysis.translation import Translation, translate
    from bridge.batch.jobs import BatchRow
    from bridge.batch.running import Batch, run_batch
    from bridge.formats import load, parse
    from bridge.regression.checking import regress
    from bridge.regression.outcomes import Check, Regression
    from bridge.report.page import html_report
    from bridge.report.plots import plot
    from bridge.results import Result, Results
    from bridge.tree import Tree

__version__ = "0.1.0"

_HOMES = {
    "Batch": "bridge.batch.running",
    "BatchRow": "bridge.batch.jobs",
    "Check": "bridge.regression.outcomes",
    "Comparison": "bridge.analysis.comparison",
    "CutSet": "bridge.analysis.causes.records",
    "CutSets": "bridge.analysis.causes.records",
    "Importance": "bridge.analysis.causes.records",
    "Importances": "bridge.analysis.causes.records",
    "Overview": "bridge.analysis.checking",
    "Regression": "bridge.regression.outcomes",
    "Result": "bridge.results",
    "Results": "bridge.results",
    "Sweep": "bridge.analysis.sweeping",
    "SweepPoint": "bridge.analysis.sweeping",
    "Translation": "bridge.analysis.translation",
    "Tree": "bridge.tree",
    "analyze": "bridge.analysis.analyser",
    "check": "bridge.analysis.checking",
    "compare": "bridge.analysis.comparison",
    "cutsets": "bridge.analysis.causes.cuts",
    "html_report": "bridge.report.page",
    "importance": "bridge.analysis.causes.ranking",
    "load": "bridge.formats",
    "parse": "bridge.formats",
    "plot": "bridge.report.plots",
    "reduce": "bridge.analysis.reduction.reducer",
    "regress": "bridge.regression.checking",
    "run_batch": "bridge.batch.running",
    "sweep": "bridge.analysis.sweeping",
    "translate": "bridge.analysis.translation",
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
