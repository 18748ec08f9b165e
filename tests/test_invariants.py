"""A method whose answer breaks a law of probability declines with a warning, and the next one answers."""

import math

import numpy as np
import pytest

import bridge
from bridge.measures import Measure
from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined
from bridge.methods.invariants import checked_values
from bridge.methods.provenance import Provenance
from bridge.numerics.markov import uniformisation
from tests.helpers import close

TIMES = np.array([2.0, 1.0])


def values(*columns):
    return BoundedValues(np.array([np.broadcast_to(column, 3) for column in columns]).T, Provenance())


def test_a_solver_that_loses_probability_is_not_believed(monkeypatch):
    right = uniformisation.Transient.at
    monkeypatch.setattr(uniformisation.Transient, "at", lambda *arguments: tuple(0.9 * x for x in right(*arguments)))
    found = bridge.analyze(bridge.parse("toplevel T; T csp A B; A lambda=1; B lambda=1;"), "unreliability", times=1)
    assert any("failed a check" in warning and "sum to 0.9" in warning for warning in found.warnings)
    assert (found[0].kind, found[0].value) == ("estimate", close(1 - 2 / math.e, rel=0.02))


@pytest.mark.parametrize(
    ("measure", "answer", "at_instant", "reason"),
    [
        ("unavailability", values(0.1, (0.3, 0.2, 0.4)), None, "not in order"),
        ("unavailability", values(0.1, 1.001), None, "above 1"),
        ("frequency", values(5, -1e-20), None, "negative"),
        ("unreliability", values(1e-12, 1.001e-12), None, "falls with time"),
        ("reliability", values(0.5, 0.4), None, "rises with time"),
        ("unreliability", values(2e-12, 1e-12), values(2e-12, 1.001e-12), "below the unavailability"),
        ("reliability", values(0.4, 0.5), values(0.3, 0.5), "above the availability"),
    ],
)
def test_what_cannot_be_true_is_declined(measure, answer, at_instant, reason):
    verdict = checked_values(answer, Measure(measure), TIMES, at_instant)
    assert isinstance(verdict, Declined)
    assert reason in verdict.reason


@pytest.mark.parametrize(
    ("measure", "answer"),
    [("unavailability", values(0.1, 0.2)), ("frequency", values(5, 7)), ("unreliability", values(0.1, 0.1 + 1e-16))],
)
def test_what_can_be_true_passes(measure, answer):
    assert checked_values(answer, Measure(measure), TIMES) is answer
