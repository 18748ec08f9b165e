"""A chain block is usable wherever an event is."""

import json
import math
from pathlib import Path

import pytest

import bridge
from bridge.checkers import storm
from tests.hazard_rate.oracle import DOWN, chain_text, mean_rate

EXAMPLES = Path(__file__).parents[2] / "examples"
TWO_PHASES = "chain C { start New; down X; New -> Worn 2; Worn -> X 3; }"
DUPLEX = {
    (0, 1): 2e-5,
    (1, 2): 0.06,
    (1, 3): 0.02,
    (1, 4): 0.02,
    (1, DOWN): 1e-5,
    (4, DOWN): 1e-5,
    (2, 0): 5e3,
    (3, 0): 1e3,
}


def value(text: str, measure: str, time: float | None = None) -> float:
    (result,) = bridge.analyze(bridge.parse("toplevel T;" + text), measure, times=time)
    assert result.kind == "exact"
    return result.value


@pytest.mark.parametrize("time", [1e-3, 1, 200_000, 5e6])
@pytest.mark.parametrize(("gate", "threshold", "copies"), [("series", 1, 4), ("parallel", 3, 3), ("50of99", 50, 99)])
def test_stiff_copies_keep_their_digits(gate: str, threshold: int, copies: int, time: float):
    text = f"T {gate} B; B chain=C repl={copies};" + chain_text(DUPLEX)
    hazard = mean_rate(DUPLEX, time, threshold, copies) * time
    assert value(text, "reliability", time) == pytest.approx(math.exp(-hazard), rel=1e-9, abs=1e-300)
    if hazard > 1e-70:  # the oracle's own limit
        assert value(text, "unreliability", time) == pytest.approx(-math.expm1(-hazard), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "context",
    [
        "T pand A B;",
        "T por B A;",
        "T wsp A B;",
        "T and A B; S seq A B;",
        "T or B; F fdep A B;",
        "T or B; L rdep=3 A B;",
    ],
)
def test_under_dynamic_gates_it_equals_the_same_life_in_phases(context: str):
    dorm = "dorm=0.25" if "wsp" in context else ""
    as_chain = value(f"{context} A lambda=1; B chain=C {dorm}; {TWO_PHASES}", "unreliability", 0.8)
    as_phases = value(f"{context} A lambda=1; B fail~phases(2, 3) {dorm};", "unreliability", 0.8)
    assert as_chain == pytest.approx(as_phases, rel=1e-10)


def test_cold_spares_add_their_mean_lives():
    assert value("T csp B; B chain=C repl=3;" + TWO_PHASES, "mttf") == pytest.approx(3 * (1 / 2 + 1 / 3), rel=1e-10)


def test_arcs_back_up_are_repairs():
    text = "T parallel B; B chain=C repl=2; chain C { start OK; down X Y; OK -> X 1; X -> Y 2; Y -> OK 4; }"
    assert value(text, "unavailability", math.inf) == pytest.approx((0.75 / 1.75) ** 2, rel=1e-10)


@pytest.mark.parametrize("language", ["prism", "jani"])
def test_storm_checks_the_translated_hierarchy(language: str):
    text = bridge.translate(bridge.load(EXAMPLES / "track_circuit.dft"), to=language)
    assert "hazard(" not in text
    if language == "jani":
        assert json.loads(text)["type"] == "ctmc"
    ((_, mean_life),) = storm.check(str(text), language, 'T=? [F "failed"]', storm.Limits(10_000, 1.0))
    assert mean_life == pytest.approx(63855.8131752, rel=1e-6)
