"""Trees with values from closed forms, papers and separately written chains, with reductions on and off."""

import csv
import shlex
from collections import defaultdict
from pathlib import Path

import pytest

import bridge

ROOT = Path(__file__).parent.parent
CALLS = defaultdict(list)
with (ROOT / "tests/cases/expected.csv").open(newline="") as table:
    for row in csv.DictReader(table):
        CALLS[row["file"], row["measure"], row["options"]].append(row)
# As one chain these have fixed delays, which only stages approximate, or too many states.
NEEDS_REDUCTIONS = (
    "fixed_delay",
    "rbc",
    "three_models",
    "cabinets",
    "crossing",
    "joint",
    "wide_and",
    "age_replacement",
)


def solve(file, measure, flags, rows, **more):
    words = shlex.split(flags)
    pairs = list(zip(words[::2], words[1::2], strict=True))
    options = {flag[2:]: value for flag, value in pairs if flag != "--set"}
    parameters = {value.split("=")[0]: float(value.split("=")[1]) for flag, value in pairs if flag == "--set"}
    tree = bridge.load(ROOT / file, parameters=parameters, dialect=options.pop("dialect", None))
    return bridge.analyze(tree, measure, times=[row["time"] for row in rows if row["time"]] or None, **options, **more)


def assert_matches(results, rows):
    for result, row in zip(results, rows, strict=True):
        wanted = pytest.approx((float(row["lower"]), float(row["upper"])), rel=float(row["rel_tol"]), abs=0)
        assert result.kind == ("exact" if row["lower"] == row["upper"] else "range")
        assert (result.lower, result.upper) == wanted


@pytest.mark.parametrize("call", CALLS, ids=" ".join)
def test_reference_value(call):
    assert_matches(solve(*call, CALLS[call]), CALLS[call])


@pytest.mark.parametrize("call", [c for c in CALLS if not any(word in c[0] for word in NEEDS_REDUCTIONS)], ids=" ".join)
def test_reference_value_without_reductions(call):
    assert_matches(solve(*call, CALLS[call], reductions=False), CALLS[call])


@pytest.mark.parametrize("call", [c for c in CALLS if "pitfalls/rare" in c[0] or "examples/pair" in c[0]], ids=" ".join)
def test_reference_value_where_storm_checks_by_itself(call):
    assert_matches(solve(*call, CALLS[call], engine="storm"), CALLS[call])
