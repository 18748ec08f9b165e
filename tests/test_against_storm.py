"""Random dynamic trees: our answers and both translations against Storm's own fault tree engine."""

import os

import pytest
from momba import jani

import bridge
from tests.oracle import storm_engine, storm_on
from tests.random_trees import dynamic_tree

SEEDS = range(int(os.environ.get("FTBRIDGE_RANDOM_TREES", "48")))
# Storm solves automata up to a time to an absolute 1e-6, and that cannot be set.
AUTOMATON_ERROR = 2e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_random_tree_agrees_with_storms_engine(seed):
    text = dynamic_tree(seed)
    tree = bridge.parse(text)
    by_time = storm_engine(text, 'P{}=? [F<=1 "failed"]')
    ever = storm_engine(text, 'P{}=? [F "failed"]')
    mttf = storm_engine(text, 'T{}=? [F "failed"]')

    ours = bridge.analyze(tree, ["unreliability", "mttf"], times=[1, "inf"])
    assert (ours[0].lower, ours[0].upper) == pytest.approx(by_time, rel=1e-8, abs=AUTOMATON_ERROR)
    assert (ours[1].lower, ours[1].upper) == pytest.approx(ever, rel=1e-8, abs=0)
    assert (ours[2].lower, ours[2].upper) == pytest.approx(mttf, rel=1e-8, abs=0)

    for language in ("prism", "jani"):
        translation = bridge.translate(tree, language, times=[1, "inf"])
        found = storm_on(translation, language, "unreliability_1")
        assert (found[0], found[-1]) == pytest.approx(by_time, rel=1e-8, abs=AUTOMATON_ERROR)
        found = storm_on(translation, language, "unreliability_inf")
        assert (found[0], found[-1]) == pytest.approx(ever, rel=1e-8, abs=0)
    assert len(jani.load_model(translation).instances) == 1
