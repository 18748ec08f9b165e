"""Trees aimed at the shortcuts. A shortcut gives the true value within its promise, or leaves the tree to another."""

import math

import numpy as np
import pytest
from scipy import stats

import bridge
from tests.helpers import by_stages, close, exact, quad, result

INF = math.inf


def holds(text, measure, time, truth):
    found = result(text, measure, time, precision=0.04, confidence=0.999)
    assert found.lower * (1 - 1e-9) <= truth <= found.upper * (1 + 1e-9), found
    assert found.upper - found.lower <= 0.1 * truth, found
    return found


@pytest.mark.parametrize("trigger", [0.25, 1e-5, 1e3])
def test_a_shared_trigger_that_fails_early(trigger):
    rate, time = 1e-6, 87600
    pairs = "".join(f"G{i} csp A{i} B{i}; A{i} lambda={rate}; B{i} lambda={rate};" for i in range(9))
    gates, primaries = (" ".join(f"{letter}{i}" for i in range(9)) for letter in "GA")
    text = f"toplevel T; T 5of9 {gates}; S lambda={trigger}; D fdep S {primaries}; {pairs}"

    def down_given(moment):
        return stats.binom.sf(4, 9, 1 - math.exp(-rate * time) * (1 + rate * moment))

    cuts = sorted({0, time, *(min(time, x / trigger) for x in (1, 10, 60))})
    truth = quad(lambda s: trigger * math.exp(-trigger * s) * down_given(s), *cuts)
    truth += math.exp(-trigger * time) * down_given(time)
    assert exact(text, "unreliability", time) == close(truth, rel=1e-8)
    assert exact(text, "reliability", time) == close(1 - truth, rel=1e-8)


def test_a_rare_shared_event_that_counts_only_if_it_is_first():
    rates = [1 + i / 10 for i in range(14)]
    gates = "".join(f"G{i} pand S A{i}; A{i} lambda={rate:.1f};" for i, rate in enumerate(rates))
    text = f"toplevel T; T or {' '.join(f'G{i}' for i in range(14))}; S lambda=1e-6; {gates}"
    truth = quad(lambda s: 1e-6 * math.exp(-1e-6 * s) * (1 - math.prod(-math.expm1(-r * s) for r in rates)), 0, 5, 60)
    assert exact(text, "unreliability", 1e5) == close(truth, rel=1e-8)


def test_a_gate_without_repair_recovers_when_its_spare_is_handed_back():
    text = """toplevel T; T or Q O Z; Q wsp B S; O wsp M C; M or P X; P wsp A S;
        A lambda=1 dorm=1; B lambda=1; X lambda=1 dorm=1; S lambda=0 dorm=1; C lambda=0 dorm=1;
        Z lambda=1e-9 repair=1;"""
    # Q goes down if B fails while P holds the spare: after A and before X.
    down = quad(lambda b: math.exp(-2 * b) * -math.expm1(-b), 0, 2)
    assert exact(text, "unreliability", 2) == close(1 - (1 - down) * math.exp(-2e-9))


def mean_down(rate, period):
    return 1 + math.expm1(-rate * period) / (rate * period)


IN_STEP = "toplevel T; T and A B; A lambda=1e-3; B lambda=1e-3; RA renewal age=100 A; RB renewal age=100 B;"
BOTH_DOWN = quad(lambda t: math.expm1(-1e-3 * t) ** 2, 0, 100)
FIXED_CLOCKS = [
    (IN_STEP, "unavailability", BOTH_DOWN / 100),
    (IN_STEP, "mttf", (100 - BOTH_DOWN) / math.expm1(-0.1) ** 2),
    (
        "toplevel A; A lambda=1e-5; I inspection every=8760 A; R renewal age=17520 A;",
        "unavailability",
        mean_down(1e-5, 8760),
    ),
    ("toplevel A; A lambda=0.01; R renewal every=10 takes=10 A;", "unavailability", mean_down(0.01, 10)),
    ("toplevel A; A fail~fixed(1030); I inspection every=100 A;", "unavailability", 70 / 1100),
    ("toplevel T; T and A B; A fail~fixed(10) repair~fixed(1); B fail~fixed(10) repair~fixed(1);", "mttf", 10),
    ("toplevel T; T pand A B; A fail~fixed(10); B fail~fixed(20);", "mttf", 20),
]


@pytest.mark.parametrize(("text", "measure", "truth"), FIXED_CLOCKS)
def test_fixed_clocks_keep_their_phase(text, measure, truth):
    holds(text, measure, None if measure == "mttf" else INF, truth)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "toplevel A; A lambda=1; R renewal on=A takes=20 A;",
        "toplevel A; A lambda=0.01 repair~fixed(20); X prob=1; D rdep=100 X A;",
    ],
)
def test_waves_that_a_long_fixed_delay_leaves(text):
    failures = np.arange(53)
    holds(text, "availability", 1060, stats.poisson.pmf(failures, 1060 - 20 * failures).sum())


def test_waves_of_a_crew_that_is_always_busy():
    chance, runs = np.random.default_rng(1), 200_000
    back, rows = np.zeros((runs, 4)), np.arange(runs)
    fails, free = chance.exponential(10, (runs, 4)), np.zeros(runs)
    while (go := fails.min(axis=1) <= 300).any():  # the crew takes the earliest failure that it has not yet served
        at, which = rows[go], fails.argmin(axis=1)[go]
        free[at] = back[at, which] = np.maximum(free[at], fails[at, which]) + 10
        fails[at, which] = back[at, which] + chance.exponential(10, len(at))
    is_up = (back <= 300).any(axis=1)
    found = result("toplevel T; T and A; A lambda=0.1 repair~fixed(10) repl=4; K rbox fcfs A;", "unavailability", 300)
    assert found.value == close(1 - is_up.mean(), rel=0.025)


def test_a_fixed_repair_that_a_visit_starts_ends_at_a_known_moment():
    # What failed by 100 is back at 108, so it is down only if it has failed in between.
    holds(
        "toplevel A; A lambda=0.01 repair~fixed(8); I insp100 A;", "unavailability", 108, math.exp(-1) - math.exp(-1.08)
    )


def test_stages_answer_for_one_fixed_clock_and_are_never_exact():
    text = "toplevel A; A lambda=1 phases=2; R renewal age=1.5 on=A A; cost A failure=1;"
    found = by_stages(text, "cost-rate", INF)
    assert found.lower <= stats.gamma.cdf(1.5, 2) / quad(lambda t: stats.gamma.sf(t, 2), 0, 1.5) <= found.upper
    assert (found.kind, "Erlang stages" in found.method) == ("approximate", True)


@pytest.mark.slow
def test_stages_are_sharper_than_the_life_beside_them():
    life = stats.gamma(100, scale=0.9)
    text = "toplevel A; A lambda=100/90 phases=100; R renewal age=100 on=A cost=100 A; cost A failure=50;"
    truth = (100 + 50 * life.cdf(100)) / quad(life.sf, 0, 100)
    assert exact(text, "cost-rate", INF) == close(truth)
    with pytest.raises(bridge.NoAnswerError, match="too many Erlang stages"):
        by_stages(text, "cost-rate", INF)


def test_stages_are_declined_where_they_could_end_in_another_order():
    text = """toplevel T; T pand A C Q; Q por E B; P pand A B; S csp P C; A lambda=0.1 repair~fixed(1);
        B lambda=0.1 repair~fixed(10); C lambda=1 dorm=0 repair=1; E lambda=1 repair=1;"""
    with pytest.raises(bridge.NoAnswerError, match="in an order"):
        by_stages(text, "unavailability", INF)


def test_a_rare_input_of_a_priority_gate_that_fails_after_all_else_has_settled():
    text = "toplevel T; T pand A G; A fail~uniform(100, 200); G or B C; B lambda=10 prob=0.5;"
    assert exact(f"{text} C fail~uniform(1000, 2000) prob=1e-13;", "unreliability", INF) == close(0.5e-13)


def test_the_worst_choice_counts_where_its_gain_in_one_step_is_below_rounding():
    text = """toplevel T; T and U P C; P pand A B; F fdep X A B; U lambda=1e-3; X lambda=1e-3 repair=1;
        A lambda=1e-4 repair=1; B lambda=0; C lambda=1e-6 repair=1 repl=3;"""
    assert result(text, "mttf").lower <= exact(text, "mttf", ties="order") * (1 + 1e-5)


DOWN_BY_NOT = "G or N A; N not H; H prob=0;"


@pytest.mark.parametrize("options", [{}, {"reductions": False}])
def test_down_at_time_0_through_a_not(options):
    repaired = f"toplevel G; {DOWN_BY_NOT} A lambda=0.1 repair=1;"
    assert exact(repaired, "failures", 1, **options) == close(1)
    assert exact(
        f"toplevel T; T por G B; {DOWN_BY_NOT} A lambda=2; B lambda=0.1;", "unreliability", 1, **options
    ) == close(1)


@pytest.mark.parametrize(("gate", "truth"), [("por G B", 1), ("pand G B", -math.expm1(-0.1)), ("pand B G", 0)])
def test_a_priority_gate_over_a_general_life_that_is_down_through_a_not(gate, truth):
    text = f"toplevel T; T {gate}; {DOWN_BY_NOT} A fail~weibull(2,10); B lambda=0.1;"
    assert exact(text, "unreliability", 1) == close(truth)


@pytest.mark.slow
def test_truncation_holds_long_before_the_chain_settles():
    slow, quick = [1e-9, 2e-9, 3e-9], [1e-5 + i * 1e-6 for i in range(13)]
    events = "".join(f"S{i} lambda={rate:g} repair=1e-4;" for i, rate in enumerate(slow))
    events += "".join(f"F{i} lambda={rate:g} repair=1;" for i, rate in enumerate(quick))
    text = f"toplevel T; T and S0 S1 S2 G; G or {' '.join(f'F{i}' for i in range(13))}; {events}"
    # By uniformisation of all 65,536 states.
    assert exact(text, "unreliability", 1) == close(9.585362665e-31, rel=1e-8)


def test_a_seldom_used_spare_wears_out_in_the_long_run():
    text = """toplevel T; T csp Main Battery; Main and A B; A lambda=1e-3 repair=10; B lambda=1e-3 repair=10;
        Battery fail~weibull(2,10);"""
    holds(text, "frequency", INF, 2 * 10 * (1e-3 / 10.001) ** 2)


def test_the_simulator_refuses_where_it_has_not_seen_a_spare_wear():
    text = """toplevel T; T csp Main Battery; Main and A B; A lambda=1e-5 repair=10; B lambda=1e-5 repair=10;
        Battery fail~weibull(2,10) repair~uniform(0,100);"""
    with pytest.raises(bridge.NoAnswerError, match="stood still in all trial runs"):
        result(text, "unavailability", INF, engine="simulate")
