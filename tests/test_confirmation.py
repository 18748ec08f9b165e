"""Two solvers behind a number: Storm's checker confirms ours, notices when ours is wrong, and is not waited for."""

import csv
import json
import math

import pytest

import bridge
from bridge.checkers import storm
from bridge.errors import CrashError
from bridge.evaluation import composition, selection
from bridge.numerics.markov import ctmc, nondeterminism, periodic, uniformisation
from bridge.runtime import check_deadline
from tests.helpers import ROOT, close, result, run

PAIR = "toplevel T; T csp A B; A lambda=1e-4 repair=0.1; B lambda=1e-4 repair=0.1;"
RACE = "toplevel T; T pand A B; F fdep C A B; A lambda=1; B lambda=1; C lambda=1;"
TESTED = "toplevel A; A lambda=1e-3 phases=2 interval=1; Test inspection every=100 A;"
TWO_PERIODS = TESTED + "Overhaul renewal every=250 A;"
SHARED_SPARE = """toplevel T; T 2of3 G H X; G wsp A S; H wsp B S; X lambda=0.3;
    A lambda=1 prob=0.9; B lambda=2; S lambda=1 dorm=0.5;"""
PRICED = "toplevel T; T csp A B; A lambda=0.1 repair=1 repair_cost=3; B lambda=0.2 repair=1 repair_cost=5;"
COMPOSED = "toplevel T; T and G X; G csp A B; A lambda=1; B lambda=2; X fail~weibull(2, 1);"
UNROLLED = "toplevel A; A lambda=1 phases=2 repair~fixed(0.5);"
WAITING = "toplevel T; T or A B; K rbox nd A B C; A lambda=1 repair=2; B lambda=2 repair=3; C lambda=1 repair=1;"

CHAINS = [
    *((PAIR, *query) for query in [("unavailability", 1000), ("unavailability", "inf"), ("unreliability", 8760)]),
    *((PAIR, *query) for query in [("mttf", None), ("mtbf", None), ("failures", 8760), ("frequency", 5)]),
    (PAIR, "mean-unavailability", 8760),
    (PAIR.replace("1e-4", "1e-12"), "mttf", None),  # by rational arithmetic
    (PAIR.replace("1e-4", "0.1"), "reliability", 1500),  # 1e-17, in short pieces
    *((text, *query) for text in (TESTED, TWO_PERIODS) for query in [("unavailability", 1050), ("mttf", None)]),
    (TWO_PERIODS, "unavailability", "inf"),
    (SHARED_SPARE, "unreliability", 1),
    (SHARED_SPARE, "unreliability", "inf"),
    (PRICED, "cost", 300),
    (PRICED, "cost-rate", "inf"),
    (COMPOSED, "mttf", None),
    (UNROLLED, "unavailability", 3),
]
AUTOMATA = [(RACE, "unreliability", 1), (RACE, "reliability", "inf"), (WAITING, "unavailability", "inf")]


@pytest.mark.parametrize(("text", "measure", "time"), [*CHAINS, *AUTOMATA])
def test_storm_confirms(text, measure, time):
    found = result(text, measure, time)
    assert found.confirmed is True
    assert found.kind == ("range" if (text, measure, time) in AUTOMATA else "exact")
    assert "Storm's checker" in found.method


def spoil(monkeypatch, owner, name, factor):
    monkeypatch.setattr(composition, "checked_distribution", lambda evaluated: evaluated)  # or that notices first
    monkeypatch.setattr(selection, "checked_values", lambda values, *_: values)
    right = getattr(owner, name)

    def wrong(*arguments, **keywords):
        found = right(*arguments, **keywords)
        return tuple(each * factor for each in found) if isinstance(found, tuple) else found * factor

    monkeypatch.setattr(owner, name, wrong)


@pytest.mark.parametrize(("text", "measure", "time"), CHAINS)
def test_storm_notices_an_error_in_our_eighth_digit(monkeypatch, text, measure, time):
    for owner, name in [
        (uniformisation.Transient, "at"),
        (periodic.PeriodicCtmc, "at"),
        (ctmc.Ctmc, "steady_state"),
        (periodic.PeriodicCtmc, "steady_state"),
        (ctmc, "expected_total"),
        (periodic, "expected_total"),
    ]:
        spoil(monkeypatch, owner, name, 1 + 1e-8)
    found = result(text, measure, time)
    assert found.confirmed is False
    assert "unconfirmed" in found.method


@pytest.mark.parametrize(("text", "measure", "time"), AUTOMATA)
def test_storm_notices_an_error_in_the_third_digit_of_a_range(monkeypatch, text, measure, time):
    for name in ("by_time", "long_run"):
        spoil(monkeypatch, nondeterminism.SchedulerOptimiser, name, 1.001)
    assert result(text, measure, time).confirmed is False


def test_a_plain_disagreement_is_a_warning(monkeypatch):
    spoil(monkeypatch, uniformisation.Transient, "at", 1.01)
    (warning,) = bridge.analyze(bridge.parse(PAIR), "unreliability", times=100).warnings
    assert "differs by a relative 9.9e-03" in warning


def test_a_curve_is_checked_at_a_few_points():
    curve = bridge.analyze(bridge.parse(PAIR), "unreliability", times="0:1000:10")
    assert {(each.confirmed, "at a few points" in each.method) for each in curve} == {(True, True)}


def test_where_storm_loses_the_digits_ours_stand():
    found = result((ROOT / "tests/cases/pitfalls/rare_seven.dft").read_text(), "mttf")
    # All seven are down about as often as each is repaired out of that state; the next term is of the order 1e-4.
    down = math.prod(rate / (rate + 0.5) for rate in (1e-5, 1.1e-5, 1.2e-5, 1.3e-5, 1.4e-5, 1.5e-5, 1.6e-5))
    assert found.value == close(1 / (down * 7 * 0.5), rel=1e-4)
    assert (found.kind, found.confirmed) == ("exact", False)
    assert "unconfirmed: Storm's checker loses digits" in found.method


def test_storm_is_not_asked_what_would_take_it_too_long(monkeypatch):
    monkeypatch.setattr(storm, "ask", lambda *_: pytest.fail("Storm was asked"))
    found = result(PAIR.replace("repair=0.1", "repair=1e4"), "unreliability", 1e6)
    assert found.value == close(1e-4 * 1e-4 / 1e4 * 1e6, rel=1e-5)
    assert found.confirmed is False
    assert "too long" in found.method


def hanging(*_):
    while True:
        check_deadline()


def crashing(*_):
    raise CrashError("Storm crashed")


@pytest.mark.parametrize("fault", [hanging, crashing])
def test_a_checker_that_hangs_or_crashes_costs_only_the_confirmation(monkeypatch, fault):
    monkeypatch.setattr(storm, "ask", fault)
    monkeypatch.setattr("bridge.methods.confirmation._PATIENCE", 0.05)
    found = result("toplevel T; T csp A B; A lambda=1; B lambda=2;", "mttf")
    assert (found.value, found.confirmed) == (close(1.5), False)
    assert "gave no answer" in found.method


def test_one_unconfirmed_chain_decides_and_no_chain_leaves_it_empty():
    stiff = "S csp C D; C lambda=1e-4 repair=1e4; D lambda=1e-4 repair=1e4;"
    assert result(PAIR.replace("toplevel T;", "toplevel U; U or T S;") + stiff, "unreliability", 1e4).confirmed is False
    assert result("toplevel A; A lambda=1;", "mttf").confirmed is None
    assert result(PAIR, "unavailability", 1, engine="simulate", runs=10).confirmed is None


def test_importance_reduce_and_hazard_rates_say_it_too():
    assert bridge.importance(bridge.parse(PAIR)).total.confirmed is True
    assert {each.confirmed for each in bridge.reduce(bridge.parse(PAIR), until=1000)} == {True}
    block = "toplevel X; X chain=C; chain C { start Up; down Lost; Up -> Lost hazard(T); }" + PAIR.removeprefix(
        "toplevel T;"
    )
    assert result(block, "unreliability", 10).confirmed is True
    assert result(block.replace("repair=0.1", "repair=1e6"), "unreliability", 10).confirmed is False


def test_every_format_shows_it(tmp_path):
    (tmp_path / "trees").mkdir()
    (tmp_path / "trees/pair.dft").write_text(PAIR)
    table, data, sheet = (
        run("analyze", "-", "-m", "mttf", "--format", style, input=PAIR).stdout for style in ("table", "json", "csv")
    )
    assert [line.split()[4] for line in table.splitlines()] == ["confirmed", "yes"]
    assert json.loads(data)["results"][0]["confirmed"] is True
    assert [line.split(",")[-1] for line in sheet.splitlines()] == ["confirmed", "true"]
    batch = bridge.run_batch(tmp_path / "trees", tmp_path / "out", "mttf", workers=1)
    assert batch.rows[0].confirmed is True
    assert next(csv.DictReader(batch.file.read_text().splitlines()))["confirmed"] == "true"
    assert ">confirmed</th>" in bridge.html_report(bridge.parse(PAIR), measures="mttf")


def test_compare_counts_independent_methods():
    def methods(text):
        return bridge.compare(bridge.parse(text), "unreliability", times=1, runs=200).independent_methods

    assert methods("toplevel A; A lambda=1;") == 3
    assert methods("toplevel A; A fail~weibull(2, 1);") == 3  # `formula` and `auto` come to the same
    assert methods("toplevel T; T wsp A B; A lambda=1; B fail~weibull(2, 1) dorm=0.5;") == 1
