"""The first moment of a calendar."""

import pytest

from bridge.errors import InputError
from bridge.formats import parse
from bridge.tree.describe import describe_relation


def calendar(statement):
    return parse(f"param p=0.1; toplevel A; A lambda=1; C {statement} A;").relations[0]


@pytest.mark.parametrize("kind", ["inspection", "renewal"])
@pytest.mark.parametrize(
    ("settings", "first"),
    [("every=2", None), ("every=2 first=5*p", 0.5), ("first=7 every~fixed(2)", 7), ("every=0.3 first=3*p", None)],
)
def test_it_is_read_and_described(kind, settings, first):
    relation = calendar(f"{kind} {settings}")
    assert relation.first == first
    assert f"first at {first}" in describe_relation(relation) if first else "first" not in describe_relation(relation)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("inspection first=1", "needs every=TIME"),
        ("renewal age=2 first=1", "needs every=TIME"),
        ("inspection every~exponential(1) first=1", "is random"),
        ("renewal every=1 first=0", "must be positive"),
        ("renewal every=1 first=-p", "must be positive"),
        ("renewal every=1 first=inf", "finite"),
        ("renewal every=1 first=1e999", "range|large|finite"),
        ("renewal every=1 first~uniform(0, 1)", "not a distribution"),
    ],
)
def test_a_mistake_is_named(statement, words):
    with pytest.raises(InputError, match=words):
        calendar(statement)
