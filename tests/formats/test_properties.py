import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.errors import InputError
from bridge.formats import parse, parse_number
from bridge.formats.decoding import decode
from bridge.tree import Event, Hypoexponential, vote
from tests.formats.contract import assert_presentable, assert_sound

SAMPLES = sorted((Path(__file__).parent / "samples").iterdir())
MANUAL = Path(__file__).parents[2] / "docs" / "language.md"
EXAMPLES = re.findall(r"```(?:dft|json|xml)\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)
names = st.text(st.characters(exclude_categories=["Cs", "Cc"], exclude_characters='"'), min_size=1, max_size=6)
rates = st.floats(min_value=1e-300, max_value=1e300)
gaps = st.sampled_from([" ", "\n", "\t", "\xa0", " /* ; */ ", ' // "\n', " # }\n"])


def assert_read_or_refused(read):
    try:
        tree = read()
    except InputError as error:
        assert_presentable(error)
    else:
        assert_sound(tree)


@pytest.mark.parametrize("text", EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_in_the_manual_loads_without_a_warning(text):
    tree = parse(text)
    assert_sound(tree)
    assert tree.warnings == ()


def test_the_manual_has_examples_of_each_format():
    assert {parse(text).source.format for text in EXAMPLES} == {"galileo", "json", "open-psa"}


@seeded
@given(st.lists(names, min_size=2, max_size=8, unique=True), st.data())
def test_a_tree_comes_back_whatever_its_names_order_and_layout(node_names, data):
    nodes, statements = {}, []
    for name in node_names:
        if nodes and data.draw(st.booleans()):
            inputs = tuple(data.draw(st.lists(st.sampled_from(list(nodes)), min_size=1, max_size=4)))
            nodes[name] = vote(name, data.draw(st.integers(1, len(inputs))), inputs)
            statements.append([f'"{name}"', f"{nodes[name].threshold}of{len(inputs)}", *(f'"{i}"' for i in inputs)])
        else:
            nodes[name] = Event(name=name, life=Hypoexponential((rate := data.draw(rates),)))
            statements.append([f'"{name}"', "lambda", "=", repr(rate)])
    shuffled = data.draw(st.permutations([*statements, ["toplevel", f'"{node_names[-1]}"']]))
    tree = parse("".join(word + data.draw(gaps) for statement in shuffled for word in [*statement, ";"]))
    assert (tree.top, tree.nodes) == (node_names[-1], nodes)
    assert_sound(tree)


@seeded
@given(
    st.recursive(
        st.sampled_from(["2.0", "3.0", ".5", "1e-1"]),
        lambda inner: (
            st.builds("{}{}{}".format, inner, st.sampled_from(["+", "-", " * ", "/", "^"]), inner)
            | inner.map("({})".format)
            | inner.map("-{}".format)
        ),
        max_leaves=6,
    )
)
def test_arithmetic_agrees_with_python(text):
    try:
        value = parse_number(text)
    except InputError as error:
        assert re.search("division by zero|not a real number|too large|too small", error.message)
    else:
        assert value == eval(text.replace("^", "**"))


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.suffix)
@seeded
@given(st.randoms(use_true_random=True))
def test_a_damaged_file_is_read_soundly_or_refused(sample, rng):
    tokens = re.findall(r"[\w.-]+|\s+|.", sample.read_text(encoding="utf-8"))
    for _ in range(rng.randint(1, 3)):
        tokens[rng.randrange(len(tokens))] = rng.choice([rng.choice(tokens), rng.choice(["", "0", "-1", "1e308"])])
    assert_read_or_refused(lambda: parse("".join(tokens)))


@seeded
@given(st.sampled_from([b"", b"{", b"<", b"\xff\xfe"]), st.binary(max_size=40) | st.text().map(str.encode))
def test_any_bytes_are_read_soundly_or_refused(start, data):
    assert_read_or_refused(lambda: parse(decode(start + data, "bytes").text))
