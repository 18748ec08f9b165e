"""Each construct of the language, against a value worked out by hand."""

import dataclasses
import math

import pytest

from bridge.formats import parse
from bridge.measures import Measure, Query
from bridge.simulation import simulate
from bridge.tree import Event, Gate, GateKind, Tree, vote

INF = math.inf
E = math.e
UNIT = "A lambda=1; B lambda=1;"
MENDED = "A lambda=1 repair=1; B lambda=1 repair=1;"


def estimate(tree, measure, time=None, node="T", **options):
    tree = parse(f"toplevel T; {tree}") if isinstance(tree, str) else tree
    options = {"precision": 0.02, "confidence": 0.999} | options
    return simulate(tree, node, [Query(Measure(measure), time)], **options).estimates[0]


def assert_near(found, expected):
    assert found.lower <= expected <= found.upper
    assert found.value == pytest.approx(expected, rel=0.025, abs=0)


CASES = {
    "vote": (f"T 2of3 A B C; {UNIT} C lambda=1;", "mttf", None, 5 / 6),
    "pand": ("T pand A B; A lambda=1; B lambda=2;", "unreliability", INF, 1 / 3),
    "inclusive tie": (f"T pand G H; G or A S; H or B S; {UNIT} S lambda=1;", "unreliability", INF, 2 / 3),
    "exclusive tie": (f"T pand-excl G H; G or A S; H or B S; {UNIT} S lambda=1;", "unreliability", INF, 1 / 3),
    "exclusive por": (f"T por-excl G S; G or A S; {UNIT} S lambda=3;", "unreliability", INF, 1 / 4),
    "warm spare": ("T wsp A B; A lambda=1; B lambda=1 dorm=0.5;", "mttf", None, 5 / 3),
    "cold wear-out": ("T csp A B; A lambda=1; B fail~weibull(2, 2);", "mttf", None, 1 + math.sqrt(math.pi)),
    "dormancy slows a fixed life": ("T wsp A B; A fail~uniform(0, 2); B fail~fixed(3) dorm=0.5;", "mttf", None, 3.5),
    "shared spare": (f"T or G H; G csp A S; H csp B S; {UNIT} S lambda=1;", "mttf", None, 1),
    "spare module": (f"T csp C M; M and A B; {UNIT} C lambda=1;", "mttf", None, 2.5),
    "sand": ("T sand A B C; A lambda=1; B lambda=2; C lambda=4;", "mttf", None, 1.75),
    "seq holds every phase": ("T and A B; S seq A B; A lambda=1; B lambda=1 phases=2;", "mttf", None, 3),
    "seq over a gate": (f"T and C G; G or A B; S seq C G; {UNIT} C lambda=1;", "mttf", None, 1.5),
    "mutex": ("T or A; M mutex A B; A lambda=1; B lambda=3;", "unreliability", INF, 1 / 4),
    "dependent waits": ("T or B; S seq A B; F fdep X B; A lambda=1; X lambda=1; B lambda=0;", "mttf", None, 1.5),
    "one coin": ("T and A B; F pdep=0.3 X A B; X lambda=1; A lambda=0; B lambda=0;", "unreliability", INF, 0.3),
    "prob alone": ("T or A B; A prob=0.25; B lambda=1;", "reliability", 1, 0.75 / E),
    "restoration": ("T lambda=1 phases=2 res=0.5;", "mttf", None, 6),
    "lognormal": ("T fail~lognormal(0, 0.5);", "mttf", None, math.exp(0.125)),
    "load": (f"T and A B; L rdep=4 A B; M rdep=4 B A; {UNIT}", "mttf", None, 0.75),
    "chain": ("T chain=C; chain C { start U; down D; U -> W 1; W -> U 2; W -> D 1; }", "mttf", None, 4),
    "chain that heals": ("T chain=C; chain C { start U; down D; U -> D 1; D -> U 3; }", "unavailability", INF, 0.25),
    "pand with repair": (f"T pand A B; {MENDED}", "unavailability", INF, 1 / 8),
    "por with repair": (f"T por A B; {MENDED}", "unavailability", INF, 1 / 4),
    "cold spare with repair": (f"T csp A B; {MENDED}", "mttf", None, 3),
    "a dormant gate lends its first input": (
        "T hsp G A; G hsp A; F fdep X G; X prob=1; A lambda=1 repair=3;",
        "unavailability",
        INF,
        1 / 4,
    ),
    "fdep follows its trigger": (f"T or A; F fdep B A; {MENDED}", "unavailability", INF, 3 / 4),
    "cycle needs a cause": (f"T and A B; F fdep A B; G fdep B A; {MENDED}", "availability", INF, 1 / 4),
    "pdep tosses anew": ("T or A; F pdep=0.4 B A; A lambda=0; B lambda=1 repair=1;", "frequency", INF, 0.2),
    "mutex with repair": (f"T or A B; M mutex A B; {MENDED}", "unavailability", INF, 2 / 3),
    "one repairer": (f"T and A B; Crew rbox fcfs A B; {MENDED}", "unavailability", INF, 2 / 5),
    "instant repair counts": ("T lambda=2 repair~fixed(0);", "failures", 3, 6),
    "proof test": ("T lambda=1; P inspection every=1 T;", "unavailability", INF, 1 / E),
    "repair only by a visit": ("T fail~fixed(0.25) repair=4; I insp1 T;", "mean-availability", 1, 0.25),
    "age replacement": ("T lambda=1; R renewal age=1 on=T cost=1 T;", "cost-rate", INF, 1 / (1 - 1 / E)),
    "renewal takes time": ("T lambda=1; R renewal on=T takes~uniform(0, 1) T;", "mtbf", None, 1.5),
    "all costs": ("T lambda=1 repair=1 repair_cost=2; cost T failure=3 downtime=5;", "cost-rate", INF, 5),
    "time to repair": (f"T and A B; {MENDED}", "mttr", None, 0.5),
    "frequency at a time": (f"T and A B; {MENDED}", "frequency", 0.5, (1 - E**-2) / 2),
    "frequency of wear-out": ("T fail~weibull(2, 1);", "frequency", 1, 2 / E),
    "mean availability": ("T lambda=1;", "mean-availability", 2, (1 - E**-2) / 2),
    "two regimes": ("T lambda=1 prob=0.3 repair=1;", "unavailability", INF, 0.15),
    "slow loss for good": ("T and A B; A lambda=1e-9; B lambda=1 repair=1;", "unavailability", INF, 0.5),
    "slow loss that orders": ("T pand A B; A lambda=0.01; B lambda=1 repair=1;", "unavailability", INF, 0.5),
    "spare that is seldom used": ("T csp A B; A lambda=0.05 repair=1; B lambda=1;", "unavailability", INF, 1 / 21),
    "parts that start in step": (
        "T and A B; A fail~uniform(8, 10) repair~fixed(1); B fail~uniform(8, 10) repair~fixed(1);",
        "unavailability",
        INF,
        0.01,
    ),
    "early first test": ("T lambda=1; P inspection every=1 first=0.25 T;", "unavailability", 2, 1 - E**-0.75),
    "late first renewal": ("T lambda=0.1; R renewal every=1 first=5.5 T;", "unavailability", 5, 1 - E**-0.5),
    "long run after a late start": ("T lambda=1; P inspection every=1 first=300.5 T;", "unavailability", INF, 1 / E),
    "staggered tests": (
        f"T or A B; {UNIT} P inspection every=1 A; Q inspection every=1 first=0.5 B;",
        "availability",
        INF,
        E**-0.5 * (1 - 1 / E),
    ),
    "fixed rhythm": ("T fail~fixed(3) repair~fixed(1);", "unavailability", INF, 0.25),
}


@pytest.mark.parametrize("name", CASES)
def test_value(name):
    text, measure, time, expected = CASES[name]
    assert_near(estimate(text, measure, time), expected)


def test_calendars_coincide_exactly():
    """The fifth visit falls on the overhaul and on the query, and comes first, so it is the one that finds the part."""
    tree = "T fail~fixed(2) renew_cost=1; L inspection every=0.46 cost=10 T; R renewal every=2.3 cost=100 T;"
    assert estimate(tree, "cost", 2.3).value == pytest.approx(151, rel=1e-12)
    assert estimate(tree, "unavailability", 2.3, runs=200).value == 0


def test_a_first_moment_coincides_exactly():
    tree = "T lambda=1; L inspection every=0.1 first=0.07 cost=1 T;"
    assert estimate(tree, "inspection-cost", 0.37, runs=200).value == 4
    assert estimate(tree, "unavailability", 0.37, runs=200).value == 0


def test_a_life_that_may_outlast_a_late_calendar_has_no_finite_mean():
    assert estimate("T fail~uniform(5, 10); R renewal every=4 first=9.9999999 T;", "mttf").upper == INF


def test_fixed_delays_add_up_exactly():
    tree = "T fail~fixed(0.1) repair~fixed(0.2);"
    assert estimate(tree, "availability", 0.3, runs=200).value == 1
    assert estimate(tree, "failures", 1.0, runs=200).value == 4


def test_several_reasons_give_one_start():
    tree = "T fail~fixed(1); R renewal every=1 age=1 on=T cost=1 T; L inspection every=1 calls=R T;"
    assert estimate(tree, "maintenance-cost", 3, runs=200).value == 3


def test_the_loser_of_a_repaired_spare_stays_down():
    tree = "T or G H; G hsp A S; H hsp B S; A prob=1; B prob=1; S lambda=1 repair=1;"
    assert estimate(tree, "failures", 20, runs=200).value == 1


def test_crews_serve_in_their_order():
    jobs = "A fail~fixed(1) repair~fixed(5); B fail~fixed(2) repair~fixed(1); T fail~fixed(3) repair~fixed(1);"
    assert estimate(f"Crew rbox fcfs A T B; {jobs}", "unavailability", 7.5, runs=200).value == 1
    assert estimate(f"Crew rbox prio A T B; {jobs}", "unavailability", 7.5, runs=200).value == 0


def test_choices_are_drawn_and_reported_unless_ordered():
    tree = parse("toplevel T; T pand A B; F fdep X A B; A lambda=0; B lambda=0; X lambda=1;")
    query = [Query(Measure.UNRELIABILITY, INF)]
    at_random, ordered = simulate(tree, "T", query), simulate(tree, "T", query, ordered_ties=True)
    assert_near(at_random.estimates[0], 0.5)
    assert "at random" in at_random.warnings[0]
    assert (ordered.estimates[0].value, ordered.warnings) == (1, ())


def test_a_choice_that_cannot_matter_is_not_reported():
    tree = parse(f"toplevel T; T and A B; F fdep X A B; {UNIT} X lambda=1;")
    assert simulate(tree, "T", [Query(Measure.UNRELIABILITY, 1)]).warnings == ()


def test_transient_event():
    tree = parse(f"toplevel T; T and A B; {UNIT}")
    nodes = {**tree.nodes, "A": dataclasses.replace(tree.nodes["A"], transient=True)}
    assert estimate(dataclasses.replace(tree, nodes=nodes), "mttf").value == pytest.approx(2, rel=0.025)


def test_negations_wait_for_all_draws():
    nodes = [
        Event(name="A", down_at_start=0.3),
        Event(name="B", down_at_start=0.6),
        Gate(name="N", kind=GateKind.NOT, inputs=("A",)),
        Gate(name="X", kind=GateKind.XOR, inputs=("A", "B")),
        vote("T", 2, ("N", "X")),
    ]
    assert_near(estimate(Tree(top="T", nodes={node.name: node for node in nodes}), "unreliability", 0), 0.7 * 0.6)


def test_a_node_below_the_top_and_one_that_is_kept_awake():
    tree = parse(f"toplevel T; T csp A B; {UNIT}")
    assert estimate(tree, "mttf", node="B").value == pytest.approx(2, rel=0.025)
    assert_near(estimate(dataclasses.replace(tree, awake=frozenset("B")), "mttf", node="B"), 1)
