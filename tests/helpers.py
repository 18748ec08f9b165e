import os
import subprocess
import sys
from pathlib import Path

import pytest

import bridge

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
COMMAND = [sys.executable, "-c", "from bridge.cli import main; main()"]


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def result(text, measure, time=None, **options):
    (only,) = bridge.analyze(bridge.parse(text), measure, times=time, **options)
    return only


def exact(text, measure, time=None, **options):
    found = result(text, measure, time, **options)
    assert found.kind == "exact"
    return found.value


def run(*arguments, **keywords):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False, **keywords)


def seeds(*, quick, slow):
    """`make test` takes the first few. FTBRIDGE_RANDOM_TREES sets how many there are in all."""
    count = int(os.environ.get("FTBRIDGE_RANDOM_TREES", slow))
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(count)]
