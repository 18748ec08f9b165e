"""Every reduction against the unreduced model, on trees whose look-alike parts are tied together."""

import pytest

import bridge
from bridge.analysis.evaluator import Evaluator
from bridge.errors import StateLimitError
from bridge.options import Configuration
from tests.helpers import seeds
from tests.random_trees import dynamic_tree, look_alike_tree

SEEDS = seeds(quick=10, slow=36)
MOST_STATES = 3000


def assert_same_both_ways(text, measures, times=None, node=None, ties=None):
    tree = bridge.parse(text)
    try:
        plain = Evaluator(Configuration(reductions=False, max_states=MOST_STATES, ties=ties), may_simulate=False)
        unreduced = plain.analyze(tree, measures, times, node)
    except StateLimitError:
        pytest.skip("the unreduced model is too large for a quick test")
    reduced = bridge.analyze(tree, measures, times=times, node=node, ties=ties)
    for ours, theirs in zip(reduced, unreduced, strict=True):
        assert ours.kind in ("exact", "range"), ours
        tolerance = 1e-8 if ours.kind == theirs.kind == "exact" else 1e-5
        assert (ours.lower, ours.upper) == pytest.approx((theirs.lower, theirs.upper), rel=tolerance, abs=0), ours


@pytest.mark.parametrize("seed", SEEDS)
def test_unrepaired_look_alikes(seed):
    text = look_alike_tree(seed)
    assert_same_both_ways(text, ["unreliability", "reliability", "mttf"], times=[0, 0.8, "inf"])
    assert_same_both_ways(text, ["mean-unavailability", "frequency"], times=1.5, ties="order")
    assert_same_both_ways(text, "unreliability", times=0.8, node=["C0", "B1"])


@pytest.mark.parametrize("seed", SEEDS)
def test_repaired_look_alikes(seed):
    text = look_alike_tree(seed, repair=True)
    ties = "order" if seed % 3 or "every=" in text or "insp0" in text else None
    assert_same_both_ways(text, ["unreliability", "unavailability", "failures", "cost"], times=1.6, ties=ties)
    assert_same_both_ways(text, ["unavailability", "frequency", "cost-rate", "mttf"], ties=ties)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_random_dynamic_trees(seed):
    assert_same_both_ways(dynamic_tree(seed), ["unreliability", "mttf"], times=[1, "inf"])
