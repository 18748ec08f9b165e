"""Files as Storm's editor, dftlib and Virtual Satellite write them."""

import json

import pytest

from bridge.errors import InputError
from bridge.formats import parse


def storm_json(event, gate=(), beside=()):
    top = {"id": "0", "name": "T", "type": "or", "children": ["1"], **dict(gate)}
    nodes = [{"data": top}, {"data": {"id": "1", "name": "A", "type": "be", **event}, **dict(beside)}]
    return parse(json.dumps({"toplevel": 0, "nodes": nodes}))


def galileo(attributes):
    return parse(f"toplevel T; T or A; A {attributes};").nodes


CONSTANT = {"distribution": "const", "failed": False}


@pytest.mark.parametrize(
    ("event", "gate", "meaning"),
    [
        ({"rate": "0.1", "dorm": "1", "repair": "0", "repairable": False}, {"repairable": False}, "lambda=0.1"),
        ({"rate": 1, "repair": 2, "repairable": True}, {"repairable": True}, "lambda=1 repair=2"),
        ({"rate": 1, "repair": "", "children": [], "phases": 1, "prob": None}, {"dorm": 1}, "lambda=1"),
        ({**CONSTANT, "rate": "0.0", "dorm": None, "transient": False}, {"inclusive": True}, "prob=0"),
        ({"type": "be_const", "repairable": False}, {}, "prob=0"),
    ],
)
def test_keys_that_cannot_matter_pass_in_silence(event, gate, meaning):
    tree = storm_json(event, gate)
    assert (tree.nodes, tree.warnings) == (galileo(meaning), ())


@pytest.mark.parametrize(
    ("event", "gate", "meaning", "words"),
    [
        ({**CONSTANT, "rate": 1}, {}, "prob=0", "'rate' is ignored"),
        ({"distribution": "probability", "prob": 0.5, "rate": "x"}, {}, "prob=0.5", "'rate' is ignored"),
        ({"rate": 1, "phases": 2}, {}, "lambda=1", "'phases' is ignored"),
        ({"rate": 1, "prob": 0.5}, {}, "lambda=1", "'prob' is ignored"),
        ({"rate": 1, "failed": True}, {}, "lambda=1", "'failed' is ignored"),
        ({"rate": 1, "children": ["0"]}, {}, "lambda=1", "'children' is ignored"),
        ({"distribution": "erlang", "rate": 1, "phases": 2, "transient": True}, {}, "lambda=1 phases=2", "'transient'"),
        ({"rate": 1, "repiar": 2}, {}, "lambda=1", "did you mean 'repair'"),
        ({"rate": 1, "coverage": 0.9}, {"coverage": 1}, "lambda=1", 'not read: "coverage"'),
        ({"rate": 1, "repairable": True}, {}, "lambda=1", "there is no repair"),
        ({"rate": 1, "repair": 2, "repairable": False}, {}, "lambda=1 repair=2", "'repairable' is false"),
        ({"rate": 1}, {"voting": 2}, "lambda=1", "'voting' is ignored"),
        ({"rate": 1}, {"rate": 2}, "lambda=1", "'rate' is ignored"),
        ({"rate": 1}, {"inclusive": False}, "lambda=1", "'inclusive' is ignored"),
    ],
)
def test_a_key_that_could_matter_is_warned_of(event, gate, meaning, words):
    tree = storm_json(event, gate)
    (warning,) = tree.warnings
    assert tree.nodes == galileo(meaning)
    assert words in warning


def test_a_key_that_slipped_out_of_data_is_warned_of():
    (warning,) = storm_json({"rate": 1}, beside={"failed": True, "selected": False}).warnings
    assert "'failed' is ignored outside 'data'" in warning


EVENTS = '"A" lambda=1.0 dorm=0.0; "B" lambda=2.0 dorm=0.0;'


@pytest.mark.parametrize("keyword", ["pand", "por"])
def test_virtual_satellites_inclusive_gates(keyword):
    tree = parse(f'toplevel "T"; "T" {keyword}_i "A" "B"; {EVENTS}')
    gate = tree.nodes["T"]
    assert (gate.kind, gate.inclusive, tree.warnings) == (keyword, True, ())


@pytest.mark.parametrize(("keyword", "words"), [("sand", "same instant"), ("pand", "pand-excl"), ("por", "por-excl")])
def test_a_gate_that_means_something_else_there_is_warned_of_in_its_files_only(keyword, words):
    text = f'toplevel "T"; "G" {keyword} "A" "B"; "T" {{}} "G" "B"; {EVENTS}'
    (warning,) = parse(text.format("por_i")).warnings
    assert words in warning
    assert parse(text.format("por-incl")).warnings == ()


@pytest.mark.parametrize(
    ("statement", "word"),
    [
        ('"X" observer "A" obsRate=1.0;', "observer"),
        ('"X" observer obsRate=1.0 "A";', "observer"),
        ('"X" delay=1 "A";', "delay"),
        ('"X" lambda=1 repair=0.5 observations "A";', "observations"),
        ('"X" lambda=1 repair=0.5 "swap" observations "A" repair=1;', "observations"),
    ],
)
def test_what_only_virtual_satellite_has_is_refused_by_name(statement, word):
    with pytest.raises(InputError, match=f"Virtual Satellite's '{word}' on \"X\" is not supported") as caught:
        parse(f'toplevel "T"; "T" or "X" "B"; {statement} {EVENTS}')
    assert caught.value.others == ()
