"""Random dynamic trees: our answers and both translations against Storm's own fault tree engine."""

import pytest
from momba import jani

import bridge
from tests.helpers import seeds
from tests.oracle import storm_engine, storm_on
from tests.random_trees import dynamic_tree

SEEDS = seeds(quick=24, slow=48)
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
    # Storm's engine makes an automaton of every tree with a dependency, and a CTMC of any other.
    slack = AUTOMATON_ERROR if "dep" in text else 0
    assert (ours[0].lower, ours[0].upper) == pytest.approx(by_time, rel=1e-8, abs=slack)
    assert (ours[1].lower, ours[1].upper) == pytest.approx(ever, rel=1e-8, abs=0)
    assert (ours[2].lower, ours[2].upper) == pytest.approx(mttf, rel=1e-8, abs=0)

    for language in ("prism", "jani"):
        translation = bridge.translate(tree, language, times=[1, "inf"])
        found = storm_on(translation, language, "unreliability_1")
        slack = AUTOMATON_ERROR if translation.model_type == "ma" else 0
        assert (found[0], found[-1]) == pytest.approx((ours[0].lower, ours[0].upper), rel=1e-8, abs=slack)
        found = storm_on(translation, language, "unreliability_inf")
        assert (found[0], found[-1]) == pytest.approx(ever, rel=1e-8, abs=0)
    assert len(jani.load_model(translation).instances) == 1
