"""A house event is a switch: it is set like a parameter, and is never ranked."""

import csv
from pathlib import Path

import pytest

import bridge
from bridge.errors import InputError
from tests.helpers import run

# Top = Winter Heater Pipe + Outage Diesel + Heater Pipe Diesel + Tank, with Winter on and Outage off.
PLANT = Path(__file__).parent / "house_events.xml"
PAIR, DIESEL, TANK = 0.1 * 0.2, 0.3, 0.01
SETTINGS = [(0, 0), (0, 1), (1, 0), (1, 1)]


def probability(winter, outage):
    return 1 - (1 - TANK) * (1 - DIESEL * (1 if outage else PAIR) - (1 - DIESEL) * winter * PAIR)


def model(formula, definitions='<define-house-event name="H-1"/>'):
    events = "".join(f'<define-basic-event name="{name}"><float value="0.1"/></define-basic-event>' for name in "AB")
    return f'<opsa-mef><define-gate name="T">{formula}</define-gate>{events}{definitions}</opsa-mef>'


EITHER = '<or><and><not><event name="H-1"/></not><event name="A"/></and><event name="B"/><constant value="false"/></or>'


@pytest.mark.parametrize(("winter", "outage"), SETTINGS)
def test_it_is_set_and_never_ranked(winter, outage):
    tree, parameters = bridge.load(PLANT), {"Winter": winter, "Outage": outage}
    assert bridge.analyze(tree, parameters=parameters)[0].value == pytest.approx(probability(winter, outage))
    assert {row.name for row in bridge.importance(tree, parameters=parameters)} == {"Heater", "Pipe", "Diesel", "Tank"}
    expected = [{"Tank"}, *[{"Diesel"}] * outage, *[{"Heater", "Pipe"}] * winter]
    expected += [{"Heater", "Pipe", "Diesel"}] * (not winter and not outage)
    found = [row.events for row in bridge.cutsets(tree, parameters=parameters)]
    assert sorted(map(sorted, found)) == sorted(map(sorted, expected))


def test_its_negation_is_a_switch_too():
    rows = bridge.importance(bridge.parse(model(EITHER)))
    assert {row.name: row.fussell_vesely for row in rows} == pytest.approx({"A": 0.1 / 0.19, "B": 0.1 / 0.19})
    assert [row.name for row in bridge.importance(bridge.parse(model(EITHER), parameters={"H-1": 1}))] == ["B"]


def test_it_is_not_ranked_under_an_xor():
    tree = bridge.parse(model('<xor><event name="H-1"/><event name="A"/><event name="B"/></xor>'))
    assert {row.name: row.birnbaum for row in bridge.importance(tree)} == pytest.approx({"A": 0.8, "B": 0.8})


def test_a_sweep_switches_it():
    found = bridge.sweep(bridge.load(PLANT), {"Winter": [0, 1], "Outage": [0, 1]})
    assert [point.results[0].value for point in found.points] == pytest.approx([probability(*s) for s in SETTINGS])


def test_a_job_file_switches_it(tmp_path):
    (tmp_path / "t.xml").write_text(model(EITHER))
    (tmp_path / "jobs.toml").write_text('format = 1\n[[job]]\ntrees = "t.xml"\nvary = { H-1 = [0, 1] }\n')
    done = run("batch", tmp_path / "jobs.toml", "-o", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    rows = csv.DictReader((tmp_path / "out" / "results.csv").read_text().splitlines())
    assert [float(row["value"]) for row in rows] == pytest.approx([0.19, 0.1])


def test_the_report_gives_its_state(tmp_path):
    done = run("report", PLANT, "--set", "Winter=0", "-o", tmp_path / "plant.html")
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "plant.html").read_text(encoding="utf-8")
    assert "Winter: house event, switched off" in page
    assert "switched on" not in page


@pytest.mark.parametrize(
    ("parameters", "words"), [({"Winter": 0.5}, "0 or 1"), ({"Wintr": 0}, "'Winter'"), ({"Tank": 0}, "unknown")]
)
def test_a_wrong_setting_is_refused(parameters, words):
    with pytest.raises(InputError, match=words):
        bridge.load(PLANT, parameters=parameters)


def test_parameters_keep_their_own_name_space():
    formula = '<or><event name="A"/><event name="B"/><event name="C"/><event name="H"/></or>'
    uses = '<define-house-event name="H"/><define-basic-event name="C"><parameter name="H"/></define-basic-event>'
    with pytest.raises(InputError, match="unknown parameter 'H'"):
        bridge.parse(model(formula, uses))
    both = model(formula, uses + '<define-parameter name="H"><float value="0.2"/></define-parameter>')
    tree = bridge.parse(both, parameters={"H": 0.5})
    assert bridge.analyze(tree)[0].value == pytest.approx(1 - 0.9 * 0.9 * 0.5)
    assert "not the house event" in tree.warnings[0]
