import math

import pytest

import bridge
from bridge.errors import LimitError
from bridge.numerics.bdd import construction

PAIRS = 30


def awkward_tree():
    """Read left to right, all of A comes before all of B, which takes 2^30 nodes."""
    indices = range(PAIRS)
    first = " ".join(f"A{i}" for i in indices)
    pairs = "".join(f"P{i} and A{i} B{i}; A{i} prob=0.1; B{i} prob=0.2;" for i in indices)
    return bridge.parse(f"toplevel T; T and Any Both; Any or {first}; Both or {first.replace('A', 'P')}; {pairs}")


def test_a_bad_order_is_abandoned_for_a_good_one():
    tree = awkward_tree()
    assert bridge.analyze(tree)[0].value == pytest.approx(-math.expm1(PAIRS * math.log1p(-0.02)), rel=1e-12)
    rows = {row.name: row.birnbaum for row in bridge.importance(tree)}
    assert (rows["A3"], rows["B3"]) == pytest.approx((0.2 * 0.98**29, 0.1 * 0.98**29), rel=1e-12)


def test_a_diagram_past_the_budget_is_a_limit(monkeypatch):
    monkeypatch.setattr(construction, "NODE_BUDGETS", (16,))
    with pytest.raises(LimitError, match="decision diagram"):
        bridge.cutsets(awkward_tree())
