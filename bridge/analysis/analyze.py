"""`analyze`: the measures of a tree, each by the best method that the options allow."""

from typing import Unpack

from bridge.analysis.evaluator import Evaluator
from bridge.analysis.queries import Names, Values
from bridge.options import Options, configure
from bridge.results import Results
from bridge.runtime import time_limit
from bridge.tree import Tree


def analyze(
    tree: Tree,
    measures: Names = None,
    *,
    times: Values | None = None,
    node: Names = None,
    since: float = 0.0,
    **options: Unpack[Options],
) -> Results:
    """Compute measures of the top, or of other nodes: one result for each node, measure and time, in that order.

    With `since`, unreliability and reliability speak of the interval from then to each time.
    """
    configuration = configure(options)
    with time_limit(configuration.timeout):
        return Evaluator(configuration, since=since).analyze(tree, measures, times, node)
