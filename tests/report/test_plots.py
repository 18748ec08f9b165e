import math
import runpy
from pathlib import Path

import numpy as np
import pytest

import bridge
from bridge.analysis.evaluator import Evaluator
from bridge.measures import Measure
from bridge.options import Configuration
from bridge.report.assumptions import assumptions
from bridge.report.curves import _corners, horizon

EXAMPLES = Path(__file__).parents[2] / "examples"
COSTED = "param period=1; toplevel A; A lambda=1 renew_cost=3; I inspection every=period cost=1 A; cost A downtime=20;"


def curve(figure, panel=0, line=0):
    return figure.axes[panel].lines[line].get_xydata().T


def test_a_fixed_repair_has_its_corner():
    times, values = curve(bridge.plot(bridge.parse("toplevel A; A fixed failure=1 repair=0.737;"), times=3))
    assert values[times == 0.737] == pytest.approx([-math.expm1(-0.737)], rel=1e-12)
    assert times[values.argmax()] == 0.737


def test_an_inspection_is_a_vertical_jump():
    times, values = curve(bridge.plot(bridge.parse(COSTED), times=2, parameters={"period": 0.46}))
    for visit in (0.46, 0.92, 1.38, 1.84):
        (at,) = np.flatnonzero(times == visit)
        assert times[at] - times[at - 1] < 1e-8
        assert values[at - 1] == pytest.approx(-math.expm1(-0.46), rel=1e-7)
        assert values[at - 1] - values[at] == pytest.approx(-math.expm1(-0.46), rel=1e-7)


def test_tiny_values_get_a_log_axis_and_nines_their_complement():
    (axes,) = bridge.plot(bridge.load(EXAMPLES / "rbc.dft"), measures="availability").axes
    assert (axes.get_yscale(), axes.get_ylabel()) == ("log", "unavailability")
    assert bridge.plot(bridge.parse(COSTED)).axes[0].get_yscale() == "linear"


def test_a_range_is_a_band():
    tree = bridge.parse("toplevel P; P pand A B; F fdep S A B; A lambda=0; B lambda=0; S lambda=1;")
    figure = bridge.plot(bridge.analyze(tree, "unreliability", times=[0.5, 1]))
    heights = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (0, pytest.approx(-math.expm1(-1), rel=1e-5))
    assert "range" in figure.get_supxlabel()


def test_costs_are_stacked_by_kind_with_the_optimum_marked():
    tree = bridge.parse(COSTED)
    figure = bridge.plot(bridge.sweep(tree, {"period": [0.1, 0.5, 2]}, minimize="cost-rate"), tree=tree)
    failed = -math.expm1(-0.5)
    kinds = np.cumsum([2, 3 * failed / 0.5, 20 * (1 - failed / 0.5)])
    for area, top in zip(figure.axes[0].collections, kinds, strict=False):
        corners = area.get_paths()[0].vertices
        assert corners[corners[:, 0] == 0.5, 1].max() == pytest.approx(top, rel=1e-8)
    assert curve(figure).ravel() == pytest.approx([0.5, kinds[-1]], rel=1e-8)


def test_the_reduced_curve_ends_where_its_rate_does_and_lies_above():
    tree = bridge.parse("toplevel T; T and A B; A lambda=1; B lambda=1;")
    figure = bridge.plot(bridge.reduce(tree, until=2), tree=tree)
    times, reduced = curve(figure, line=2)
    assert times[-1] == 2
    assert (reduced >= np.expm1(-times) ** 2).all()
    assert reduced[-1] == pytest.approx(math.expm1(-2) ** 2, rel=1e-5)


def test_names_are_neither_formulas_nor_hidden(tmp_path):
    names = [r"$\frac{$", "_quiet"]
    tree = bridge.parse(f'toplevel T; T or "{names[0]}" _quiet; "{names[0]}" lambda=1; _quiet lambda=2;')
    figure = bridge.plot(tree, tmp_path / "a.png", node=names, times=1)
    assert [each.get_text() for each in figure.axes[0].get_legend().get_texts()] == [r"\$\frac{\$", "_quiet"]
    bridge.plot(bridge.importance(tree), tmp_path / "b.svg")
    assert (tmp_path / "b.svg").read_text().count("<svg") == 1


def test_arguments_without_effect_are_refused():
    tree = bridge.parse(COSTED)
    results = bridge.analyze(tree, "unavailability")
    for subject, more in ((results, {"times": 1}), (results, {"seed": 1}), (results, {"tree": tree}), ([], {})):
        with pytest.raises(bridge.InputError):
            bridge.plot(subject, **more)
    with pytest.raises(bridge.InputError, match="no curve"):
        bridge.plot(tree, measures="mttf")


def test_the_figures_script(tmp_path):
    runpy.run_path(str(EXAMPLES / "figures.py"))["de_graaf"](tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"de-graaf-{number}.png" for number in (6, 7, 8)]


def test_a_curve_since_a_moment_starts_there():
    tree = bridge.parse("toplevel A; A lambda=1 repair=1;")
    times, values = curve(bridge.plot(tree, measures="unreliability", times=3, since=1))
    assert (times[0], times[-1]) == (1, 3)
    assert values == pytest.approx(1 - (1 + math.exp(-2)) / 2 * np.exp(1 - times), rel=1e-8)


def test_a_simulated_curve_has_a_band_around_the_true_one():
    figure = bridge.plot(bridge.parse("toplevel A; A lambda=1;"), times=1, engine="simulate")
    times, values = curve(figure)
    assert values[10:] == pytest.approx(-np.expm1(-times[10:]), rel=0.04)
    assert figure.axes[0].collections
    assert "confidence interval" in figure.get_supxlabel()


@pytest.mark.parametrize("first", [0.3, 20.3])
def test_a_shifted_calendar_has_its_jumps(first):
    tree = bridge.parse(f"toplevel A; A lambda=0.1; I inspection every=1 first={first} A;")
    evaluator = Evaluator(Configuration())
    assert horizon(evaluator, tree, Measure.UNAVAILABILITY, None) >= first + 3
    assert sorted(_corners(tree, 0, first + 1.5, 200)) == pytest.approx([first, first, first + 1, first + 1])
    assert any(f"I at {first}" in line for line in assumptions(tree, Configuration()))
