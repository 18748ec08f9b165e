import math
import pickle
from dataclasses import replace

import pytest

from bridge.errors import InputError
from bridge.formats import load, parse, parse_number, with_parameters
from bridge.formats.galileo import reader
from bridge.tree import Hypoexponential
from bridge.tree.expressions import Operation, Parameter, Symbolic

TEXT = "toplevel A; A lambda=2*b repair=mu; param b = a/4; param a = 1; param mu = 3; param unused;"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1/14", 1 / 14),
        (" .5 ", 0.5),
        ("5.", 5),
        ("1E\u22123", 1e-3),
        ("\u20132", -2),
        ("1 + 2*3", 7),
        ("(1+2) * 3", 9),
        ("8/4/2", 1),
        ("5-3-1", 1),
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2^-2", 0.25),
        ("+".join(["1"] * 5000), 5000),
    ],
    ids=lambda value: str(value)[:12],
)
def test_number(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,5", "decimal comma"),
        ("", "expected a value"),
        ("1 2", "unexpected '2'"),
        ("1/0", "division by zero"),
        ("0^-1", "division by zero"),
        ("10^400", "too large"),
        ("nan", "not a finite number"),
        ("inf", "not a finite number"),
        ("1_000", "neither a number"),
        ("0x10", "neither a number"),
    ],
)
def test_bad_number(text, words):
    with pytest.raises(InputError, match=words):
        parse_number(text)


def test_minus_zero_is_zero():
    assert math.copysign(1, parse_number("-1*0")) == 1


def test_a_value_remembers_its_expression():
    tree = pickle.loads(pickle.dumps(parse(TEXT)))
    (rate,) = tree.nodes["A"].life.rates
    assert (rate, rate.expression) == (0.5, Operation("*", 2.0, Parameter("b")))
    assert tree.parameters == {"b": 0.25, "a": 1.0, "mu": 3.0}
    assert not isinstance(parse("toplevel A; A lambda=2*3;").nodes["A"].life.rates[0], Symbolic)


def test_the_rate_of_a_weibull_of_shape_one_remembers_its_scale():
    (rate,) = parse("toplevel A; A fail~weibull(1, s); param s=4;").nodes["A"].life.rates
    assert (rate, rate.expression) == (0.25, Operation("/", 1.0, Parameter("s")))


def test_settings_add_up_and_reach_the_defaults_that_use_them():
    first = parse(TEXT, parameters={"a": 8})
    second = with_parameters(first, {"mu": 0})
    assert second.nodes["A"].life == Hypoexponential((4.0,))
    assert (first.repairable, second.repairable) == (True, False)
    assert second.source == replace(first.source, settings=(("a", 8.0), ("mu", 0.0)))
    assert with_parameters(second, {"a": 2}).parameters["b"] == 0.5


def test_a_parameter_can_change_the_structure():
    tree = parse("toplevel T; T and A; A lambda=1 repl=n; param n=2;")
    assert len(with_parameters(tree, {"n": 5}).nodes["T"].inputs) == 5


def test_a_sweep_parses_once(monkeypatch):
    tree, parsed, original = parse(TEXT, name="sweep"), [], reader.read_galileo
    monkeypatch.setattr(reader, "read_galileo", lambda text: parsed.append(text) or original(text))
    assert [with_parameters(tree, {"a": value}).parameters["b"] for value in (4, 8, 12)] == [1, 2, 3]
    assert len(parsed) == 1


def test_warnings_follow_the_values_but_that_of_the_encoding_stays(tmp_path):
    (path := tmp_path / "t.dft").write_bytes("toplevel Süd; Süd lambda=1 dorm=d; param d=2;".encode("cp1252"))
    tree = load(path)
    assert len(tree.warnings) == 2
    assert with_parameters(tree, {"d": 1}).warnings == tree.warnings[:1]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"mue": 1}, "--set NAME=VALUE: unknown parameter 'mue'; did you mean 'mu'"),
        ({"a": math.nan}, "finite"),
        ({"a": 10**400}, "finite"),
        ({"a": "1"}, "finite"),
        ({"a": -1}, "lambda cannot be negative"),
    ],
)
def test_bad_setting(values, words):
    with pytest.raises(InputError, match=words):
        with_parameters(parse(TEXT), values)


def test_a_tree_without_a_source_cannot_be_bound_again():
    with pytest.raises(InputError, match="not read from"):
        with_parameters(replace(parse(TEXT), source=None), {})
