"""Forcing a method, comparing methods, falling back with a notice, and sweeping."""

import math

import pytest

import bridge
from bridge.methods import closed_form
from tests.helpers import EXAMPLES, close, result

SPARE = "toplevel T; T wsp A B; A lambda=1; B lambda=1 dorm=0;"


def test_each_engine_says_what_answered():
    assert result(SPARE, "unreliability", 1, engine="storm").method == "Storm's checker"
    assert result(SPARE, "mttf", engine="storm").method == "Storm's checker"
    assert result(SPARE, "mttf", engine="simulate").kind == "estimate"
    with pytest.raises(bridge.NoAnswerError, match="needs a Markov chain"):
        result(SPARE, "mttf", engine="formula")


def test_past_the_state_limit_auto_simulates_and_says_so():
    found = bridge.analyze(bridge.parse(SPARE), "mttf", max_states=2)
    assert found[0].kind == "estimate"
    assert found[0].value == close(2, rel=0.03)
    assert "more than 2 states" in found.warnings[0]
    with pytest.raises(bridge.NoAnswerError, match="more than 2 states"):
        result(SPARE, "mttf", max_states=2, engine="storm")


def test_only_the_module_that_needs_it_is_simulated():
    text = (
        "toplevel T; T and G Rare; G wsp A B; A fail~uniform(0, 1); B fail~uniform(0, 1) dorm=0.5; Rare lambda=1e-12;"
    )
    found = bridge.analyze(bridge.parse(text), "unreliability", times=1)
    assert found[0].kind == "estimate"
    assert found[0].value == close(0.75e-12, rel=0.03)
    assert 'the module "G" is simulated' in found.warnings[0]


def test_compare_shows_every_method_and_the_exponential_model_apart():
    comparison = bridge.compare(bridge.load(EXAMPLES / "fixed_delay.dft"), "availability", times=2.5)
    assert comparison.agree
    assert {"formula", "storm", "erlang", "simulate"} <= comparison.engines.keys()
    assert comparison.engines["storm"][0].value == close(0.4925965713)
    assert comparison.with_exponential_repair[0].value == close((1 + math.exp(-5)) / 2)


def test_compare_notices_a_wrong_digit_in_a_rare_value(monkeypatch):
    right = closed_form.Exponential.__init__
    monkeypatch.setattr(
        closed_form.Exponential, "__init__", lambda self, rate, mend: right(self, rate * 1.000001, mend)
    )
    comparison = bridge.compare(bridge.parse("toplevel A; A lambda=1e-12;"), "unreliability", times=1, runs=1000)
    assert not comparison.agree
    assert "formula gives 1.000001e-12, storm 1e-12" in comparison.disagreements[0]


PROOF_TEST = "param period = 1; param rate = 1e-4; toplevel A; A lambda=rate; Look inspection every=period cost=1 A;"
PROOF_TEST += "cost A downtime=5000;"


def cost_rate(period, rate=1e-4):
    return 1 / period + 5000 * (1 + math.expm1(-rate * period) / (rate * period))


def test_sweep_over_two_parameters():
    found = bridge.sweep(bridge.parse(PROOF_TEST), {"period": "1:3:1", "rate": [1e-2, 1e-3]}, "cost-rate")
    assert len(found.points) == 6
    for point in found.points:
        assert point.results[0].value == close(cost_rate(**point.parameters))


def test_minimize_searches_between_two_values():
    found = bridge.sweep(bridge.parse(PROOF_TEST), {"period": "0.1:50"}, minimize="cost-rate")
    assert found.best.parameters["period"] == close(2, rel=1e-3)  # where 1 / period = 5000 * rate * period / 2
    assert not found.on_edge


def test_minimize_says_when_the_best_is_on_the_edge():
    found = bridge.sweep(bridge.parse(PROOF_TEST), {"period": [0.5, 1, 1.5]}, minimize="cost-rate")
    assert found.best.parameters == {"period": 1.5}
    assert found.on_edge == ("period",)
    assert "edge" in found.warnings[-1]


def test_a_sweep_over_a_period_builds_each_chain_once(monkeypatch):
    from bridge.checkers import storm

    built, build = [], storm.build
    monkeypatch.setattr(storm, "build", lambda text, *more: built.append(text) or build(text, *more))
    bridge.sweep(bridge.parse(PROOF_TEST), {"period": "1:20:1"}, "unavailability")
    assert len(built) == 1
