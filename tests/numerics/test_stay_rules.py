"""The Gauss rules keep their proven error on integrands with a closed form."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from bridge.numerics.markov.stay_rules import graded_rule, plain_rule
from tests.helpers import close


@given(st.floats(-3, 12), st.integers(0, 20), st.booleans())
def test_the_graded_rule_finds_a_peak_at_either_end(exponent, depth, is_late):
    rate = 10**exponent
    rule = graded_rule(rate, depth, 1e-10)
    stay = rate * (rule.after if is_late else rule.before)
    density = rate * np.exp(depth * np.log(stay) - stay - math.lgamma(depth + 1))
    assert rule.weights @ density == close(special.gammainc(depth + 1, rate), rel=1e-10)


@given(st.floats(0.01, 20), st.floats(-12, -3))
def test_the_plain_rule_keeps_its_absolute_error(rate, exponent):
    rule = plain_rule(rate, rate, 10**exponent)
    assert abs(rule.weights @ (rate * np.exp(-rate * rule.before)) + math.expm1(-rate)) < 10**exponent


def test_no_rule_is_given_where_none_is_proven():
    assert plain_rule(1e4, 1, 1e-9) is None
    assert graded_rule(10, 1000, 1e-9) is None
