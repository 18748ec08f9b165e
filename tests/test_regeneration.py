"""Modules that regenerate: one general delay at a time, wear-out under maintenance, and visits that renew all."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize, stats

import bridge
from bridge.checkers import storm
from bridge.numerics import markov_renewal
from tests.helpers import close, exact, quad, result

INF = math.inf
LAWS = {
    "uniform(2, 9)": stats.uniform(2, 7),
    "weibull(0.6, 5)": stats.weibull_min(0.6, scale=5),
    "weibull(30, 5)": stats.weibull_min(30, scale=5),
    "lognormal(1, 0.8)": stats.lognorm(0.8, scale=math.e),
    "lognormal(1, 3e-4)": stats.lognorm(3e-4, scale=math.e),
}


def expected(law, function):
    cuts = [*law.ppf([0, 1e-15, 1e-9, 1e-4, 0.1, 0.5]), *law.isf([0.1, 1e-4, 1e-9, 1e-15, 1e-25])]
    return quad(lambda t: function(t) * law.pdf(t), *cuts)


def standby(rate, repair):
    return f"toplevel T; T csp A B; A lambda={rate} repair~{repair}; B lambda={rate} repair~{repair}; K rbox fcfs A B;"


@pytest.mark.slow
@settings(max_examples=10)
@given(st.sampled_from([1e-12, 1e-6, 0.05]), st.sampled_from([*LAWS, "fixed(8)"]))
def test_a_cold_spare_with_one_crew(rate, repair):
    """Gaver's formulas, from the chance of a second failure within a repair and the time that it then waits."""

    def mean(function):
        return expected(LAWS[repair], function) if repair in LAWS else function(8)

    second = mean(lambda t: -math.expm1(-rate * t))
    waiting = mean(lambda t: t * stats.gamma.cdf(rate * t, 1) - stats.gamma.cdf(rate * t, 2) / rate)
    assert exact(standby(rate, repair), "mttf") == close((1 + 1 / second) / rate)
    assert exact(standby(rate, repair), "unavailability", INF) == close(waiting / (waiting + 1 / rate))


def test_storm_confirms_the_long_run_but_not_a_finite_time():
    assert result(standby(1e-3, "fixed(8)"), "unavailability", INF).confirmed is True
    assert result(standby(1e-3, "fixed(8)"), "unavailability", 20).confirmed is False


@pytest.mark.parametrize("rate", [1e-7, 0.3])
def test_finite_times_under_a_general_repair_that_is_all_but_exponential(rate):
    generator = np.array([[-rate, rate, 0], [0.2, -0.2 - rate, rate], [0, 0.2, -0.2]])
    for time in (0.01, 7):
        found = result(standby(rate, "weibull(1.000000000001, 5)"), "unavailability", time)
        series = sum(np.linalg.matrix_power(generator * time, n)[0, 2] / math.factorial(n) for n in range(60))
        assert (found.kind, "Markov renewal equation" in found.method) == ("exact", True)
        assert found.value == close(series)


@pytest.mark.parametrize("time", [3, 8, 8.001, 13, 16])
def test_the_corners_that_a_fixed_repair_leaves(time):
    """Up to two repair times, the second failure within one follows the first or the second outage."""
    rate = 1e-3

    def within(start):
        return -math.expm1(-rate * min(8, time - start))

    first = quad(lambda t: rate * math.exp(-rate * t) * within(t), 0, max(time - 8, 0), time)
    later = quad(lambda t: rate**2 * (t - 8) * math.exp(-rate * t) * within(t), 8, max(time, 8))
    assert exact(standby(rate, "fixed(8)"), "unreliability", time) == close(first + later)


def test_thirty_years_of_a_rare_value():
    assert exact(standby(1e-7, "fixed(8)"), "unavailability", 262800) == close((8e-7) ** 2 / 2 * (1 - 8e-7 / 3))


def test_after_ten_million_cycles_the_bound_shows_and_holds():
    found = result("toplevel A; A lambda=0.005 repair~fixed(8); X prob=1; D rdep=2 X A;", "unavailability", 1e9)
    assert found.kind == "approximate"
    assert found.lower <= 8 / 108 <= found.upper < found.lower * (1 + 1e-6)


def test_two_delays_at_once_are_declined():
    overview = bridge.check(bridge.parse("toplevel T; T and A; A lambda=1e-3 repair~fixed(2) repl=3;"), "mttf")
    assert "at once" in dict(overview.routes[0].declined)["modular"]


def test_cold_spares_over_general_lives():
    uniform = "toplevel T; T csp A B C; A fail~uniform(0, 1); B fail~uniform(0, 1); C fail~uniform(0, 1);"
    assert exact(uniform, "unreliability", 1e-4) == close(1e-12 / 6)
    assert exact(uniform, "unreliability", 1.25) == close((1.25**3 - 3 * 0.25**3) / 6)
    first, second = LAWS["weibull(0.6, 5)"], LAWS["lognormal(1, 0.8)"]
    pair = "toplevel T; T csp A B; A fail~weibull(0.6, 5); B fail~lognormal(1, 0.8);"
    assert exact(pair, "unreliability", 4) == close(quad(lambda t: second.pdf(t) * first.cdf(4 - t), 0, 2, 3.9, 4))
    assert exact(pair, "mttf") == close(first.mean() + second.mean())


def cost_of_replacing_at(law, age):
    return (100 + 900 * law.cdf(age)) / quad(law.sf, 0, age)


@pytest.mark.parametrize("shape", [0.5, 2.5, 20])
def test_replacement_by_age(shape):
    law = stats.weibull_min(shape, scale=1000)
    text = f"toplevel A; A fail~weibull({shape}, 1000); R renewal age=300 on=A cost=100 A; cost A failure=900;"
    assert exact(text, "cost-rate", INF) == close(cost_of_replacing_at(law, 300))
    assert exact(text, "mttf") == close(quad(law.sf, 0, 300) / law.cdf(300))
    assert exact(text, "reliability", 700) == close(law.sf(300) ** 2 * law.sf(100))


def test_the_best_replacement_age():
    law = stats.weibull_min(2.5, scale=1000)
    best = optimize.minimize_scalar(lambda age: cost_of_replacing_at(law, age), bounds=(50, 2000))
    text = "param a=300; toplevel A; A fail~weibull(2.5, 1000); R renewal age=a on=A cost=100 A; cost A failure=900;"
    found = bridge.sweep(bridge.parse(text), {"a": "50:2000"}, minimize="cost-rate").best
    assert found.parameters["a"] == close(best.x, rel=1e-3)
    assert found.results[0].value == close(best.fun, rel=1e-7)


@pytest.mark.parametrize("life", LAWS)
def test_a_life_under_a_proof_test(life):
    law = LAWS[life]
    text = f"toplevel A; A fail~{life} renew_cost=7; Test inspection every=1.5 A;"
    cycle = 1.5 * law.sf(1.5 * np.arange(20_000)).sum()
    assert exact(text, "unavailability", INF) == close(1 - law.mean() / cycle)
    assert exact(text, "cost-rate", INF) == close(7 / cycle)
    assert exact(text, "unavailability", 2.9) == close(law.cdf(2.9) - law.cdf(1.5) + law.cdf(1.5) * law.cdf(1.4))


def test_a_narrow_life_under_a_proof_test_and_a_gate():
    text = f"toplevel T; T and A B; A fail~lognormal({math.log(5.35)}, 3e-4); I inspection every=1 A; B prob=1e-6;"
    assert exact(text, "failures", 60) == close(10e-6)


def vote_of(count, visit):
    names = " ".join(f"A{i}" for i in range(count))
    events = "".join(f"A{i} lambda={(1 + i / count) * 1e-4};" for i in range(count))
    return f"toplevel T; T 3of{count} {names}; {events} V {visit} {names};"


def three_down(count, time):
    """By the recurrence for the number of independent events that are down."""
    chances = np.array([1.0])
    for index in range(count):
        down = -math.expm1(-(1 + index / count) * 1e-4 * time)
        chances = np.convolve(chances, [1 - down, down])
    return chances[3:].sum()


def test_a_visit_at_random_times_that_renews_forty_events():
    text, gaps = vote_of(40, "inspection every~erlang(2, 1)"), stats.gamma(2)
    assert exact(text, "unavailability", INF) == close(quad(lambda t: three_down(40, t) * gaps.sf(t), 0, 5, 99) / 2)
    lost = expected(gaps, lambda t: three_down(40, t))
    assert exact(text, "mttf") == close(quad(lambda t: (1 - three_down(40, t)) * gaps.sf(t), 0, 5, 99) / lost)


def test_the_first_failure_under_random_visits_is_that_of_the_whole_chain():
    generator = np.array([[-0.6, 0.6, 0], [2, -2.3, 0.3], [0, 0, 0]])
    text = "toplevel T; T and A B; A lambda=0.3; B lambda=0.3; V renewal every~exponential(2) A B;"
    found = result(text, "unreliability", 9, engine="formula")
    assert "renewal equation" in found.method
    assert found.value == close(linalg.expm(9 * generator)[0, 2])


def test_an_overhaul_is_a_geometric_series():
    text = vote_of(40, "renewal every=2 first=0.5")
    survived = math.log1p(-three_down(40, 0.5)) + 499 * math.log1p(-three_down(40, 2)) + math.log1p(-three_down(40, 1))
    assert exact(text, "unreliability", 999.5) == close(-math.expm1(survived))
    assert exact(text, "unavailability", INF) == close(quad(lambda t: three_down(40, t), 0, 2) / 2)


def test_an_overhaul_that_a_test_also_calls_is_paid_for_once():
    text = "toplevel A; A fail~weibull(2, 3); I inspection every=1 calls=R A; R renewal every=2 cost=100 A;"
    found = result(text, "cost", 10, confidence=0.999)
    assert found.lower <= 500 - 500 * math.expm1(-1 / 9) <= found.upper


def test_a_test_just_before_an_overhaul_pays_for_what_it_finds():
    text = "toplevel A; A fail~weibull(2, 10) renew_cost=5; O renewal every=6 cost=20 A; I inspection every=6 cost=1 A;"
    assert exact(text, "cost-rate", INF) == close((21 - 5 * math.expm1(-0.36)) / 6)


def test_a_density_that_is_infinite_after_each_overhaul():
    text = "toplevel T; T and A B; A fail~weibull(0.8, 1e6); R renewal every=100 A; B prob=0.5;"
    per_period = 0.5 * stats.weibull_min.cdf(100, 0.8, scale=1e6)
    assert exact(text, "frequency", INF) == close(per_period / 100)
    found = result(text, "failures", 1000, precision=0.1, confidence=0.999)
    assert found.lower <= 10 * per_period <= found.upper < 15 * per_period


def test_a_late_time_that_must_be_simulated_leaves_the_others_exact(monkeypatch):
    monkeypatch.setattr(markov_renewal, "_MAX_ATTEMPTS", 40)
    tree, times = bridge.parse("toplevel A; A lambda=1; R renewal on=A takes=20 A;"), [1060, 5, 22]
    found = bridge.analyze(tree, ["availability", "mttf"], times=times, precision=0.1)
    kinds = {each.time: each.kind for each in found}
    assert kinds == {1060: "estimate", 5: "exact", 22: "exact", None: "exact"}
    assert next(each.value for each in found if each.time == 22) == close(math.exp(-22) + 2 * math.exp(-2))
    routes = bridge.check(tree, "availability", times=times).routes
    assert [(each.times, each.method) for each in routes] == [((5, 22), "modular"), ((1060,), "simulation")]


def test_a_chain_that_is_far_too_large_is_not_built(monkeypatch):
    monkeypatch.setattr(storm, "build", lambda *_: pytest.fail("it was built"))
    events = "".join(f"A{i} lambda={0.1 + i / 100} repair=1;" for i in range(40))
    names = " ".join(f"A{i}" for i in range(40))
    text = f"toplevel T; T 20of40 {names}; {events} K rbox prio {names};"
    with pytest.raises(bridge.NoAnswerError, match="by an estimate"):
        result(text, "unavailability", INF, engine="storm")
