"""The simulator and the exact methods, which share no semantics, agree on random trees.

Set FTBRIDGE_RANDOM_TREES to try more seeds than the default few.
"""

import math
import os

import pytest

import bridge
from bridge.errors import NoAnswerError
from bridge.measures import Measure, Query
from bridge.simulation import simulate
from tests.simulation.random_trees import random_tree

# Trees with small chains, so that the default is quick.
QUICK_SEEDS = [1, 2, 4, 6, 8, 9, 10, 11, 24, 43, 45, 77, 89]
SEEDS = range(int(os.environ.get("FTBRIDGE_RANDOM_TREES", "0"))) or QUICK_SEEDS
TRANSIENT = [("unreliability", 1.5), ("unavailability", 1.5), ("frequency", 1.3), ("failures", 3.0), ("cost", 3.0)]
LONG_RUN = [("unavailability", math.inf), ("frequency", math.inf)]
Z = 4.42  # the normal quantile of the confidence
BURST = 30  # the most that one run that was not seen may add to a count or a cost


@pytest.mark.parametrize("seed", SEEDS)
def test_random_tree(seed):
    text = random_tree(seed)
    tree = bridge.parse(text)
    for asked, runs in ((TRANSIENT, 20_000), (LONG_RUN, 300)):
        queries = [Query(Measure(measure), time) for measure, time in asked]
        try:
            simulation = simulate(tree, tree.top, queries, runs=runs, confidence=0.99999, ordered_ties=True)
        except NoAnswerError as error:
            if seed not in QUICK_SEEDS and ("down for good" in error.message or "first renewal" in error.message):
                pytest.skip(error.message)
            raise
        for (measure, time), found in zip(asked, simulation.estimates, strict=True):
            exact = bridge.analyze(tree, measure, times=[time], engine="auto", ties="order")[0]
            assert exact.kind != "estimate"
            assert found.lower <= exact.upper * (1 + 1e-8), (measure, time, text)
            assert found.upper >= exact.lower * (1 - 1e-8), (measure, time, text)
            # An interval that holds everything would agree with anything.
            counting = 2 * Z * math.sqrt(exact.upper / runs)  # the width for a count of rare hits
            unseen = Z**2 / runs * (1 if measure.startswith("un") else BURST)
            assert found.upper - found.lower <= 0.3 * exact.upper + counting + unseen, (measure, time, text)
