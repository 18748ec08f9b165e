import math

import pytest

from bridge.formats import parse
from bridge.tree import (
    Arc,
    Chain,
    Crew,
    Dependency,
    Deterministic,
    Event,
    FailureCost,
    Gate,
    GateKind,
    Hypoexponential,
    Inspection,
    Lognormal,
    Policy,
    RateDependency,
    Renewal,
    Restriction,
    Uniform,
    Weibull,
    vote,
)

ONE = Hypoexponential((1.0,))
EVENTS = "A lambda=1 repair=1; B lambda=1 repair=1; C lambda=1 repair=1;"
ABC = ("A", "B", "C")
SIMPLE_CHAIN = "chain K { start U; down D; U -> D 1 }"


@pytest.mark.parametrize(
    ("attributes", "fields"),
    [
        ("lambda=.5", {"life": Hypoexponential((0.5,))}),
        ("lambda=2 phases=3 dorm=0.25", {"life": Hypoexponential((2.0, 2.0, 2.0)), "dormancy": 0.25}),
        ("lambda=1, repair=4", {"life": ONE, "repair": Hypoexponential((4.0,))}),
        ("lambda=0", {}),
        ("lambda=0 prob=0.5", {}),
        ("lambda=1 repair=0", {"life": ONE}),
        ("fixed failure=1 repair=4", {"life": ONE, "repair": Deterministic(4.0)}),
        ("fixed failure=1 repair=0", {"life": ONE, "repair": Deterministic(0.0)}),
        ("lambda=1 repair~fixed(0)", {"life": ONE, "repair": Deterministic(0.0)}),
        ("fail~exponential(1) repair=2", {"life": ONE, "repair": Hypoexponential((2.0,))}),
        ("fail~erlang(2,5)", {"life": Hypoexponential((5.0, 5.0))}),
        ("fail~phases(8,16,1/2)", {"life": Hypoexponential((8.0, 16.0, 0.5))}),
        ("fail~fixed(3) repair~uniform(1, 2)", {"life": Deterministic(3.0), "repair": Uniform(1.0, 2.0)}),
        ("fail~uniform(2, 2)", {"life": Deterministic(2.0)}),
        ("fail~weibull(2, 30)", {"life": Weibull(2.0, 30.0)}),
        ("fail~weibull(1, 4)", {"life": Hypoexponential((0.25,))}),
        ("shape=2 rate=30", {"life": Weibull(2.0, 30.0)}),
        ("shape=1 rate=4", {"life": Hypoexponential((0.25,))}),
        ("mean=-1 stddev=2", {"life": Lognormal(-1.0, 2.0)}),
        ("fail~lognormal(-1, 2)", {"life": Lognormal(-1.0, 2.0)}),
        ("prob=0.3 cov=1 res=0.5 repl=1 maintain=0", {"down_at_start": 0.3}),
        ("prob=0.3 repair=1", {"down_at_start": 0.3, "repair": ONE}),
        ("prob=0.3 lambda=1", {"life": ONE, "susceptibility": 0.3}),
        ("lambda=1 res=0.2", {"life": ONE, "restoration": 0.2}),
        ("lambda=1 res=1", {}),
        ("lambda=1 phases=2 interval=1", {"life": Hypoexponential((1.0, 1.0))}),
        ("lambda=1 repair=1 repair_cost=7", {"life": ONE, "repair": ONE, "repair_cost": 7.0}),
    ],
)
def test_event(attributes, fields):
    tree = parse(f"toplevel A; A {attributes};")
    assert tree.nodes == {"A": Event(name="A", **fields)}
    assert tree.repairable == ("repair" in fields)
    assert tree.warnings == ()


@pytest.mark.parametrize(("interval", "threshold"), [(1, 1), (2, 2), (3, None), (9, None)])
def test_interval_is_a_threshold_below_the_last_phase(interval, threshold):
    tree = parse(f"toplevel A; A lambda=1 phases=3 interval={interval}; I inspection every=1 A;")
    assert tree.nodes["A"].threshold == threshold
    assert tree.repairable


@pytest.mark.parametrize(
    ("keywords", "fields"),
    [
        ("and parallel 3of3 vot3", {"kind": GateKind.VOTE, "threshold": 3}),
        ("or series 1of3", {"kind": GateKind.VOTE, "threshold": 1}),
        ("2of3 vot2 2OF3", {"kind": GateKind.VOTE, "threshold": 2}),
        ("pand pand-incl pand<=", {"kind": GateKind.PAND}),
        ("pand-excl PAND<", {"kind": GateKind.PAND, "inclusive": False}),
        ("por por-incl por<=", {"kind": GateKind.POR}),
        ("por-excl por<", {"kind": GateKind.POR, "inclusive": False}),
        ("wsp csp hsp spare", {"kind": GateKind.SPARE}),
        ("sand", {"kind": GateKind.SAND}),
        ("xor", {"kind": GateKind.XOR}),
    ],
)
def test_gate(keywords, fields):
    for keyword in keywords.split():
        tree = parse(f"toplevel T; T {keyword} A B C; A prob=0.1; B prob=0.1; C prob=0.1;")
        assert tree.nodes["T"] == Gate(name="T", inputs=ABC, **fields)


@pytest.mark.parametrize(
    ("statement", "kind", "fields"),
    [
        ("fdep T A B C A", Dependency, {"trigger": "T"}),
        ("pdep = 1/4 T A B C", Dependency, {"trigger": "T", "probability": 0.25}),
        ("pdep=0 T A B C", Dependency, {"trigger": "T", "probability": 0.0}),
        ("rdep=2.5 T A B C", RateDependency, {"trigger": "T", "factor": 2.5}),
        ("seq A B C", Restriction, {"exclusive": False}),
        ("mutex A B C", Restriction, {"exclusive": True}),
        ("rbox fcfs crews=2 A B C", Crew, {"policy": Policy.FCFS, "size": 2}),
        ("rbox PRIO A B C", Crew, {"policy": Policy.PRIO}),
        ("rbox nd A B C", Crew, {"policy": Policy.ND}),
        ("ru A B C", Crew, {"policy": Policy.ND}),
        ("ru_nd A B C", Crew, {"policy": Policy.ND}),
        ("ru_f A B C", Crew, {"policy": Policy.FCFS}),
        ("inspection every=0.46 cost=2 A B C", Inspection, {"every": Deterministic(0.46), "cost": 2.0}),
        ("inspection A B C every~exponential(1)", Inspection, {"every": ONE}),
        ("2insp4 A B C", Inspection, {"every": Hypoexponential((4.0, 4.0)), "alarm": True}),
        ("1insp1 A B C", Inspection, {"every": ONE, "alarm": True}),
        ("insp1.5 A B C", Inspection, {"every": Deterministic(1.5), "alarm": True}),
        ("0insp1e+3 A B C", Inspection, {"every": Deterministic(1000.0), "alarm": True}),
        ("renewal every=2 takes=0 cost=5 A B C", Renewal, {"every": Deterministic(2.0), "cost": 5.0}),
        ("renewal age~uniform(1, 2) takes=3 A B C", Renewal, {"age": Uniform(1.0, 2.0), "takes": Deterministic(3.0)}),
        ('renewal on="T" takes~exponential(1) A B C', Renewal, {"trigger": "T", "takes": ONE}),
    ],
)
def test_relation(statement, kind, fields):
    tree = parse(f"toplevel T; T and A B C; R {statement}; {EVENTS}")
    assert tree.relations == (kind(name="R", members=ABC, **fields),)


def test_ru_p_serves_the_highest_prio_first():
    events = "A lambda=1 repair=1; B lambda=1 repair=1 prio=5; C lambda=1 repair=1 prio=2;"
    tree = parse(f"toplevel T; T and A B C; R ru_p A C B; {events}")
    assert tree.relations == (Crew(name="R", members=("B", "C", "A"), policy=Policy.PRIO),)


def test_an_inspection_calls_a_renewal_and_costs_are_kept():
    tree = parse("toplevel A; A lambda=1; R renewal A; I inspection every=1 calls=R A; cost A failure=4 downtime=2;")
    assert [relation.name for relation in tree.relations] == ["R", "I"]
    assert tree.relations[1].calls == "R"
    assert tree.costs == (FailureCost(node="A", failure=4.0, downtime=2.0),)


@pytest.mark.parametrize(("keyword", "threshold"), [("and", 2), ("3of3", 2), ("vot3", 2), ("2of3", 2), ("1of3", 1)])
@pytest.mark.parametrize("relation", ["fdep A B", "seq A B", "2insp1 A"])
def test_a_relation_among_the_inputs_is_dropped_but_counts_towards_n(keyword, threshold, relation):
    tree = parse(f"toplevel T; T {keyword} A R B; R {relation}; {EVENTS}")
    assert tree.nodes["T"] == vote("T", threshold, ("A", "B"))


def test_copies_get_fresh_names_in_gates_and_relations():
    tree = parse('toplevel T; T 2of3 A "A[1]"; A lambda=1 repair=1 repl=2; "A[1]" prob=0.5; R ru A;')
    assert tree.nodes["T"] == vote("T", 2, ("A[1]'", "A[2]", "A[1]"))
    assert tree.relations[0].members == ("A[1]'", "A[2]")
    assert tree.nodes["A[2]"] == Event(name="A[2]", life=ONE, repair=ONE)
    assert "A" not in tree.nodes


def test_nodes_keep_declared_order_as_far_as_inputs_come_first():
    tree = parse("toplevel T; T or H G; G or C; C prob=1; H or B A; A prob=1; B prob=1;")
    assert list(tree.nodes) == ["C", "A", "B", "G", "H", "T"]


def test_chain():
    tree = parse("toplevel B; B chain=B dorm=0.5; chain B { down D; L->D 2; start U; U -> L (1+2); D -> U 0 };")
    arcs = (Arc("L", "D", 2.0), Arc("U", "L", 3.0), Arc("D", "U", 0.0))
    chain = Chain(name="B", states=("U", "L", "D"), down=frozenset("D"), arcs=arcs)
    assert tree.nodes == {"B": Event(name="B", chain=chain, dormancy=0.5)}
    assert not tree.repairable


def test_only_a_chain_in_use_makes_a_tree_repairable():
    chain = "chain K { start U; down D; U -> D 1; D -> U 1 }"
    assert parse(f"toplevel B; B chain=K; {chain}").repairable
    assert not parse(f"toplevel B; B lambda=1; {chain}").repairable


def test_a_hazard_waits_for_its_node_and_means_one_copy():
    chain = 'chain K { start U; down D; U -> D 3*hazard("x y") + Hazard(P-1)^0 }'
    tree = parse(f'toplevel B; B chain=K; {chain} "x y" lambda=1 repl=2; P-1 lambda=1;')
    (arc,) = tree.nodes["B"].chain.arcs
    assert math.isnan(arc.rate)
    assert arc.hazards == ("x y[1]", "P-1")
    assert tree.warnings == ()


@pytest.mark.parametrize(
    "name",
    ["A'", "B-1.x", "1", "2of3", "and", "Cost", "toplevel", "param", "chain", "fixed", "lambda", "Süd", "पंप", "泵"],
)
def test_no_word_is_reserved(name):
    assert parse(f"toplevel {name}; {name} lambda=1;").nodes == {name: Event(name=name, life=ONE)}
    assert parse(f"toplevel {name}; {name} fixed failure=1 repair=2;").nodes[name].repair == Deterministic(2.0)
    assert parse(f"toplevel {name}; {name} or A; A lambda=1;").nodes[name] == vote(name, 1, ("A",))
    assert parse(f"toplevel T; T or {name}; {name} chain=K; {SIMPLE_CHAIN}").nodes["T"].inputs == (name,)


@pytest.mark.parametrize("name", ["a # b // c /* d", "a;b {{x}}", "x=1", "two\nlines", "\u201cx\u201d \u2212"])
def test_a_quoted_name_holds_anything(name):
    assert parse(f'toplevel "{name}"; "{name}" lambda=1;').top == name


def test_param_is_a_name_only_where_the_tree_needs_it():
    assert parse("toplevel A; A lambda=rate; param rate=1;").parameters == {"rate": 1.0}
    assert parse("toplevel param; param lambda=1; param x=2;").parameters == {"x": 2.0}
    assert parse("toplevel A; A lambda=on; param on = 2*chain; param chain=1e-3;").nodes["A"].life == Hypoexponential(
        (2e-3,)
    )


def test_comments_and_layout():
    tree = parse('/* "x;\n */ A # one "\n lambda // two\n = 1 ;; toplevel/**/A')
    assert tree.nodes == {"A": Event(name="A", life=ONE)}


@pytest.mark.parametrize(
    ("statements", "words"),
    [
        ("A lambda=1 dorm=3;", "dorm is above 1"),
        ("A lambda=1 repair_cost=1;", "repair_cost is never paid"),
        ("A lambda=1 renew_cost=1; R renewal every=1 A;", "renew_cost is never paid"),
        ("A lambda=1 renew_cost=1; R renewal A; I inspection every=1 calls=R A;", "renew_cost is never paid"),
        ("A lambda=1 prio=1;", "prio= has no effect"),
        ("A lambda=1 repair=1; B lambda=1 repair=1; R ru_p A B;", "equal prio"),
        ("A prob=0.5; B lambda=1; L rdep=2 B A;", "an rdep has no effect"),
        ("A lambda=1; Forgotten lambda=1;", 'not an input of any gate: "Forgotten"'),
        ("A lambda=1; I 1insp2 A;", "DFTCalc takes a period"),
        (f"A lambda=1; {SIMPLE_CHAIN}", 'no event uses the chain: "K"'),
        ("A chain=K; chain K { start U; down D; U -> D 1; V -> D 1 }", 'cannot be reached from its start: "V"'),
    ],
)
def test_what_has_no_effect_is_warned_of(statements, words):
    (warning,) = parse(f"toplevel A;\n{statements}", name="t.dft").warnings
    assert warning.startswith("t.dft:2: ")
    assert words in warning
