"""Rows, failures and limits."""

import hashlib
import json
import math
import shutil
import signal
import sys
from pathlib import Path

import pexpect
import psutil
import pytest

import bridge
from bridge.batch.supervisor import _Worker
from tests.batch.helpers import COMMAND, rows_of, start, write_trees

SAMPLES = Path(__file__).with_name("samples")


def test_a_job_file_gives_the_closed_forms_and_its_results_are_references(tmp_path):
    batch = bridge.run_batch(SAMPLES / "jobs.toml", tmp_path, workers=1)
    expected = [value for r in (1e-3, 0.25) for value in (*(-math.expm1(-r * t) for t in (1, 2, 3)), 1 / r)]
    expected += [0.2, -math.expm1(-1), 2]
    assert [float(row["value"]) for row in rows_of(tmp_path)] == pytest.approx(expected, rel=1e-8, abs=0)
    assert [row["param rate"] for row in rows_of(tmp_path)] == ["0.001"] * 4 + ["0.25"] * 4 + [""] * 3
    assert [row.kind for row in batch.rows] == ["exact"] * 9 + ["approximate"] * 2
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert manifest["sha256"]["pump.dft"] == hashlib.sha256((SAMPLES / "pump.dft").read_bytes()).hexdigest()
    assert (manifest["complete"], manifest["versions"]["ftbridge"]) == (True, bridge.__version__)
    assert [check.verdict for check in bridge.regress(batch.file).checks] == ["pass"] * 9 + ["no reference"] * 2


def test_a_failed_query_costs_nothing_else_and_names_stay_text(tmp_path):
    trees = tmp_path / "bäume"
    trees.mkdir()
    (trees / "=1+1, x.DFT").write_bytes('toplevel "@Pümp"; "@Pümp" lambda=2;'.encode("utf-16"))
    (trees / "bad.dft").write_text("toplevel A; A lambda=-1;")
    (trees / "plain").write_text("toplevel A; A lambda=4;")
    (trees / "README").write_text("Not a tree.")
    with start(trees, "-o", trees / "out", "-m", "failures", "-m", "mttf", "-t", "inf", "-j", 1) as command:
        log = command.stderr.read()
    rows = rows_of(trees / "out")
    assert command.returncode == 1
    assert [
        (row["tree"], row["node"], row["status"], row["value"] and round(float(row["value"]), 9)) for row in rows
    ] == [
        ("'=1+1, x.DFT", "'@Pümp", "invalid", ""),
        ("'=1+1, x.DFT", "'@Pümp", "ok", 0.5),
        ("bad.dft", "", "invalid", ""),
        ("bad.dft", "", "invalid", ""),
        ("plain", "A", "invalid", ""),
        ("plain", "A", "ok", 0.25),
    ]
    assert rows[2]["message"].startswith("bad.dft:1:")
    assert "[2/3] bad.dft: invalid" in log
    assert "not taken as trees: README" in log
    assert "\r" not in log
    assert bridge.run_batch(trees, trees / "out", ["failures", "mttf"], times="inf").resumed == 3


def test_a_terminal_gets_a_bar(tmp_path):
    arguments = [*COMMAND[1:], str(write_trees(tmp_path / "trees", 2)), "-o", str(tmp_path / "out"), "-j", "1"]
    screen = pexpect.spawn(sys.executable, arguments, encoding="utf-8", timeout=120).read()
    assert "[###############---------------] 1/2 jobs" in screen
    assert "4 ok" in screen


def test_translated_models_are_checked_or_refused_with_the_reason(tmp_path):
    tree = bridge.parse("toplevel T; T or A B; A prob=0.25; B lambda=2;")
    (tmp_path / "drawn.jani").write_text(bridge.translate(tree, "jani", times="inf"))
    (tmp_path / "drawn.prism").write_text(model := bridge.translate(tree, "prism"))
    (tmp_path / "drawn.props").write_text(model.properties)
    shutil.copy(SAMPLES / "unit.prism", tmp_path)
    (tmp_path / "unit.props").write_text('filter(min, P=? [ F<=1 "failed" ], down)\nP=? [ F "typo" ]\nP=? [\n F down ]')
    (tmp_path / "jobs").write_text('format = 1\n[[job]]\nmodels = ["*.jani", "*.prism"]')
    *jani, drawn, filtered, mistyped, plain = bridge.run_batch(tmp_path / "jobs", tmp_path / "out", workers=1).rows
    assert next(row.value for row in jani if row.measure.startswith("mttf")) == pytest.approx(0.375, rel=1e-6)
    assert "translate the tree to jani" in drawn.message
    assert [(row.status, row.value) for row in (filtered, mistyped, plain)] == [("no answer", None)] * 2 + [("ok", 1)]


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGSTOP, "timeout"), (signal.SIGKILL, "ok")])
def test_a_worker_that_hangs_or_is_killed_costs_at_most_its_step(tmp_path, monkeypatch, sent, status):
    receive, seen = _Worker.receive, []

    def disturbed(worker, seconds, memory):
        seen.append(worker)
        if len(seen) == 3:  # it has started and read the tree; whatever it has sent since is lost
            worker.process.send_signal(sent)
            while psutil.Process(worker.process.pid).status() not in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE):
                pass
            if sent == signal.SIGKILL:
                worker.connection.close()
            else:
                monkeypatch.setattr(worker.connection, "poll", lambda _: False)
            seconds = -1
        return receive(worker, seconds, memory)

    monkeypatch.setattr(_Worker, "receive", disturbed)
    rows = bridge.run_batch(write_trees(tmp_path / "trees", 2), tmp_path / "out", workers=1).rows
    assert [row.status for row in rows] == [status, "ok", "ok", "ok"]
    assert [row.value for row in rows[1::2]] == pytest.approx([1, 0.5], rel=1e-8)
    assert len(set(seen)) == 2
    assert all(worker.process.returncode is not None for worker in seen)


def test_each_job_has_its_own_limits(tmp_path, gate):
    shutil.copy(SAMPLES / "pump.dft", tmp_path)
    limits = ("engine = 'prism'\nmemory = 0.001", "engine = 'prism'\ntimeout = 0.2", "")
    jobs = "".join(f"[[job]]\ntrees = 'pump.dft'\n{each}\n" for each in limits)
    (tmp_path / "jobs").write_text(f"format = 1\nmeasures = 'mttf'\n{jobs}")
    rows = bridge.run_batch(tmp_path / "jobs", tmp_path / "out", workers=1).rows
    assert [(row.status, row.value is None) for row in rows] == [("limit", True), ("timeout", True), ("ok", False)]


@pytest.mark.parametrize(
    ("output", "options", "cause"),
    [
        ("trees", {}, "folder of their own"),
        ("trees/001.dft", {}, "is a file"),
        ("mine", {}, "not overwritten"),
        ("out", {"measures": "mtf"}, "unknown measure"),
        ("out", {"times": -1}, "negative"),
        ("out", {"workers": 0}, "number of workers"),
        ("out", {"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "has its own"),
    ],
)
def test_a_bad_command_is_refused_before_anything_is_written(tmp_path, output, options, cause):
    trees = write_trees(tmp_path / "trees", 1)
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "results.csv").write_text("mine")
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(bridge.InputError, match=cause):
        bridge.run_batch(trees, tmp_path / output, **options)
    assert sorted(tmp_path.rglob("*")) == before
