"""The options of `reduce`, its refusals and its command, with the thesis's models."""

import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

import bridge
from bridge.results import shown_value
from tests.hazard_rate.oracle import reduced

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(name: str, **options: object) -> bridge.Results:
    return bridge.reduce(bridge.load(EXAMPLES / f"{name}.dft"), **options)


def parsed(text: str, **options: object) -> bridge.Results:
    return bridge.reduce(bridge.parse("toplevel T;" + text), **options)


# The thesis's models, recomputed to 30 digits.
@pytest.mark.parametrize(
    ("name", "options", "truth"),
    [
        ("two_out_of_two", {}, 8.27917730928e-06),
        ("duplex", {}, 4.00095976326e-06),
        ("nmr", {}, 3.60086378693e-05),
        ("nmr", {"hierarchical": True}, 3.60086378693e-05),
        ("nmr", {"until": 100_000}, 8.54953473858e-10),
        ("track_circuit", {}, 1.69674589978e-05),
    ],
)
def test_rates_of_the_examples(name: str, options: dict, truth: float):
    results = example(name, **options)
    assert [result.measure for result in results] == ["hazard-rate", "valid-until", "sil", "mttf"]
    assert truth <= results[0].value <= truth * (1 + 2e-7)
    assert float(shown_value(results[0])) >= results[0].value
    assert not results.warnings


@pytest.mark.parametrize(
    ("options", "truth"),
    [
        ({"probability": 0.1}, 204268.926768),
        ({"rate": 1e-7}, 161830.437697),
        ({"sil": 4}, 125524.130934),
        ({"sil": 4, "hierarchical": True}, 125524.130934),
    ],
)
def test_maintenance_periods(options: dict, truth: float):
    results = example("nmr", **options)
    assert truth * (1 - 1e-6) < float(shown_value(results[1])) <= results[1].value <= truth
    if "sil" in options:
        assert results[2].value == 4 and float(shown_value(results[0])) < 1e-8


@pytest.mark.parametrize(
    ("name", "options", "rate", "until"),
    [
        ("duplex", {}, 3.91600893962e-06, None),
        ("nmr", {}, 2.18736357984e-05, None),
        ("nmr", {"hierarchical": True}, 2.46490174756e-05, None),
        ("nmr", {"hierarchical": True, "until": 200_000}, 5.17186683717e-07, 200_000),
        ("nmr", {"hierarchical": True, "probability": 0.1}, 5.17186683717e-07, 10**5.31),
        ("nmr", {"hierarchical": True, "rate": 1e-7}, None, 10**5.2),
        ("track_circuit", {"hierarchical": True}, 1.69585187725e-05, None),
    ],
)
def test_sampled_reproduces_the_thesis(name: str, options: dict, rate: float | None, until: float | None):
    results = example(name, sampled=True, **options)
    assert rate is None or results[0].value == pytest.approx(rate, rel=1e-8, abs=0)
    assert until is None or results[1].value == pytest.approx(until, rel=1e-12)
    assert any("not a true bound" in warning for warning in results.warnings) == (until is None)


def test_sampled_rate_is_valid_only_while_it_is_a_bound():
    rate, until = reduced("T 9of17 B; B lambda=1e-5 repl=17;", sampled=True)
    up = math.exp(-1e-5 * until)
    true_rate = -math.log(sum(math.comb(17, k) * (1 - up) ** k * up ** (17 - k) for k in range(9))) / until
    assert rate * (1 - 1e-6) < true_rate <= rate


def test_sampled_rate_that_misses_an_early_peak_is_not_pessimistic():
    results = parsed("T chain=C; chain C { start A; down X; A -> X 1; A -> B 1000; B -> X 1e-6; }", sampled=True)
    assert results[0].kind == "approximate" and results[0].value < 0.01 and results[0].upper >= 1
    assert "not a true bound at the start" in results.warnings[0]


BURN_IN = "chain C { start A; down X; A -> X 1; A -> Sturdy 9; }"


@pytest.mark.slow
def test_hierarchical_shows_its_cost():
    text = "T and B; B chain=C repl=2;" + BURN_IN
    direct, levels = parsed(text)[0], parsed(text, hierarchical=True)[0]
    assert levels.value == pytest.approx(1, rel=1e-6)
    assert f"{1 / direct.value:.4g} times the direct bound" in levels.method
    rate, until = reduced(text, hierarchical=True, probability=0.25)
    assert until == pytest.approx(math.log(2), rel=1e-5) and rate * until <= -math.log(0.75)


def test_hierarchical_never_goes_below_the_direct_bound():
    text = "T por A B; A lambda=1e-3 phases=2; B chain=C;" + BURN_IN
    results = parsed(text, hierarchical=True)
    assert results[0].value == parsed(text)[0].value
    assert "no bound here" in results.warnings[-1]


@pytest.mark.parametrize(
    ("rate", "unit", "level"),
    [
        ("1e-12", "hour", 4),
        ("9.99e-9", "hour", 4),
        ("1e-8", "hour", 3),
        ("1e-7", "hour", 2),
        ("1e-6", "hour", 1),
        ("1e-5", "hour", 0),
        ("8.75e-5", "year", 4),
        ("8.76e-5", "year", 3),
        ("1e-9", "second", 1),
    ],
)
def test_integrity_bands(rate: str, unit: str, level: int):
    result = parsed(f"T lambda={rate};", unit=unit)[2]
    assert result.value == level and unit in result.method


def test_sum_of_rates_does_not_round_into_a_better_band():
    assert parsed("T or A B; A lambda=4e-6; B lambda=6e-6;")[2].value == 0


def test_sil_target_follows_the_unit():
    assert reduced("T fail~weibull(2, 10);", sil=2, unit="year")[1] == pytest.approx(0.876, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "options", "true_mttf", "reduced_mttf"),
    [
        ("T lambda=0.25;", {}, 4, 4),
        ("T and A B; A lambda=1; B lambda=2;", {}, 1 + 1 / 2 - 1 / 3, 1),
        ("T csp A B; A lambda=0.1 repair=1; B lambda=0.1 repair=1;", {}, 120, 2 / (1.2 - math.sqrt(1.4))),
        ("T fail~weibull(2, 10);", {"until": 5}, 5 * math.sqrt(math.pi), -math.expm1(-0.25) / 0.05),
    ],
)
def test_mttf_is_never_above_the_true_one(text: str, options: dict, true_mttf: float, reduced_mttf: float):
    found = parsed(text, **options)[3].value
    assert found <= true_mttf
    assert found == pytest.approx(reduced_mttf, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("T fail~weibull(2, 9);", {}, "wears out without bound.*--until"),
        ("T or A B; A fail~uniform(1, 2); B lambda=1;", {}, "wears out without bound.*--until"),
        ("T fail~uniform(1, 2);", {"until": 3}, "certain to have failed.*--until"),
        ("T fail~weibull(0.9, 9);", {"until": 1}, "infinite at time 0.*--until"),
        ("T or A B; A prob=1e-9; B lambda=1;", {}, "down at time 0 with probability 1e-09.*--until"),
        ("T or A B; A lambda=1; B lambda=1;", {"failed": "A"}, "down at time 0"),
        ("T lambda=1e-8;", {"sil": 4}, "even at the start"),
        ("T or A B; A lambda=1; B lambda=1 phases=2;", {"rate": 0.5}, "even at the start"),
        ("T or A B; A lambda=1; B lambda=1 phases=2;", {"rate": 0.5, "sampled": True}, "even at the start"),
        ("T lambda=1;", {"engine": "simulate", "sampled": True}, "needs an exact curve"),
    ],
)
def test_no_rate(text: str, options: dict, words: str):
    with pytest.raises(bridge.NoAnswerError, match=words):
        parsed(text, **options)


@pytest.mark.parametrize(
    "options",
    [
        *({"until": value} for value in (0, -1, math.nan, "soon", True, 1e300)),
        *({"probability": value} for value in (0, 1, math.nan)),
        *({"rate": value} for value in (0, math.inf)),
        *({"sil": value} for value in (0, 5, 2.5)),
        {"until": 1, "sil": 2},
        {"unit": "fortnight"},
        {"node": "Nobody"},
        {"engine": "prism"},
        {"untill": 1},
    ],
    ids=str,
)
def test_bad_options(options: dict):
    with pytest.raises(bridge.InputError):
        parsed("T lambda=1;", **options)


def test_approximate_curve_is_not_called_pessimistic():
    results = parsed("T and A B; A fixed failure=0.01 repair=2; B lambda=0.01 repair=1;", until=1000)
    assert {result.kind for result in results} == {"approximate"}
    assert "not a proven bound" in results.warnings[0]
    # Either part fails while the other is down, to first order.
    assert results[0].value == pytest.approx(0.01 * 0.01 * (2 + 1), rel=0.06)


def test_interval_of_a_sampled_curve_covers_a_peak_between_samples():
    text = "T or P L; P and A; A fixed failure=1e-4 repair=2 repl=2; L prob=0.5 lambda=3 phases=2;"
    (result, *_) = parsed(text, until=1000)
    truth = max(-math.log(0.5 + 0.5 * math.exp(-t) * (1 + t)) * 3 / t for t in (step / 100 for step in range(1, 500)))
    assert result.kind == "approximate" and 0.9 * truth < result.lower <= truth <= result.upper < 1.5 * truth


def test_simulated_curve_is_not_called_pessimistic():
    results = parsed("T and A; A lambda=1 repl=2;", engine="simulate", until=1, runs=20_000, confidence=0.999)
    assert {result.kind for result in results} == {"estimate"}
    assert results[0].lower < -math.log(1 - (1 - math.exp(-1)) ** 2) < results[0].upper < 1.1 * results[0].lower


def test_command():
    def run(*arguments: str) -> subprocess.CompletedProcess:
        command = [Path(sys.executable).with_name("ftbridge"), "reduce", "-", *arguments]
        return subprocess.run(command, input="toplevel T; T fail~weibull(2, 1e4);", capture_output=True, text=True)

    records = json.loads(run("--until", "50", "--unit", "day", "--format", "json").stdout)["results"]
    assert [record["value"] for record in records[:3]] == [pytest.approx(5e-7, rel=1e-7, abs=0), 50, 3]
    refused = run()
    assert refused.returncode == 3 and "--until" in refused.stderr and "Traceback" not in refused.stderr
