import mpmath
import numpy as np
import pytest

from bridge.numerics.arrays import Edges, edges_of
from bridge.numerics.k_out_of_n import Curve, vote
from bridge.numerics.markov import steady_state
from bridge.numerics.markov.uniformisation import Transient, UniformisedChain
from bridge.numerics.quadrature import integrate
from tests.helpers import close


def stiff_rates(seed, size):
    draw = np.random.default_rng(seed)
    rates = 10 ** draw.uniform(-9, 3, (size, size)) * (draw.random((size, size)) < 0.4)
    rates[np.arange(size), (np.arange(size) + 1) % size] = 10 ** draw.uniform(-9, 0, size)
    np.fill_diagonal(rates, 0)
    return rates


def generator(rates):
    matrix = mpmath.matrix(rates.tolist())
    for state in range(len(rates)):
        matrix[state, state] = -sum(matrix[state, :])
    return matrix


@pytest.mark.parametrize("seed", range(8))
def test_transient_against_a_matrix_exponential_in_100_digits(seed):
    rates, times = stiff_rates(seed, 6), np.array([0, 1e-4, 3.7, 2e5])
    transient = Transient(UniformisedChain(edges_of(rates), np.eye(6)), np.eye(6)[0])
    with mpmath.workdps(100):
        expected = [[float(value) for value in mpmath.expm(generator(rates) * time)[0, :]] for time in times]
    assert transient.at(times)[0] == close(np.array(expected), rel=1e-11)
    assert transient.at(times)[1].sum(axis=1) == close(times, rel=1e-12)


def test_forward_pass_through_a_long_chain_keeps_tiny_tails():
    size = 3000
    birth = Edges(np.arange(size - 1), np.arange(1, size), np.full(size - 1, 2.0))
    counts = [0, 60, 1900]
    transient = Transient(UniformisedChain(birth, np.eye(size)[:, counts]), np.eye(size)[0])
    for time, column in ((3.0, 0), (3.0, 1), (1000.0, 2)):
        count = counts[column]
        expected = mpmath.exp(count * mpmath.log(2 * time) - 2 * time - mpmath.loggamma(count + 1))
        assert transient.at(np.array([time]))[0][0, column] == close(float(expected), rel=1e-10)
    assert transient.method(np.array([1000.0])) == "uniformisation"


@pytest.mark.parametrize("seed", range(8))
def test_elimination_against_a_solve_in_100_digits(seed):
    rates, start = stiff_rates(seed, 9), np.eye(9)[0]
    with mpmath.workdps(100):
        expected = [float(value) for value in (-generator(rates)[:8, :8]).__pow__(-1)[0, :]]
    assert steady_state.sojourn_times(edges_of(rates), start, np.arange(9) < 8)[:8] == close(expected, rel=1e-12)


@pytest.mark.parametrize("failure", [1e-5, 0.4])
def test_iteration_on_a_large_chain_of_independent_parts(failure):
    parts = 12
    states = np.repeat(np.arange(2**parts), parts)
    bits = np.tile(1 << np.arange(parts), 2**parts)
    rates = Edges(states, states ^ bits, np.where(states & bits, 1.0, failure))
    down = np.bitwise_count(np.arange(2**parts)).astype(float)
    assert 2**parts > steady_state.MAX_DENSE
    assert steady_state.long_run(rates, (down == 0) * 1.0) == close(failure**down / (1 + failure) ** parts)


def test_quadrature_at_ends_far_apart_and_past_a_singularity():
    ends = np.array([1e-9, 0.3, 1.0, 40.0])
    found = integrate(lambda times: np.array([times**6, 1 / np.sqrt(times)]), ends, np.empty(0))
    assert found == close(np.array([ends**7 / 7, 2 * np.sqrt(ends)]))


@pytest.mark.parametrize("threshold", [1, 3, 6, 7])
def test_binomial_vote_equals_the_general_one(threshold):
    down = np.array([0, 1e-20, 0.3, 1])
    curve = Curve(np.array([1, 1, 0.7, 1e-20]), down, np.full(4, 0.1))
    copies = [Curve(*curve) for _ in range(7)]
    assert np.array(vote(threshold, [curve] * 7)) == close(np.array(vote(threshold, copies)), rel=1e-12)
