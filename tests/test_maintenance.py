"""Laws that repair and maintenance must obey, and values in closed form."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bridge
from bridge.analysis.evaluator import Evaluator
from bridge.evaluation.engines import ERLANG
from bridge.options import Configuration
from tests.helpers import by_stages, close, exact, result

rates = st.sampled_from([0.2, 0.5, 1.0, 1.7, 3.0])
three_rates = st.tuples(rates, rates, rates)
quick = settings(max_examples=12)


def events(failure, repair, more=""):
    return "".join(f"{n} lambda={f} repair={r} {more};" for n, f, r in zip("ABC", failure, repair, strict=True))


@quick
@given(
    three_rates,
    st.sampled_from(
        [
            "T pand A B C;",
            "T por A B C;",
            "T wsp A B C;",
            "T sand A B C;",
            "T and G H; G wsp A C; H wsp B C;",
            "T pand A B; F fdep C B;",
            "T and A B; P pdep=0.4 C A B;",
            "T 2of3 A B C; S seq A B;",
            "T 2of3 A B C; M mutex A B;",
        ]
    ),
)
def test_slow_repair_tends_to_no_repair(failure, gates):
    slow, none = (f"toplevel T; {gates}" + events(failure, [rate] * 3, "dorm=0.3") for rate in (1e-9, 0))
    assert exact(slow, "unreliability", 1.5, ties="order") == close(exact(none, "unreliability", 1.5), rel=1e-8)


@quick
@given(three_rates, three_rates, st.sampled_from(["fcfs", "prio", "nd"]))
def test_as_many_crews_as_events_are_no_crew(failure, repair, policy):
    tree = "toplevel T; T 2of3 A B C;" + events(failure, repair)
    with_crew = exact(tree + f"R rbox {policy} crews=3 A B C;", "unavailability", 2, reductions=False)
    assert with_crew == close(exact(tree, "unavailability", 2))


@quick
@given(three_rates, three_rates, st.sampled_from(["every=0.6", "every~exponential(2)"]), st.sampled_from([0.6, 3.1]))
def test_the_three_costs_sum_to_the_cost_of_the_whole_chain(failure, repair, every, time):
    tree = "toplevel T; T 2of3 A B C;" + events(failure, repair, "phases=2 interval=1 repair_cost=3 renew_cost=2")
    tree += f"Look inspection {every} cost=1.5 A B; New renewal every=1.3 cost=7 B C; cost T failure=9 downtime=4;"
    kinds = [exact(tree, f"{kind}-cost", time) for kind in ("inspection", "maintenance", "failure")]
    assert min(kinds) > 0
    assert sum(kinds) == close(exact(tree, "cost", time, reductions=False))


@quick
@given(three_rates, three_rates, st.sampled_from([("unavailability", "inf"), ("unavailability", 2), ("mtbf", None)]))
def test_a_range_holds_its_value_by_declared_order(failure, repair, query):
    tree = "toplevel T; T and A G; G or B C; R rbox nd A B C;" + events(failure, repair)
    spread, ordered = result(tree, *query), exact(tree, *query, ties="order")
    assert spread.kind == "range"
    assert spread.lower * (1 - 1e-9) <= ordered <= spread.upper * (1 + 1e-9)


@quick
@given(rates, rates)
def test_erlang_inspections_approach_the_fixed_period(first, second):
    tree = f"toplevel T; T and A B; A lambda={first} phases=2 interval=1; B lambda={second}; Look inspection %s A B;"
    fixed = exact(tree % "every=0.5", "unavailability")
    gaps = [abs(exact(tree % f"every~erlang({k}, {2 * k})", "unavailability") / fixed - 1) for k in (8, 32, 128)]
    assert gaps[2] < gaps[1] / 3 < gaps[0] / 9


def test_a_visit_at_the_horizon_counts_even_after_a_million_periods():
    tree = "toplevel A; A lambda=0.5; Look inspection every=0.1 cost=2 A;"
    assert [exact(tree, "unavailability", time) for time in (0.1, 0.3, 0.7, 1.1)] == [0, 0, 0, 0]
    assert exact(tree, "unavailability", 100000.05) == close(-math.expm1(-0.025))
    assert exact(tree, "inspection-cost", 0.3) == 6


def test_mttf_of_rare_inspected_parts_in_series():
    tree = "toplevel T; T or A B; A lambda=1e-4 phases=2 interval=1; B lambda=1e-9; Look inspection every=1 A;"
    # The chance to last a period, exp(-(a + b)) (1 + a), without cancelling.
    a, b = 1e-4, 1e-9
    lost = -math.expm1(-b - (a * a / 2 - a**3 / 3 + a**4 / 4))
    assert exact(tree, "mttf") == close((1 - b / 2 - a * a / 6) / lost, rel=1e-8)


def test_dependencies_in_a_cycle_do_not_keep_each_other_down():
    tree = "toplevel A; A lambda=1 repair=3; B lambda=2 repair=3; F fdep A B; G fdep B A;"
    assert exact(tree, "availability") == close(3 / 4 * 3 / 5)


def test_a_failure_that_is_mended_at_once_still_reaches_its_gates():
    tree = "toplevel T; T and A B; A lambda=2 repair~fixed(0); B lambda=1 repair=3;"
    for reductions in (True, False):
        assert exact(tree, "frequency", reductions=reductions) == close(2 / 4)
        assert exact(tree, "unavailability", reductions=reductions) == 0


def test_two_ways_back_to_new_both_count():
    """Storm keeps only one of two commands of an automaton that lead to the same state."""
    tree = "toplevel A; A prob=1 repair=3; Look inspection every~exponential(0.5) A;"
    assert exact(tree, "unavailability", 1) == close(math.exp(-3.5))


def test_finished_fixed_repairs_are_paid_for():
    tree = "toplevel A; A lambda=2 repair~fixed(1) repair_cost=5;"
    assert exact(tree, "maintenance-cost", 0.9) == 0
    assert exact(tree, "maintenance-cost", 1.5) == close(-5 * math.expm1(-1))
    assert exact(tree, "cost-rate") == close(5 / 1.5)


@pytest.mark.parametrize(("rate", "delay"), [(1e-4, 2), (0.3, 1), (1, 1)])
def test_extrapolated_stages_hold_the_first_failure_of_a_pair(rate, delay):
    text = f"toplevel T; T and A; A fixed failure={rate} repair={delay} repl=2;"
    found = by_stages(text, "mttf")
    # Each single failure is followed by a second within the repair time with this chance.
    second = -math.expm1(-rate * delay)
    expected = (1 / (2 * rate) + second / rate) / second
    assert exact(text, "mttf") == close(expected)
    assert found.kind == "approximate"
    assert found.lower <= expected <= found.upper < found.lower * 1.001


@pytest.mark.parametrize("time", [0.5, 0.9, 1.0])
def test_extrapolated_stages_hold_at_a_corner_of_the_curve(time):
    text = "toplevel T; T and A; A fixed failure=0.2 repair=1 repl=2;"
    found = by_stages(text, "unreliability", time)
    assert found.lower <= math.expm1(-0.2 * time) ** 2 <= found.upper


def test_stages_are_not_trusted_near_a_jump():
    with pytest.raises(bridge.NoAnswerError, match="sharp changes"):
        by_stages("toplevel A; A lambda=1 phases=2; Swap renewal age=1 on=A A;", "failures", 1.02)


def test_an_interval_forgets_failures_that_were_mended():
    up = 2 / 3 + math.exp(-3) / 3
    assert exact("toplevel A; A lambda=1 repair=2;", "reliability", 1.5, since=1) == close(up * math.exp(-0.5))
    inspected = "toplevel A; A lambda=1; Look inspection every=1 A;"
    assert exact(inspected, "reliability", 2.5, since=1.25) == close(math.exp(-1.5))


def test_a_failure_that_a_visit_sets_off_is_counted():
    """B waits for the MUTEX, and fails at the first visit that finds A down."""
    tree = """toplevel T; T or B C; M mutex A B; F fdep X B; X prob=1; S seq Y X; Y lambda=1; A prob=1; B lambda=0;
        C lambda=0.1; Look inspection every=1 A;"""
    assert exact(tree, "failures", 1.5) == close(1 - math.exp(-1.5 - 0.15))


@pytest.mark.parametrize(("rate", "time"), [(0.0011, 0.74), (0.0011, 1.077), (0.39, 1.068), (1.7, 10.8)])
def test_the_margin_of_stages_holds_beside_a_corner_and_on_a_wave(rate, time):
    tree = bridge.parse(f"toplevel A; A fixed failure={rate} repair=1;")
    (found,) = Evaluator(Configuration(), engine=ERLANG).analyze(tree, "availability", time, None)
    means = [rate * (time - count) for count in range(int(time) + 1)]
    up = sum(mean**count * math.exp(-mean) / math.factorial(count) for count, mean in enumerate(means))
    assert found.lower <= up <= found.upper
