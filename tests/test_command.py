"""The command as a process: its output, its exit codes and its limits."""

import csv
import io
import json
import os
import signal
import subprocess
import sys
import time

import pexpect
import psutil
import pytest

import bridge
from tests.helpers import COMMAND, EXAMPLES, close, run

RBC, PAIR = EXAMPLES / "rbc.dft", EXAMPLES / "pair.dft"
# As one chain this has 2^26 states.
HUGE = (
    "toplevel T; T and "
    + " ".join(f"E{i}" for i in range(26))
    + ";"
    + "".join(f"E{i} lambda={i + 1};" for i in range(26))
)
UNBOUNDED = ("-m", "mttf", "--engine", "storm", "--no-reduce", "--max-states", "100000000")


@pytest.fixture
def huge(tmp_path):
    (tmp_path / "huge.dft").write_text(HUGE)
    return tmp_path / "huge.dft"


def test_json_is_strict_and_alone_on_standard_output():
    finished = run(
        "analyze", "-", "--format", "json", "-m", "mttf", input="toplevel T; T pand A B; A lambda=1; B lambda=2;"
    )
    (record,) = json.loads(finished.stdout, parse_constant=pytest.fail)["results"]
    assert record | {"method": ""} == {
        **{"node": "T", "measure": "mttf", "time": None, "kind": "exact", "method": "", "confirmed": True},
        **dict.fromkeys(("value", "lower", "upper"), "inf"),
    }
    assert finished.stderr == ""


def test_a_name_is_no_formula_in_csv_and_no_escape_on_a_terminal():
    finished = run("analyze", "-", "--format", "csv", "-m", "mttf", input='toplevel "=1+1"; "=1+1" lambda=4;')
    (row,) = csv.DictReader(io.StringIO(finished.stdout))
    assert (row["node"], float(row["value"])) == ("'=1+1", close(0.25))
    assert "\x1b" not in run("analyze", PAIR, "--node", "\x1b[2J").stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analyze", "missing.dft"], "missing.dft"),
        (["analyze", PAIR, "-m", "mtff"], "did you mean 'mttf'"),
        (["analyze", PAIR, "--node", "Sistem"], "did you mean 'System'"),
        (["analyze", PAIR, "--failed", "Z"], 'no node "Z"'),
        (["analyze", PAIR, "--set", "rate=1"], "rate"),
        (["analyze", PAIR, "--set", "rate"], "NAME=VALUE"),
        (["analyze", PAIR, "-t", "-1"], "negative"),
        (["analyze", PAIR, "-t", "nan"], "the time 'nan'"),
        (["analyze", PAIR, "-t", "0,5"], "comma"),
        (["analyze", PAIR, "-t", "0:1:0"], "step must be positive"),
        (["analyze", PAIR, "-t", "0:1e12:1e-3"], "limit of 100,000"),
        (["analyze", PAIR, "-m", "unreliability"], "needs a time"),
        (["analyze", PAIR, "-m", "cost", "-t", "inf"], "ask for cost-rate"),
        (["analyze", PAIR, "--precision", "0"], "precision must be"),
        (["analyze", PAIR, "--timeout", "nan"], "timeout must be"),
        (["translate", PAIR, "--stages", "0"], "stages"),
        (["translate", PAIR, "-o", "/no/such/folder/pair.prism"], "no folder"),
        (["sweep", EXAMPLES / "fixed_delay.dft", "--vary", "rate=1:2"], "needs a step"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_usage_exits_2_with_its_cause(arguments, message):
    finished = run(*arguments)
    assert (finished.returncode, finished.stdout) == (2, "")
    assert message in finished.stderr
    assert "Traceback" not in finished.stderr


def test_translate_never_overwrites_its_input_or_leaves_half_of_its_output(tmp_path):
    tree = tmp_path / "tree.props"
    tree.write_text(PAIR.read_text())
    assert run("translate", tree, "-o", tmp_path / "tree.prism").returncode == 2
    assert run("translate", RBC, "-o", tmp_path / "rbc.prism").returncode == 3
    assert [path.name for path in tmp_path.iterdir()] == ["tree.props"]
    assert tree.read_text() == PAIR.read_text()
    assert run("translate", tree, "-o", tmp_path / "pair.prism").returncode == 0
    assert '"mttf"' in (tmp_path / "pair.props").read_text()


def test_a_formula_needs_neither_storm_nor_any_other_heavy_library():
    script = f"""
import subprocess, sys
from bridge.cli import main
subprocess.Popen = None
sys.argv = ["ftbridge", "analyze", {str(RBC)!r}]
try:
    main()
finally:
    print(sorted({{"stormpy", "numba", "scipy", "matplotlib", "jinja2", "oxidd"}} & sys.modules.keys()))
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "6.887859953e-12" in finished.stdout
    assert finished.stdout.endswith("[]\n")


@pytest.mark.parametrize(
    ("limit", "message"),
    [(("--timeout", "1"), "time limit"), (("--memory", "0.3"), "memory limit"), (("--max-states", "99"), "99 states")],
)
@pytest.mark.slow
def test_a_limit_ends_with_exit_3(huge, limit, message):
    finished = run("analyze", huge, *UNBOUNDED, *limit)
    assert (finished.returncode, finished.stdout) == (3, "")
    assert message in finished.stderr


def busy_storm(parent):
    for _ in range(600):
        for child in psutil.Process(parent.pid).children():
            if sum(child.cpu_times()[:2]) > 1:
                return child
        time.sleep(0.1)
    return pytest.fail("Storm did not start")


def test_a_crash_of_storm_ends_with_exit_3(huge):
    with subprocess.Popen([*COMMAND, "analyze", huge, *UNBOUNDED], stderr=subprocess.PIPE, text=True) as process:
        busy_storm(process).send_signal(signal.SIGSEGV)
        assert "Storm crashed" in process.communicate(timeout=60)[1]
    assert process.returncode == 3


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_storm_does_not_outlive_the_command(huge, number):
    with subprocess.Popen([*COMMAND, "analyze", huge, *UNBOUNDED], stderr=subprocess.PIPE, text=True) as process:
        storm = busy_storm(process)
        os.kill(process.pid, number)
        assert process.communicate(timeout=30)[1] == ""
    for _ in range(300):
        try:
            if storm.status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.1)
    pytest.fail("Storm is still running")


def test_long_work_shows_progress_on_a_terminal(huge):
    terminal = pexpect.spawn(COMMAND[0], [*COMMAND[1:], "analyze", str(huge), *UNBOUNDED], timeout=60)
    assert terminal.expect([r"\d+ s: Storm builds a chain", pexpect.EOF]) == 0
    terminal.close(force=True)


def test_version_and_help():
    assert run("--version").stdout == f"ftbridge {bridge.__version__}\n"
    assert "ftbridge analyze examples/rbc.dft" in run("analyze", "--help").stdout
