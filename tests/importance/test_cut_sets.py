import math
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bridge
from tests.importance.brute_force import models


def sets(text, events="", **options):
    declared = "".join(f"{name} lambda=1;" for name in events.split())
    return {"".join(sorted(each.events)) for each in bridge.cutsets(bridge.parse(text + declared), **options)}


@settings(max_examples=100)
@given(st.booleans().flatmap(lambda negation: models(negation)), st.none() | st.integers(1, 4), st.integers(1, 5))
def test_cut_sets_agree_with_brute_force(model, max_order, top):
    wanted = [each for each in model.cut_sets if max_order is None or len(each) <= max_order]
    found = bridge.cutsets(model.tree, max_order=max_order, top=1000)
    assert Counter(frozenset(each.events) for each in found) == Counter(wanted)
    assert found.by_order == Counter(map(len, wanted))
    products = sorted((math.prod(float(model.chances[name]) for name in each) for each in wanted), reverse=True)
    best = bridge.cutsets(model.tree, max_order=max_order, top=top)
    assert [each.probability for each in best] == pytest.approx(products[:top], rel=1e-9, abs=0)
    assert best.total == len(wanted)


def test_counts_are_exact_past_floating_point():
    found = bridge.cutsets(bridge.parse("toplevel T; T vot50 E; E prob=0.1 repl=101;"), top=3)
    assert found.by_order == {50: math.comb(101, 50)}
    assert [each.probability for each in found] == pytest.approx([1e-50] * 3, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "events", "wanted"),
    [
        ("toplevel T; T pand A B;", "A B", {"AB"}),
        ("toplevel T; T por A B;", "A B", {"A"}),
        ("toplevel T; T pand A B; F fdep X A B;", "A B X", {"AB", "X"}),
        ("toplevel T; T and A B C; F fdep A B; G fdep B A;", "A B C", {"AC", "BC"}),
        ("toplevel T; T or A; F pdep=0.5 X A;", "A X", {"A", "F coinX"}),
        # One spare cannot serve two gates, but two can.
        ("toplevel T; T or G H; G wsp P S; H wsp Q S;", "P Q S", {"PQ", "PS", "QS"}),
        ("toplevel T; T and G H; G wsp P S; H wsp Q S;", "P Q S", {"PQS"}),
        ("toplevel T; T or G H; G wsp P R S; H wsp Q S R;", "P Q R S", {"PQR", "PQS", "PRS", "QRS"}),
    ],
)
def test_dynamic_trees(text, events, wanted):
    assert sets(text, events) == wanted


def test_constants_are_not_members():
    assert sets("toplevel T; T 2of4 A B C D; C prob=1; D lambda=0;", "A B") == {"A", "B"}
    assert sets("toplevel T; T and A G; G and B C;", "A B C", failed="G") == {"A"}
    assert sets("toplevel T; T or A B;", "A B", failed="A") == {""}
    assert sets("toplevel T; T and A B; B prob=0;", "A") == set()


def test_events_that_depend_on_each_other_have_a_product_but_no_probability():
    found = bridge.cutsets(bridge.parse("toplevel T; T csp A B; A lambda=1; B lambda=1;"), time=1)
    assert found[0].probability is None
    assert found[0].product == pytest.approx((1 - 1 / math.e) * (1 - 2 / math.e), rel=1e-9)
    assert "order of failures" in found.notes[0]
    assert "not a set's probability" in found.notes[1]


def test_an_event_of_a_crew_waits_for_its_repair():
    found = bridge.cutsets(bridge.parse("toplevel T; T or E; E lambda=1 repair=4 repl=2; R rbox fcfs E;"))
    assert [each.probability for each in found] == pytest.approx([0.375 / 1.625] * 2, rel=1e-9)


def test_a_set_under_one_proof_test_is_likelier_than_its_product():
    (found,) = bridge.cutsets(bridge.parse("toplevel T; T and A B; A lambda=1; B lambda=1; I inspection every=1 A B;"))
    assert found.product == pytest.approx(math.exp(-2), rel=1e-9)
    assert found.probability == pytest.approx(1 + 2 * math.expm1(-1) - math.expm1(-2) / 2, rel=1e-9)


@pytest.mark.parametrize("options", [{"top": -1}, {"max_order": 0}, {"time": -1}])
def test_bad_arguments_are_refused(options):
    with pytest.raises(bridge.InputError):
        sets("toplevel A;", "A", **options)
