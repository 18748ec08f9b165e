"""A translation grows in step with its tree, and keeps its count of failures."""

import itertools
import json
import math

import pytest
from momba import jani

import bridge
from bridge.compiler import naming
from bridge.evaluation import export
from tests import large_trees
from tests.helpers import close
from tests.oracle import storm_on

SHAPES = [large_trees.wide, large_trees.voting, large_trees.pairs, large_trees.ring, large_trees.deep]


@pytest.mark.parametrize("count", [100, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("shape", SHAPES)
def test_twice_the_events_give_twice_the_text(shape, count):
    small, large = (bridge.translate(bridge.parse(shape(size)), "jani") for size in (count // 2, count))
    assert len(large) < 2.2 * len(small)
    assert len(large) < 3000 * count
    assert "frequency_inf" in [each["name"] for each in json.loads(large)["properties"]]


@pytest.mark.parametrize("count", [100, pytest.param(500, marks=pytest.mark.slow)])
def test_a_timed_automaton_does_not_repeat_all_clocks_in_each_guard(count):
    model = bridge.translate(bridge.parse(large_trees.pairs(count, "repair~fixed(1)")), "jani")
    assert len(model) < 8000 * count
    assert jani.load_model(model).ctx.model_type.name == "STA"


def test_without_repair_the_top_is_not_repeated_in_each_guard():
    assert len(bridge.translate(bridge.parse(large_trees.pairs(200, "")), "jani")) < 1000 * 200


def long_run_frequency(tree):
    """Over all states of independent events: the flow from those where the top is up to those where it is down."""
    rates = {event.name: event.life.rates[0] for event in tree.events}

    def is_down(name, failed):
        node = tree.nodes[name]
        return name in failed if name in rates else sum(is_down(each, failed) for each in node.inputs) >= node.threshold

    flow = 0.0
    for pattern in itertools.product((False, True), repeat=len(rates)):
        failed = set(itertools.compress(rates, pattern))
        chance = math.prod((rate if name in failed else 9) / (rate + 9) for name, rate in rates.items())
        if not is_down(tree.top, failed):
            flow += chance * sum(rate for name, rate in rates.items() if is_down(tree.top, failed | {name}))
    return flow


def tangled(_count):
    gates = "T 2of3 A B E0; A and S E1; B or S C; C 2of3 E1 E4 E5; S or E2 E3;"
    return f"toplevel T; {gates}" + "".join(f"E{i} lambda={i + 1} repair=9;" for i in range(6))


@pytest.mark.parametrize("shape", [*SHAPES, large_trees.two_votes, tangled])
def test_the_reward_counts_failures_also_through_functions(shape, monkeypatch):
    monkeypatch.setattr(naming, "_DEEPEST", 2)
    tree = bridge.parse(shape(6) if shape is tangled else shape(6, "repair=9"))
    for language in ("prism", "jani"):
        model = bridge.translate(tree, language)
        assert storm_on(model, language, "frequency_inf") == close([long_run_frequency(tree)])
    assert "functions" in json.loads(model)["features"]
    assert jani.load_model(model).ctx.model_type.name == "CTMC"


def test_storm_reads_a_rate_that_is_a_function(monkeypatch):
    monkeypatch.setattr(naming, "_DEEPEST", 1)
    tree = bridge.parse("toplevel B; A lambda=1; B lambda=2; Load rdep=3 A B;")
    assert storm_on(bridge.translate(tree, "jani"), "jani", "mttf") == close([1 / 3 + 1 / 3 / 6])


def test_a_small_model_needs_no_extension_of_jani():
    model = bridge.translate(bridge.parse(large_trees.pairs(6)), "jani")
    assert json.loads(model)["features"] == ["derived-operators"]


def test_a_reward_that_no_checker_could_load_is_left_out_with_a_warning(monkeypatch):
    monkeypatch.setattr(export, "MAX_INLINED_SIZE", 10)
    model = bridge.translate(bridge.parse(large_trees.pairs(6)))
    assert "counts failures" in model.warnings[0]
    assert "unavailability_inf" in model.properties
    assert "failures" not in model.properties
