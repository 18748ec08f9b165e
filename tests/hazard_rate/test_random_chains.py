"""The reduced rate is a bound at every time, and nearly the smallest one."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.hazard_rate.oracle import DOWN, Arcs, chain_text, mean_rate, reduced, scan


def powers(low: float, high: float) -> st.SearchStrategy[float]:
    return st.integers(round(20 * low), round(20 * high)).map(lambda step: 10 ** (step / 20))


@st.composite
def any_chain(draw: st.DrawFn) -> Arcs:
    size = draw(st.integers(2, 5))
    states = st.integers(0, size - 1)
    pairs = {(draw(st.integers(0, state - 1)), state) for state in range(1, size)} | {(draw(states), DOWN)}
    pairs |= draw(st.sets(st.tuples(states, st.integers(DOWN, size - 1)), max_size=6))
    return {pair: draw(powers(-5, 3.7)) for pair in sorted(pairs) if pair[0] != pair[1]}


@st.composite
def early_peak(draw: st.DrawFn) -> Arcs:
    """Burn-in: fragile at first, and then sturdy."""
    fragile = draw(powers(-4, 1))
    return {(0, DOWN): fragile, (0, 1): fragile * draw(powers(-1, 4)), (1, DOWN): fragile * draw(powers(-6, -1))}


@st.composite
def midway_peak(draw: st.DrawFn) -> Arcs:
    """Safe at first, then through a dangerous stretch, and then sturdy."""
    pace = draw(powers(-4, 2))
    danger = pace * draw(powers(-3, 1))
    return {(0, 1): pace, (1, 2): pace * draw(powers(0, 1)), (2, 3): pace, (2, DOWN): danger, (3, DOWN): danger * 1e-5}


@pytest.mark.parametrize(
    ("chains", "peak"),
    [(any_chain(), None), (early_peak(), "early"), (midway_peak(), "midway")],
    ids=["any", "early", "midway"],
)
@settings(max_examples=15)
@given(data=st.data())
@pytest.mark.slow
def test_rate_is_a_bound_and_a_lower_one_is_not(chains: st.SearchStrategy[Arcs], peak: str | None, data: st.DataObject):
    arcs = data.draw(chains)
    threshold, copies = data.draw(st.sampled_from([(1, 1), (1, 1), (2, 3), (2, 2), (3, 7)]))
    text = f"T vot{threshold} B; B chain=C repl={copies}; {chain_text(arcs)}"
    goal = data.draw(st.sampled_from(["none", "none", "until", "probability", "rate"]))
    options: dict[str, float] = {}
    if goal == "until":
        options[goal] = data.draw(powers(-3, 7))
    elif goal == "probability":
        options[goal] = data.draw(powers(-9, -0.05))
    elif goal == "rate":
        at_start = arcs.get((0, DOWN), 0) * copies * (threshold == 1)
        options[goal] = 1.01 * at_start + reduced(text)[0] * data.draw(powers(-3, 0.2))

    rate, until = reduced(text, **options)

    curve = scan(arcs, until, threshold, copies)
    highest = max(value for _, value in curve)
    assert 0.999 * rate < highest <= rate
    for share in data.draw(st.lists(st.floats(0, 1), min_size=3, max_size=3)):
        time = min(until, curve[0][0] ** (1 - share) * curve[-1][0] ** share)
        true_rate = mean_rate(arcs, time, threshold, copies)
        assert true_rate <= rate
        assert -math.expm1(-rate * time) >= -math.expm1(-true_rate * time)
    if goal == "probability":
        assert options[goal] * (1 - 1e-5) < -math.expm1(-rate * until) <= options[goal]
    if goal == "rate":
        assert rate < options[goal]
        assert until == math.inf or mean_rate(arcs, until, threshold, copies) > options[goal] * (1 - 1e-5)
    if peak and goal == "none" and copies == 1:
        assert curve[-1][1] < highest / 2
        assert curve[0][1] > 0.999 * highest if peak == "early" else curve[0][1] < highest / 2


def test_peak_beyond_underflow():
    # Two fast phases give way to a slow route that is taken once in 1e250 times, long after R has passed 1e-308.
    arcs = {(0, 1): 1.0, (1, DOWN): 1.0, (0, 2): 1e-250, (2, DOWN): 0.5}
    times = [1100 + 2 * step for step in range(40)]
    highest, when = max((mean_rate(arcs, time), time) for time in times)
    assert times[0] < when < times[-1] and highest * when > 750
    rate, _ = reduced(f"T chain=C; {chain_text(arcs)}")
    assert highest <= rate < highest * (1 + 1e-5)


def test_tiny_probability_keeps_its_digits():
    arcs = {(0, 1): 1e-7, (1, 0): 5000.0, (1, 2): 1e-7, (2, 1): 1000.0, (2, DOWN): 1e-7}
    truth = mean_rate(arcs, 10.0)
    assert truth < 1e-27
    assert truth <= reduced(f"T chain=C; {chain_text(arcs)}", until=10)[0] < truth * (1 + 2e-7)
