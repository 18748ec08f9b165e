import math
from pathlib import Path

import pandas
import pytest
from hypothesis import assume, given, settings

import bridge
from bridge.numerics.bdd import probability, zbdd
from tests.importance.brute_force import models

EXAMPLES = Path(__file__).parents[2] / "examples"
SHARED = "toplevel T; T or G H; G and A B; H and A C; A prob=0.1; B prob=0.2; C prob=0.3;"


def close(value, rel=1e-11):
    return pytest.approx(float(value), rel=rel, abs=0)


def rank(text, *measure, **options):
    return {row.name: row for row in bridge.importance(bridge.parse(text), *measure, **options)}


def assert_bounded(row, wanted, rel=1e-4):
    lower, upper = row.bounds["sensitivity"]
    assert lower <= wanted <= upper
    assert upper - lower < rel * abs(wanted)
    assert row.kind == "approximate"


def test_fussell_vesely_is_not_criticality():
    rows = rank("toplevel T; T or A G; G and B C; A prob=0.1; B prob=0.1; C prob=0.1;")
    assert list(rows) == ["A", "B", "C"]
    assert (rows["A"].birnbaum, rows["B"].birnbaum) == (close(0.99), close(0.09))
    assert (rows["B"].fussell_vesely, rows["B"].criticality) == (close(0.01 / 0.109), close(0.009 / 0.109))
    assert (rows["A"].raw, rows["A"].rrw) == (close(1 / 0.109), close(10.9))


@settings(max_examples=100)
@given(models())
def test_coherent_trees_agree_with_brute_force(model):
    rows = bridge.importance(model.tree)
    assert {row.name for row in rows} == set(model.chances)
    assert rows.total.value == close(model.probability(model.is_down))
    for row in rows:
        assert row.kind == "exact"
        for measure, wanted in model.importance(row.name).items():
            assert getattr(row, measure) == close(wanted), (row.name, measure)


@settings(max_examples=100)
@given(models(negation=True))
def test_trees_with_negation_agree_with_brute_force_or_say_what_is_lost(model):
    assume(model.probability(model.is_down) and {"not", "xor"} & {kind for kind, _ in model.gates.values()})
    rows = bridge.importance(model.tree)
    assert "no Fussell-Vesely" in rows.warnings[-1]
    for row in rows:
        assert row.fussell_vesely is None
        for measure, wanted in model.importance(row.name).items():
            if measure in row.bounds:
                assert row.kind == "approximate"
                assert row.bounds[measure][0] <= wanted <= row.bounds[measure][1]
            elif measure != "fussell_vesely":
                assert getattr(row, measure) == close(wanted, 1e-9), (row.name, measure)


def test_a_rare_event_beside_a_common_one_keeps_its_digits():
    rows = rank("toplevel T; T or A G H; G and B C; H and C D; A prob=0.5; B prob=1e-20; C prob=1e-20; D prob=1e-20;")
    assert (rows["B"].birnbaum, rows["C"].birnbaum) == (close(0.5e-20), close(1e-20))


def test_events_that_the_planner_would_merge_or_rename_keep_their_own_rows():
    rows = rank("toplevel T; T or A B; F fdep X B; A lambda=1; B lambda=2; X lambda=3;", time=0.1)
    for name, rate in (("A", 1), ("B", 2), ("X", 3)):
        assert rows[name].probability == close(-math.expm1(-0.1 * rate))
        assert rows[name].birnbaum == close(math.exp(-0.1 * (6 - rate)))


def test_an_event_that_never_fails_has_a_birnbaum_importance():
    rows = rank("toplevel T; T or A B; A prob=0; B prob=0.25;")
    assert (rows["A"].birnbaum, rows["A"].criticality, rows["A"].raw) == (0.75, 0, 4)


def test_evidence_node_and_parameters():
    text = "param p=0.5; toplevel T; T or G D; G 2of3 A B C; A prob=0.1; B prob=p; C prob=0.3; D prob=0.9;"
    rows = rank(text, failed="A", node="G", parameters={"p": 0.2})
    assert {name: row.birnbaum for name, row in rows.items()} == {"C": close(0.8), "B": close(0.7)}


def test_the_long_run_averages_over_a_shared_calendar():
    rows = rank("toplevel T; T and A B; A lambda=1e-3; B lambda=1e-3; I inspection every=100 A B;")
    one = 1 + math.expm1(-0.1) / 0.1
    both = 1 + 2 * math.expm1(-0.1) / 0.1 - math.expm1(-0.2) / 0.2
    assert (rows["A"].birnbaum, rows["A"].raw) == (close(one, 1e-9), close(one / both, 1e-9))
    assert rows["A"].criticality == close(1, 1e-9)


def test_a_dynamic_module_is_one_event_and_its_members_have_sensitivities():
    rows = rank("toplevel T; T or S X; S csp A B; A lambda=1; B lambda=2; X prob=0.5;", time=1)

    def spare(a, b):
        return 1 - (b * math.exp(-a) - a * math.exp(-b)) / (b - a)

    top = 0.5 + 0.5 * spare(1, 2)
    assert (rows["S"].element, rows["S"].birnbaum, rows["X"].birnbaum) == ("module", 0.5, close(1 - spare(1, 2)))
    assert (rows["A"].module, rows["A"].birnbaum) == ("S", None)
    assert_bounded(rows["A"], 0.5 * 2 * math.exp(-2) / top)
    assert_bounded(rows["B"], 0.5 * 2 * (math.exp(-1) - 2 * math.exp(-2)) / top)


def test_alike_events_of_one_crew_share_the_sensitivity():
    rows = rank("toplevel T; T and A B; A lambda=1 repair=4; B lambda=1 repair=4; R rbox fcfs A B;")
    # Both are down with probability 2x^2 / (1 + 2x + 2x^2), where x = 1/4.
    assert_bounded(rows["A"], (2 - (0.5 + 0.25) / 1.625) / 2)
    assert rows["A"].sensitivity == rows["B"].sensitivity


def test_a_module_with_two_outputs_enters_with_its_joint_distribution():
    events = "A lambda=1 repair=4; B lambda=1 repair=4; R rbox fcfs A B; X prob=0.1; Y prob=0.2;"
    rows = rank("toplevel T; T or G H; G and A X; H and B Y;" + events)
    one, both = 0.25 / 1.625, 0.125 / 1.625
    assert rows["X"].birnbaum == close(one + both * 0.8, 1e-9)
    assert rows["X"].fussell_vesely == close(0.1 * (one + both) / (0.3 * one + 0.28 * both), 1e-9)
    assert rows["A"].sensitivity is not None


def test_a_choice_gives_bounds():
    text = "toplevel T; T or P X; P pand A B; F fdep S A B; A lambda=0; B lambda=0; S lambda=1; X prob=0.5;"
    ranking = bridge.importance(bridge.parse(text), time=1)
    row = next(row for row in ranking if row.name == "X")
    assert row.kind == ranking.total.kind == "range"
    assert row.bounds["birnbaum"] == (close(math.exp(-1), 1e-5), close(1, 1e-5))
    assert "--ties order" in ranking.warnings[-1]


def test_other_measures_have_sensitivities():
    rows = rank("toplevel T; T or A B; A lambda=1 repair~fixed(0); B lambda=3 repair~fixed(0);", "frequency")
    assert list(rows) == ["B", "A"]
    assert_bounded(rows["B"], 0.75)
    assert_bounded(rank("toplevel T; T or A B; A lambda=1; B lambda=3;", "mttf")["A"], -0.25)


def test_a_node_that_is_never_down_has_no_ratios():
    ranking = bridge.importance(bridge.parse("toplevel T; T or A B; A lambda=1; B lambda=2;"), time=0)
    assert [(row.birnbaum, row.criticality, row.raw) for row in ranking] == [(1, None, None)] * 2
    assert "only Birnbaum" in ranking.warnings[0]


def test_fussell_vesely_out_of_reach_is_left_out_and_not_replaced(monkeypatch):
    monkeypatch.setattr(zbdd, "MAX_UNION_STEPS", 0)
    ranking = bridge.importance(bridge.parse(SHARED))
    assert [row.fussell_vesely for row in ranking] == [None] * 3
    assert ranking[0].birnbaum == close(0.44)
    assert "no Fussell-Vesely" in ranking.warnings[0]


def test_birnbaum_past_the_limit_of_pairs_shows_the_digits_it_loses(monkeypatch):
    monkeypatch.setattr(probability, "MAX_PAIRS", 0)
    text = "toplevel T; T or G H; G and B C; H and A K; K or C D; A prob=0.5; B prob=0.5; C prob=1e-12; D prob=0.5;"
    rows = rank(text)
    assert (rows["A"].birnbaum, rows["A"].kind) == (close(0.5), "exact")
    assert rows["B"].kind == "approximate"
    assert rows["B"].bounds["birnbaum"][0] < 0.5e-12 < rows["B"].bounds["birnbaum"][1]


@pytest.mark.slow
def test_three_thousand_nested_gates():
    gates = "".join(f"G{i} or E{i} G{i + 1}; E{i} prob=1e-4;" for i in range(3000))
    tree = bridge.parse(f"toplevel G0; {gates} G3000 prob=1e-4;")
    ranking = bridge.importance(tree)
    assert len(ranking) == bridge.cutsets(tree).total == 3001
    assert ranking[-1].birnbaum == close((1 - 1e-4) ** 3000)


@pytest.mark.parametrize(
    "options", [{"time": -1}, {"time": "0:1:0.5"}, {"node": "Z"}, {"engine": "storm"}, {"measure": "mtbf"}]
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(bridge.InputError):
        bridge.importance(bridge.parse(SHARED), **options)


def test_results_become_frames():
    tree = bridge.load(EXAMPLES / "rbc.dft")
    assert pandas.DataFrame(bridge.analyze(tree, "unavailability"))["value"][0] == close(6.887859953e-12, 1e-9)
    assert pandas.DataFrame(bridge.importance(tree))["name"][0] == "CPUboard1"
    assert list(pandas.DataFrame(bridge.cutsets(tree))["order"]) == [2] * 6 + [3, 2]


def test_a_pessimistic_model_is_ranked_as_such_and_only_where_it_has_a_safe_side():
    board = "Board and A B; A lambda=1; B lambda=1; toplevel T; T or Block X; X lambda=1; Block chain=C;"
    chain = "chain C { start Up; down Down; Up -> Down hazard(Board); %s }"
    ranking = bridge.importance(bridge.parse(board + chain % ""))
    assert {ranking.total.kind, *(row.kind for row in ranking)} == {"pessimistic"}
    assert "no bound" in ranking.warnings[-1]
    mended = bridge.parse(board + chain % "Down -> Up 1;")
    with pytest.raises(bridge.NoAnswerError, match="optimistic"):
        bridge.importance(mended)
    assert [(each.order, each.product) for each in bridge.cutsets(mended)] == [(1, None)] * 2
