"""Process 1, closed streams, spreadsheets and damaged caches."""

import csv
import io
import json
import os
import signal
import subprocess

import psutil
import pytest

from bridge.cli.app import app
from bridge.tables import as_csv, from_cell
from tests.batch.helpers import rows_of, wait_until, write_trees
from tests.commands import EVERY_COMMAND, arguments_of
from tests.helpers import COMMAND, EXAMPLES, run

AS_PROCESS_1 = ["unshare", "--pid", "--fork", "--kill-child"]
NAMES = [command.callback.__name__ for command in app.registered_commands]


def some_quick(names, *quick):
    return [pytest.param(name, marks=[pytest.mark.slow] * (name not in quick)) for name in names]


def in_shell(redirection, *arguments):
    command = ["bash", "-o", "pipefail", "-c", f'"$@" {redirection}', "bash", *COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, input="mttf\n")


def test_every_command_is_among_those_tried():
    assert set(NAMES) <= set(EVERY_COMMAND)


@pytest.fixture(scope="module")
def _namespaces():
    if subprocess.run(" ".join([*AS_PROCESS_1, "true"]), shell=True, capture_output=True).returncode:
        pytest.skip("this user cannot make a PID namespace")


@pytest.mark.usefixtures("_namespaces")
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
@pytest.mark.parametrize("name", some_quick([name for name in NAMES if name != "batch"], "analyze"))
def test_a_signal_stops_a_command_that_is_process_1(name, number, tmp_path):
    """The tree is a pipe that never ends, so the command is at work when the signal comes."""
    command, _, *rest = arguments_of(name, tmp_path)
    os.mkfifo(tree := tmp_path / "tree.dft")
    with subprocess.Popen([*AS_PROCESS_1, *COMMAND, command, tree, *rest], stderr=subprocess.PIPE) as outer:
        try:
            with tree.open("w"):
                psutil.Process(outer.pid).children()[0].send_signal(number)
                assert outer.wait(60) == 128 + number
        finally:
            outer.kill()


@pytest.mark.slow
@pytest.mark.usefixtures("_namespaces")
def test_a_batch_that_is_process_1_keeps_its_results_at_sigterm(tmp_path):
    trees, output = write_trees(tmp_path / "trees", 1), tmp_path / "out"
    endless = ["-m", "unreliability", "-t", "1", "--engine", "simulate", "--runs", str(10**12)]
    with subprocess.Popen([*AS_PROCESS_1, *COMMAND, "batch", trees, "-o", output, *endless]) as outer:
        try:
            wait_until((output / "results.csv").exists)
            psutil.Process(outer.pid).children()[0].terminate()
            assert outer.wait(60) == 130
        finally:
            outer.kill()
    assert [row["status"] for row in rows_of(output)] == ["pending"]


@pytest.mark.parametrize("name", some_quick(EVERY_COMMAND, "translate"))
def test_a_result_without_standard_output_is_an_error(name, tmp_path):
    done = in_shell(">&-", *arguments_of(name, tmp_path))
    is_file = name in ("batch", "report")
    assert (done.returncode, "standard output is closed" in done.stderr) == ((0, False) if is_file else (2, True))
    assert "Traceback" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
@pytest.mark.parametrize("name", ["storm", "translate", "batch", "shell"])
def test_the_result_needs_no_standard_error(name, redirection, tmp_path):
    arguments = arguments_of(name, tmp_path)
    done = in_shell(redirection, *arguments)
    assert (done.returncode, done.stdout) == (0, in_shell("", *arguments).stdout)


def test_a_file_is_written_with_all_streams_closed(tmp_path):
    assert in_shell("<&- >&- 2>&-", "translate", EXAMPLES / "pair.dft", "-o", tmp_path / "m.prism").returncode == 0
    assert "endmodule" in (tmp_path / "m.prism").read_text()


def test_the_shell_says_that_it_has_no_input():
    done = in_shell("<&-", "shell", EXAMPLES / "pair.dft")
    assert (done.returncode, done.stderr.count("\n"), "closed" in done.stderr) == (2, 1, True)


def test_a_batch_outlives_the_reader_of_its_log(tmp_path):
    trees = write_trees(tmp_path / "trees", 4)
    assert in_shell("2>&1 | head -1", "batch", trees, "-o", tmp_path / "out", "-m", "mttf", "-j", 1).returncode == 0
    assert [row["status"] for row in rows_of(tmp_path / "out")] == ["ok"] * 4


@pytest.mark.parametrize("text", ["a\r=1+1", "a\n=1", "\n=1", "a;=1", "a\t=1", 'a",=1', "a\u2028=1", "\xa0=1", "'=1"])
def test_text_is_one_cell_and_no_formula(text):
    table = as_csv([text, "n"], [{text: text, "n": -1.5}])
    header, row = csv.reader(io.StringIO(table, newline=""))
    assert [from_cell(header[0]), from_cell(row[0]), row[1]] == [text, text, "-1.5"]
    assert not row[0].lstrip().startswith("=")
    assert table.startswith(('"', "'"))


@pytest.mark.parametrize(
    "name",
    some_quick(["analyze", "compare", "check", "importance", "cutsets", "reduce", "regress", "batch"], "analyze"),
)
def test_a_return_in_a_name_splits_no_row(name, tmp_path):
    (trees := tmp_path / "trees").mkdir()
    event = {"data": {"id": "0", "name": "a\r=1+1", "type": "be", "rate": "0.001", "dorm": "1"}}
    (source := trees / "tree.json").write_text(json.dumps({"toplevel": "0", "nodes": [event]}))
    if name == "batch":
        run("batch", trees, "-o", tmp_path / "out")
        data = (tmp_path / "out/results.csv").read_bytes()
    else:
        more = []
        if name == "regress":
            (tmp_path / "stored.json").write_text(run("analyze", source, "--format", "json").stdout)
            source, more = tmp_path / "stored.json", ["--tree", source]
        data = subprocess.run([*COMMAND, name, source, *more, "--format", "csv"], capture_output=True).stdout
    header, *rows = csv.reader(io.StringIO(data.decode(), newline=""))
    assert any("=1+1" in cell for row in rows for cell in row)
    assert all(len(row) == len(header) and not any(cell.startswith("=") for cell in row) for row in rows)


def test_a_damaged_template_is_compiled_again(tmp_path):
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    first = run("translate", EXAMPLES / "pair.dft", env=environment)
    files = list(tmp_path.rglob("*.cache"))
    for file in files:
        file.write_bytes(file.read_bytes()[:20])
    assert files
    assert run("translate", EXAMPLES / "pair.dft", env=environment).stdout == first.stdout != ""
