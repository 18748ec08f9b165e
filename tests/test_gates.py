"""The meaning of each construct, against values worked out by hand."""

import itertools
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import bridge
from tests.helpers import close, exact, result

ABC = "A lambda=1; B lambda=1; C lambda=1;"


@pytest.mark.parametrize("reductions", [True, False])
@pytest.mark.parametrize(
    ("text", "measure", "expected"),
    [
        ("T por A B C;" + ABC, "unreliability", 1 / 3),
        ("T pand A B C;" + ABC, "unreliability", 1 / 6),
        ("T por G H; G or A C; H or B C;" + ABC, "unreliability", 2 / 3),
        ("T por-excl G H; G or A C; H or B C;" + ABC, "unreliability", 1 / 3),
        ("T pand A B; F fdep A B;" + ABC, "unreliability", 1 / 2),
        ("T pand B A; F fdep A B;" + ABC, "unreliability", 1 / 2),
        ("T and A B; M mutex A B;" + ABC, "unreliability", 0),
        ("T and A B; S seq A B;" + ABC, "mttf", 2),
        ("T and A B; S seq A B; A lambda=1; B lambda=1 phases=2;", "mttf", 3),
        ("T or B; F fdep A B; A lambda=1; B lambda=1 phases=2;", "mttf", 0.75),
        ("T and A B; S seq A B; A lambda=1; B prob=0.3;", "unreliability", 0.3),
        ("T and A B; P pdep=0.3 C A B; A lambda=0; B lambda=0; C lambda=1;", "unreliability", 0.3),
        ("T and A G; G and B C; F fdep A G;" + ABC, "mttf", 1),
        ("T and A B; F fdep A B; G fdep B A;" + ABC, "mttf", 0.5),
        ("T csp A G; G csp B C;" + ABC, "mttf", 3),
        ("T or G H; G csp A C; H csp B C;" + ABC, "mttf", 1),
        ("T wsp A B; A lambda=1; B lambda=1 dorm=0.5 repl=3;", "mttf", 1 / 2.5 + 1 / 2 + 1 / 1.5 + 1),
        ("T lambda=1 phases=2 res=0.5;", "mttf", 6),
        ("T fail~phases(1, 2, 4);", "mttf", 1.75),
        ("T xor A N; N not B; A prob=0.2; B prob=0.3;", "unreliability", 0.2 * 0.3 + 0.8 * 0.7),
    ],
)
def test_value_by_hand(text, measure, expected, reductions):
    time = None if measure == "mttf" else "inf"
    assert exact("toplevel T;" + text, measure, time, reductions=reductions) == close(expected)


def test_transient_event_counts_only_if_it_takes_the_top_down():
    nodes = [
        {"id": "0", "name": "T", "type": "and", "children": ["1", "2"]},
        {"id": "1", "name": "A", "type": "be", "rate": "1", "dorm": "1", "transient": True},
        {"id": "2", "name": "B", "type": "be", "rate": "1", "dorm": "1"},
    ]
    text = str({"toplevel": "0", "nodes": [{"data": node} for node in nodes]}).replace("'", '"').replace("True", "true")
    assert exact(text, "mttf") == close(2)


def test_a_dormant_spare_is_asked_about_in_the_context_of_its_gate():
    assert exact("toplevel T; T csp A B;" + ABC, "mttf", node="B") == close(2)


def test_evidence_on_an_event_and_on_a_gate():
    tree = "toplevel T; T and G C; G and A B;" + ABC
    assert exact(tree, "mttf", failed="A") == close(1.5)
    assert exact(tree, "mttf", failed="G") == close(1)


def test_draws_at_time_zero_give_a_range_whose_value_is_the_worse_end():
    tree = "toplevel T; T pand A B; A prob=0.5; B prob=0.5;"
    failing, lasting = result(tree, "unreliability", 1), result(tree, "reliability", 1)
    assert (failing.kind, failing.lower, failing.value) == ("range", 0, close(0.25))
    assert (lasting.value, lasting.upper) == (close(0.75), close(1))


@pytest.mark.slow
def test_the_best_choice_may_depend_on_the_time_left():
    """X fails both primaries. The gate that misses the spare is down, and only the other branch is then to come."""
    tree = """toplevel T; T or L R; L and G Slow; R and H Fast; G wsp A S; H wsp B S; F fdep X A B; X lambda=1;
        A lambda=0; B lambda=0; S lambda=0; Slow lambda=0.5; Fast lambda=3 phases=4; QS seq X Slow; QF seq X Fast;"""

    def one_step(left):
        return -math.expm1(-0.5 * left)

    def four_steps(left):
        return 1 - sum(math.exp(-3 * left) * (3 * left) ** k / math.factorial(k) for k in range(4))

    def choosing(best):
        return quad(lambda x: math.exp(-x) * best(one_step(2 - x), four_steps(2 - x)), 0, 2, epsabs=1e-12, limit=200)[0]

    found = result(tree, "unreliability", 2)
    assert (found.lower, found.upper) == close((choosing(min), choosing(max)), rel=1e-5)


@st.composite
def shared_static_trees(draw):
    rates = draw(st.lists(st.sampled_from([1e-9, 1e-4, 0.3, 5.0]), min_size=2, max_size=6))
    gates = []
    for _ in range(draw(st.integers(1, 5))):
        inputs = draw(st.lists(st.integers(0, len(rates) + len(gates) - 1), min_size=1, max_size=4))
        gates.append((draw(st.integers(1, len(inputs))), inputs))
    return rates, gates


@settings(max_examples=120)
@given(shared_static_trees())
def test_static_gates_over_repaired_events_against_all_states(tree):
    rates, gates = tree
    text = f"toplevel N{len(rates) + len(gates) - 1};" + "".join(
        f"N{i} lambda={r} repair=1;" for i, r in enumerate(rates)
    )
    for index, (threshold, inputs) in enumerate(gates, len(rates)):
        text += f"N{index} vot{threshold} {' '.join(f'N{i}' for i in inputs)};"

    def is_down(state):
        values = list(state)
        for threshold, inputs in gates:
            values.append(sum(values[i] for i in inputs) >= threshold)
        return values[-1]

    up = down = frequency = 0
    for state in itertools.product([False, True], repeat=len(rates)):
        chance = math.prod((rate if failed else 1) / (1 + rate) for rate, failed in zip(rates, state, strict=True))
        if is_down(state):
            down += chance
        else:
            up += chance
            frequency += chance * sum(r for i, r in enumerate(rates) if is_down((*state[:i], True, *state[i + 1 :])))
    found = bridge.analyze(bridge.parse(text), ["availability", "unavailability", "frequency"])
    assert [each.value for each in found] == close([up, down, frequency])
