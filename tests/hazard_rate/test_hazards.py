"""`hazard(Node)` on the arcs of a chain."""

import itertools
import math

import pytest

import bridge

PAIR = "N and P; P lambda=2 repl=2;"  # its reduced rate is 2, which is only a bound
SERIES = "N or P Q; P lambda=0.5; Q lambda=1.5;"
BLOCK = "chain C { start OK; down X; OK -> X hazard(N); }"


def analyzed(text: str, measure: str | None = "unreliability", **options: object) -> bridge.Results:
    return bridge.analyze(bridge.parse("toplevel T;" + text), measure, **{"times": 1, **options})


def chain(arcs: str) -> str:
    return f"T chain=C; chain C {{ start OK; down X; {arcs} }}"


def test_exponential_node_is_exact_on_any_arc():
    (result,) = analyzed(chain("OK -> X 1; OK -> Safe 2 / hazard(N);") + SERIES)
    assert result.kind == "exact"
    assert result.value == pytest.approx(-math.expm1(-2) / 2, rel=1e-12)


def test_other_node_is_pessimistic():
    (result,) = analyzed(chain("OK -> Worn 3 * hazard(N) / 2 - 1; Worn -> X hazard(N)^2 / 2;") + PAIR)
    truth = 1 - 3 * math.exp(-2)
    assert result.kind == "pessimistic" and truth <= result.value < truth * (1 + 1e-6)


@pytest.mark.parametrize(("bottom", "kind"), [(SERIES, "exact"), (PAIR, "pessimistic")])
def test_any_depth(bottom: str, kind: str):
    names = ["N", *(f"L{level}" for level in range(5)), "T"]
    levels = [
        f"{name} chain=C{name}; chain C{name} {{ start OK; down X; OK -> X hazard({below}) / 2; }}"
        for below, name in itertools.pairwise(names)
    ]
    (result,) = analyzed(" ".join(reversed(levels)) + bottom, "mttf", times=None)
    assert result.kind == kind and result.value == pytest.approx(32, rel=1e-6)


def test_parameters_reach_through():
    text = "param p = 1; T chain=C; N lambda=p; chain C { start OK; down X; OK -> X p * hazard(N); }"
    assert analyzed(text, parameters={"p": 0.5})[0].value == pytest.approx(-math.expm1(-0.25), rel=1e-12)


def test_unaffected_node_stays_exact():
    assert analyzed("T or A B; A lambda=1; B chain=C;" + BLOCK + PAIR, node="A")[0].kind == "exact"


@pytest.mark.parametrize(
    ("arcs", "words"),
    [
        ("OK -> X 1; OK -> Safe hazard(N);", "likelier to survive from Safe"),
        ("OK -> Worn 1; Worn -> X 1; Worn -> OK hazard(N);", "likelier to survive from OK"),
        # Worse at first, and better in the long run.
        ("OK -> X 0.1; OK -> Trial hazard(N); Trial -> X 1; Trial -> Safe 1;", "likelier to survive from Trial"),
        ("OK -> X 1; X -> OK hazard(N);", "is a repair"),
        ("OK -> X 1 / hazard(N);", "may fall"),
        ("OK -> X 5 - hazard(N);", "may fall"),
        ("OK -> X 5 + (0 - 1) * hazard(N);", "may fall"),
        ("OK -> X (hazard(N) - 3)^2;", "may fall"),
        ("OK -> X hazard(N) - 3;", "not negative"),
    ],
)
def test_unsafe_arcs(arcs: str, words: str):
    with pytest.raises(bridge.InputError, match=words):
        analyzed(chain(arcs) + PAIR)


def test_arc_into_a_repairable_worse_state_is_safe():
    arcs = "OK -> One 3 * hazard(N); One -> OK 5000; One -> X 2 * hazard(N);"
    assert analyzed(chain(arcs) + PAIR)[0].kind == "pessimistic"


@pytest.mark.parametrize(
    "context",
    [
        "T pand A B;",
        "T por A B;",
        "T or A; M mutex A B;",
        "T or A; L rdep=0.5 B A;",
        "T and A B; I inspection every=1 B;",
        "T pand A Z; Z lambda=1; F fdep B Z;",
        "T pand A G; G csp B Z; Z lambda=1;",
    ],
)
def test_contexts_where_an_earlier_failure_can_help(context: str):
    text = context + "A lambda=1; B chain=C;" + BLOCK
    with pytest.raises(bridge.NoAnswerError, match="might come out optimistic"):
        analyzed(text + PAIR)
    with pytest.raises(bridge.NoAnswerError, match="might come out optimistic"):
        bridge.reduce(bridge.parse("toplevel T;" + text + PAIR))
    assert analyzed(text + SERIES)[0].kind == "exact"


@pytest.mark.parametrize(
    "context", ["T and A B;", "T pand B A;", "T csp B A;", "T csp A B;", "T or A; F fdep B A;", "T or A; L rdep=2 B A;"]
)
def test_contexts_where_it_cannot(context: str):
    (result,) = analyzed(context + "A lambda=1; B chain=C;" + BLOCK + PAIR)
    (plain,) = analyzed(context + "A lambda=1; B lambda=2;")
    assert result.kind == "pessimistic" and plain.value <= result.value < plain.value * (1 + 1e-6)


def test_a_block_with_repair_is_pessimistic_only_until_it_first_fails():
    text = chain("OK -> X hazard(N); X -> OK 1;") + PAIR
    assert [result.kind for result in analyzed(text, None)] == ["pessimistic"] * 2
    for measure in ("unavailability", "frequency", "failures"):
        with pytest.raises(bridge.NoAnswerError, match="might come out optimistic"):
            analyzed(text, measure)


def test_node_without_a_rate():
    with pytest.raises(bridge.NoAnswerError, match=r"hazard\(N\).*wears out.*--until"):
        analyzed("T chain=C; N fail~weibull(2, 1);" + BLOCK)


def test_node_that_is_worse_at_some_ages_is_warned_of():
    assert "at some ages" in analyzed("T chain=C; N fail~lognormal(0, 1);" + BLOCK).warnings[0]
    assert not analyzed("T chain=C;" + BLOCK + PAIR).warnings


def test_loop_through_a_shared_spare():
    with pytest.raises(bridge.InputError, match="depends on itself"):
        analyzed("T csp B S; N csp A S; A lambda=1; S lambda=1; B chain=C;" + BLOCK)
