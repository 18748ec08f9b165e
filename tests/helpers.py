import os
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
from scipy import integrate

import bridge
from bridge.analysis.evaluator import Evaluator
from bridge.evaluation.engines import ERLANG
from bridge.options import Configuration

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
COMMAND = [sys.executable, "-c", "from bridge.cli import main; main()"]


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def quad(function, *cuts):
    return sum(integrate.quad(function, a, b, epsabs=0, epsrel=1e-12, limit=200)[0] for a, b in pairwise(cuts))


def by_stages(text, measure, time=None, **options):
    """Without the exact methods for fixed delays."""
    (only,) = Evaluator(Configuration(**options), engine=ERLANG).analyze(bridge.parse(text), measure, time, None)
    return only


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
