"""Each sample in Storm's JSON or Open-PSA must give the tree that the same model gives in Galileo."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

from bridge.formats import load, parse
from bridge.tree import Hypoexponential

SAMPLES = Path(__file__).parent / "samples"


def json_event(keys, more=""):
    return f'{{{more}"toplevel": 7, "nodes": [{{"data": {{"id": 7, "name": "a-b c", "type": "be_exp", {keys}}}}}]}}'


def test_storm_json():
    tree = load(SAMPLES / "station.json")
    same = parse("""
        toplevel Station; param wear=0.4;
        Station 2of4 Pumps Order "Süd Zulauf" Mains; Pumps wsp "Pump A" "Pump B"; Order pand-excl V1 V2;
        "Pump A" lambda=2*wear; "Pump B" lambda=0.5 phases=2 dorm=0.25; "Süd Zulauf" prob=0.0025;
        V1 lambda=0.01; V2 fail~lognormal(-1, 2); Mains prob=0; Cut pdep=0.3 V2 Mains; Turn mutex "Pump A" V1;
    """)
    assert tree.nodes == {**same.nodes, "V1": replace(same.nodes["V1"], transient=True)}
    assert (tree.top, tree.relations, tree.parameters) == (same.top, same.relations, same.parameters)
    assert (tree.source.format, tree.repairable, tree.warnings) == ("json", False, ())


def test_a_repair_rate_in_json_is_honoured():
    tree = parse(json_event('"rate": 1, "repair": "1/2"'))
    assert tree.nodes["a-b c"].repair == Hypoexponential((0.5,))
    assert tree.repairable


def test_json_lists_parameters_without_values():
    tree = parse(json_event('"rate": "(x)/(2)"', '"parameters": ["x"], '), parameters={"x": 3})
    assert tree.events[0].life == Hypoexponential((1.5,))


def test_an_unknown_key_beside_the_nodes_is_warned_of():
    (warning,) = parse(json_event('"rate": 1', '"author": {"x": "}"}, ')).warnings
    assert warning.endswith('not read: "author"')


def test_open_psa():
    tree = load(SAMPLES / "station.xml")
    valve = -math.expm1(-1e-6 * 100)
    same = parse(f"""
        toplevel Station; Station or Pumps "Station[1]"; "Station[1]" and "Station[2]" "Station[3]" "Station[4]";
        "Station[2]" not Summer; "Station[3]" xor Süd Valve; "Station[4]" prob=1; Pumps 2of3 A B Valve;
        Summer prob=0; Süd prob=0.0025; Valve prob={valve!r}; A lambda=4e-5; B lambda=8e-5;
    """)
    switches = {name: replace(same.nodes[name], house=True) for name in ("Summer", "Station[4]")}
    assert (tree.top, tree.nodes) == (same.top, {**same.nodes, **switches})
    assert (tree.source.format, tree.parameters, tree.warnings) == ("open-psa", {"pump-rate": 4e-5, "Summer": 0}, ())
    assert load(SAMPLES / "station.xml", parameters={"pump-rate": 1}).nodes["B"].life == Hypoexponential((2.0,))


def open_psa(formula, definitions):
    return parse(f'<opsa-mef><define-gate name="T">{formula}</define-gate>{definitions}</opsa-mef>')


def test_a_house_event_is_false_by_default_and_may_be_a_whole_formula():
    tree = open_psa('<event name="H"/>', '<define-component name="C"><define-house-event name="H"/></define-component>')
    assert (tree.nodes["T"].inputs, tree.nodes["H"].down_at_start) == (("H",), 0)


def test_a_nested_formula_does_not_take_a_name_in_use():
    tree = open_psa('<or><not><event name="T[1]"/></not></or>', '<define-house-event name="T[1]"/>')
    assert tree.nodes["T"].inputs == ("T[2]",)


@pytest.mark.parametrize(
    ("value", "probability"),
    [
        ('<sub><int value="1"/><float value="0.5"/><float value="0.125"/></sub>', 0.375),
        ('<pow><int value="2"/><neg><int value="3"/></neg></pow>', 0.125),
        ('<div><add><int value="1"/><bool value="true"/></add><int value="8"/></div>', 0.25),
        ('<exponential><float value="1e-20"/><int value="2"/></exponential>', 2e-20),
    ],
)
def test_open_psa_value(value, probability):
    tree = open_psa('<event name="A"/>', f'<define-basic-event name="A">{value}</define-basic-event>')
    assert tree.nodes["A"].down_at_start == probability
