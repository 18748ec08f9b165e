"""The engine `prism`: against a stand-in for how PRISM fails, and against PRISM itself where it is installed."""

import contextlib
import math
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import bridge
from bridge.checkers.prism import find_prism
from bridge.errors import LimitError, TimeLimitError

UNIT = "toplevel A; A lambda=0.5 repair=2;"
HANGS = 'sleep 600 & echo "$$ $! $PWD" > "$0.tmp"; mv "$0.tmp" "$0.started"; wait'
needs_prism = pytest.mark.skipif(not find_prism(), reason="PRISM is not installed")


@pytest.fixture
def fake_prism(tmp_path, monkeypatch):
    def install(script):
        path = tmp_path / "a prism; $x"
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        monkeypatch.setenv("FTBRIDGE_PRISM", str(path))
        return path

    return install


def ask(measure, text=UNIT, **options):
    return bridge.analyze(bridge.parse(text), measure, engine="prism", **options)[0]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("echo 'Error: Unknown variable x.'", "PRISM reports: Unknown variable x"),
        ("echo 'Result: 0.5'; echo 'Error: too late'", "too late"),
        ("echo nothing", "0 results for 1"),
        ("echo 'Result: 0.5'; echo 'Result: 0.5'", "2 results for 1"),
        ("echo 'Result: NaN'", "'NaN'"),
        ("echo 'Result: -0.5'", "'-0.5'"),
        ("echo 'Result: [0.1,0.2] (range of values over initial states)'", "no value"),
        ("echo 'Result: 0.5'; echo 'java: not found' >&2; exit 127", "code 127: java: not found"),
    ],
)
def test_a_failure_is_no_answer_even_with_exit_code_zero(fake_prism, script, message):
    fake_prism(script)
    with pytest.raises(bridge.NoAnswerError, match=message):
        ask("unavailability")


def test_out_of_memory_is_a_limit(fake_prism):
    fake_prism("""echo 'Exception in thread "main" java.lang.OutOfMemoryError: Java heap space'; exit 1""")
    with pytest.raises(LimitError, match="memory limit of 2 GB"):
        ask("unavailability", memory=2)


def test_the_fraction_counts_and_not_the_decimal_beside_it(fake_prism):
    fake_prism("echo 'Result: 1/3334566740001 (exact) (~2.998989945268704E-13)'")
    result = ask("unavailability")
    assert (result.value, result.kind) == (1 / 3334566740001, "exact")


def test_iterations_that_do_not_converge_give_way_to_fractions(fake_prism):
    fake_prism('case "$*" in *-exact*) echo "Result: 2 (exact)";; *) echo "Error: it did not converge";; esac')
    result = ask("mttf")
    assert (result.value, result.method) == (2, "PRISM, rational arithmetic")


def test_compare_includes_prism_and_notices_a_wrong_answer(fake_prism):
    fake_prism("echo 'Result: 1/4 (exact) (0.25)'")
    comparison = bridge.compare(bridge.parse(UNIT), "unavailability", runs=100)
    assert any("prism 0.25" in disagreement for disagreement in comparison.disagreements)


def test_a_missing_prism_is_named(monkeypatch):
    monkeypatch.setenv("FTBRIDGE_PRISM", "/no/such/prism")
    with pytest.raises(bridge.NoAnswerError, match="FTBRIDGE_PRISM is '/no/such/prism'"):
        ask("mttf")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("toplevel A; A lambda=1 repair~fixed(1);", "fixed"),
        ("toplevel T; T pand A B; F fdep C A B; A lambda=1; B lambda=1; C lambda=1;", "--ties order"),
    ],
)
def test_what_is_no_markov_chain_is_refused(fake_prism, text, message):
    fake_prism("echo 'Result: 0.5'")
    with pytest.raises(bridge.NoAnswerError, match=message):
        ask("mttf", text)


def test_the_time_limit_ends_all_of_prism(fake_prism, monkeypatch):
    started = Path(f"{fake_prism(HANGS)}.started")

    def expire_once_started():
        if started.exists():
            raise TimeLimitError("time is up")

    monkeypatch.setattr("bridge.checkers.prism.check_deadline", expire_once_started)
    with pytest.raises(TimeLimitError):
        ask("mttf")
    wait_until(lambda: all(map(has_ended, started.read_text().split()[:2])))


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_prism_and_its_files_go_when_the_command_is_ended(fake_prism, tmp_path, sent):
    started = Path(f"{fake_prism(HANGS)}.started")
    (tmp_path / "unit.dft").write_text(UNIT)
    arguments = ["analyze", str(tmp_path / "unit.dft"), "-m", "mttf", "--engine", "prism"]
    with subprocess.Popen([sys.executable, "-c", "from bridge.cli import main; main()", *arguments]) as command:
        try:
            wait_until(started.exists)
        finally:
            command.send_signal(sent)
    *pids, folder = started.read_text().strip().split(maxsplit=2)
    wait_until(lambda: all(map(has_ended, pids)) and not Path(folder).exists())


DOWN_AT_1 = 0.2 * -math.expm1(-2.5)
MEAN_DOWN_TO_1 = 0.2 - DOWN_AT_1 / 2.5


@needs_prism
@pytest.mark.parametrize(
    ("text", "measure", "moment", "expected"),
    [
        (
            "toplevel T; T and A B C; A lambda=1e-6; B lambda=1e-6; C lambda=1e-6;",
            "unreliability",
            1,
            -(math.expm1(-1e-6) ** 3),
        ),
        (UNIT, "reliability", 60, math.exp(-30)),
        (UNIT, "mean-unavailability", 1, MEAN_DOWN_TO_1),
        (UNIT, "mtbf", None, 2.5),
        ("toplevel T; T or A B; A prob=0.25; B lambda=2;", "mttf", None, 0.375),
        ("toplevel A; A lambda=2;", "frequency", 1, 2 * math.exp(-2)),
    ],
)
def test_the_real_prism_holds_the_closed_form_within_its_bounds(text, measure, moment, expected):
    result = ask(measure, text, times=moment)
    assert result.value == pytest.approx(expected, rel=1e-8, abs=0)
    assert result.lower * (1 - 1e-14) <= expected <= result.upper * (1 + 1e-14)
