"""`plot`: a figure of a tree's curves, or of any result."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias, Unpack

from bridge.analysis.compare import Comparison
from bridge.analysis.evaluator import Evaluator
from bridge.analysis.importance.results import Importances
from bridge.analysis.queries import Names, Values
from bridge.analysis.sweep import Sweep
from bridge.errors import InputError
from bridge.files import check_output, write_files
from bridge.measures import Measure
from bridge.options import Configuration, Options, check_path, configure
from bridge.report import charts, costs
from bridge.report.curves import horizon, reduced_curve, trace
from bridge.report.images import image_format, rendered
from bridge.report.plotting_library import Figure
from bridge.results import Result, Results
from bridge.runtime import time_limit
from bridge.tree import Tree

Subject: TypeAlias = Tree | Mapping[str, Tree] | Results | Comparison | Sweep | Importances


def plot(
    subject: Subject,
    file: str | os.PathLike[str] | None = None,
    *,
    measures: Names = None,
    times: Values | None = None,
    node: Names = None,
    since: float = 0.0,
    tree: Tree | None = None,
    title: str | None = None,
    **options: Unpack[Options],
) -> Figure:
    """Draw a result, or the curves of a tree or of several by name, and write the figure as PNG, SVG or PDF.

    `measures`, `times`, `node` and `since` say which curves. `tree` goes with the results of `reduce`, for the exact
    curve, and with those of `sweep`, to split the costs by kind.
    """
    configuration = configure(options)
    trees = {"": subject} if isinstance(subject, Tree) else subject if isinstance(subject, Mapping) else {}
    sources = [each.source.file for each in (*trees.values(), tree) if each and each.source]
    if not trees and (since or any(each is not None for each in (measures, times, node))):
        raise InputError("measures, times, node and since say which curves of a tree to draw; results are drawn whole")
    if tree is not None and not (isinstance(subject, Sweep) or _reduction(subject)):
        raise InputError("tree goes only with the results of reduce or sweep")
    if options and not trees and tree is None:
        raise InputError(f"{next(iter(options))} has no effect on results that are already computed")
    if file is not None:
        image_format(check_path("file", file))
        check_output(Path(file), sources)
    with time_limit(configuration.timeout):
        if trees:
            evaluator = Evaluator(configuration, since=since)
            curves = {name: trace(evaluator, each, measures, times, node, since) for name, each in trees.items()}
            figure = charts.over_time(curves, title)
        else:
            figure = _of_results(subject, tree, title, configuration)
    if file is not None:
        write_files({Path(file): rendered(figure, image_format(Path(file)))}, sources)
    return figure


def _of_results(subject: object, tree: Tree | None, title: str | None, options: Configuration) -> Figure:
    if isinstance(subject, Importances):
        return charts.importance_chart(subject, title)
    if isinstance(subject, Comparison):
        return charts.comparison_chart(subject, title)
    if isinstance(subject, Sweep):
        totals = costs.total_cost(subject)
        split = costs.split_costs(subject, totals, tree, options) if totals else None
        return charts.sweep_chart(subject, totals, split, title)
    if reduction := _reduction(subject):
        if tree is None:
            raise InputError("the results of reduce are drawn against the exact curve, so give the tree as well")
        return _of_reduction(*reduction, tree, title, Evaluator(options))
    if not (isinstance(subject, list) and subject and all(isinstance(each, Result) for each in subject)):
        raise InputError(f"there is nothing to plot in this {type(subject).__name__}")
    return charts.over_time({"": subject}, title)


def _reduction(subject: object) -> tuple[Result, float] | None:
    """The rate and its time limit, if these are the results of `reduce`."""
    found = {each.measure: each for each in subject if isinstance(each, Result)} if isinstance(subject, list) else {}
    return (found["hazard-rate"], found["valid-until"].value) if {"hazard-rate", "valid-until"} <= set(found) else None


def _of_reduction(rate: Result, until: float, tree: Tree, title: str | None, evaluator: Evaluator) -> Figure:
    end = 1.25 * until if math.isfinite(until) else horizon(evaluator, tree, Measure.UNRELIABILITY, rate.node)
    exact = trace(evaluator, tree, Measure.UNRELIABILITY, end, rate.node)
    return charts.reduction_chart(exact, reduced_curve(exact, rate, until), rate, until, title)
