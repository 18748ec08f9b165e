"""Kills, second runs, a full disk and a lost Dask worker."""

import contextlib
import errno
import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

import bridge
from bridge.batch import versions
from tests.batch.helpers import rows_of, start, wait_until, write_trees

GATED = """format = 1
measures = "mttf"
job = [{ trees = "00[12].dft" }, { trees = "003.dft", engine = "prism" }, { trees = "00[45].dft" }]
"""
VALUES = pytest.approx([1, 1 / 2, 7, 1 / 4, 1 / 5], rel=1e-8)


@pytest.fixture
def jobs(tmp_path):
    """The third job waits at the gate."""
    path = write_trees(tmp_path / "trees", 5) / "jobs.toml"
    path.write_text(GATED)
    return path


def journal_lines(output):
    return (output / "journal.log").read_bytes().count(b"\n") - 1


def has_ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize(("sent", "code"), [(signal.SIGKILL, -9), (signal.SIGTERM, 130)])
def test_a_killed_run_leaves_no_process_and_resumes(tmp_path, jobs, gate, sent, code):
    output = tmp_path / "out"
    with start(jobs, "-o", output, "-j", 1) as command:
        try:
            wait_until(lambda: gate.with_suffix(".reached").exists() and journal_lines(output) == 2)
            with pytest.raises(bridge.InputError, match="another batch is running"):
                bridge.run_batch(jobs, output)
            children = psutil.Process(command.pid).children(recursive=True)
        finally:
            command.send_signal(sent)
            command.wait()
    assert command.returncode == code
    wait_until(lambda: all(map(has_ended, children)))
    assert rows_of(output)[2]["status"] == "pending"
    assert not json.loads((output / "manifest.json").read_text())["complete"]
    with (output / "journal.log").open("ab") as journal:
        journal.write(b'0123abcd {"key":"cut off in the mid')
    gate.unlink()
    batch = bridge.run_batch(jobs, output, workers=1)
    assert [row.value for row in batch.rows] == VALUES
    assert (batch.resumed, journal_lines(output), batch.warnings) == (2, 5, ())


def test_only_what_has_changed_or_is_damaged_runs_again(tmp_path):
    trees, output = write_trees(tmp_path / "trees", 4), tmp_path / "out"
    bridge.run_batch(trees, output, "mttf", workers=1)
    (trees / "001.dft").write_text("toplevel A; A lambda=8;")
    (trees / "004.dft").unlink()
    journal = output / "journal.log"
    journal.write_bytes(journal.read_bytes().replace(b'"value":0.3', b'"value":0.9'))
    batch = bridge.run_batch(trees, output, "mttf", workers=1, timeout=999)
    assert [float(row["value"]) for row in rows_of(output)] == pytest.approx([1 / 8, 1 / 2, 1 / 3], rel=1e-8)
    assert batch.resumed == 1
    assert "damaged" in batch.warnings[0]


def test_rows_that_other_code_computed_are_not_resumed(tmp_path, monkeypatch):
    trees = write_trees(tmp_path / "trees", 2)
    bridge.run_batch(trees, tmp_path / "out", "mttf", workers=1)
    other = {**versions.with_libraries(), "source": "0" * 16}
    monkeypatch.setattr(versions, "with_libraries", lambda: other)
    first, second = (bridge.run_batch(trees, tmp_path / "out", "mttf", workers=1) for _ in range(2))
    assert (first.resumed, second.resumed, second.warnings) == (0, 2, ())
    assert "another build" in first.warnings[0]


@pytest.mark.parametrize("changed", ["bridge/deep/solver.py", "templates/model.j2"])
def test_the_digest_of_the_source_changes_with_any_file(tmp_path, changed):
    for name in ("bridge/deep/solver.py", "templates/model.j2"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text("1")
    before = versions.source_digest(tmp_path / "bridge")
    (tmp_path / changed).write_text("2")
    assert versions.source_digest(tmp_path / "bridge") != before


def test_a_failure_stands_until_the_time_limit_is_raised_or_a_retry_is_asked(tmp_path):
    trees, output = write_trees(tmp_path / "trees", 1), tmp_path / "out"
    asked = [{}, {}, {"timeout": 1}, {"retry_failed": True}, {"timeout": 999}]
    assert [bridge.run_batch(trees, output, node="B", **each).resumed for each in asked] == [0, 1, 1, 0, 0]


@pytest.mark.slow
def test_an_estimate_is_simulated_again_with_more_time(tmp_path):
    trees, output = write_trees(tmp_path / "trees", 1), tmp_path / "out"
    runs = [bridge.run_batch(trees, output, "mttf", engine="simulate", runs=100, timeout=t) for t in (600, 500, 700)]
    assert [run.resumed for run in runs] == [0, 1, 0]


def test_a_full_disk_is_reported_and_damages_nothing(tmp_path, monkeypatch):
    trees, output = write_trees(tmp_path / "trees", 4), tmp_path / "out"
    write = os.write

    def filling(descriptor, data):
        if bytes(data).endswith(b"}]}\n") and journal_lines(output) == 2:
            write(descriptor, data[:20])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(descriptor, data)

    with monkeypatch.context() as patch, pytest.raises(bridge.InputError, match="No space left"):
        patch.setattr(os, "write", filling)
        bridge.run_batch(trees, output, "mttf", workers=1)
    assert (output / "journal.log").read_bytes().endswith(b"\n")
    batch = bridge.run_batch(trees, output, "mttf", workers=1)
    assert (batch.resumed, [row.value for row in batch.rows]) == (2, pytest.approx([1, 1 / 2, 1 / 3, 1 / 4], rel=1e-8))


def test_an_address_without_a_port_is_refused(tmp_path, jobs):
    pytest.importorskip("distributed")
    with pytest.raises(bridge.InputError, match="missing port"):
        bridge.run_batch(jobs, tmp_path / "out", scheduler="127.0.0.1")


@pytest.mark.slow
def test_the_jobs_of_a_lost_dask_worker_are_run_by_another(tmp_path, jobs, gate):
    distributed = pytest.importorskip("distributed")
    output = tmp_path / "out"
    with contextlib.ExitStack() as stack:
        cluster = distributed.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            protocol="tcp",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        )
        address = stack.enter_context(cluster).scheduler_address

        def running(process):
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        def worker():
            options = ["--no-nanny", "--no-dashboard", "--nthreads", "1", "--host", "127.0.0.1"]
            options += ["--dashboard-address", "127.0.0.1:0", "--local-directory", str(tmp_path)]
            return running(subprocess.Popen([sys.executable, "-m", "dask", "worker", address, *options], cwd="/"))

        first = worker()
        command = running(start(jobs.name, "-o", output, "--scheduler", address, cwd=jobs.parent))
        wait_until(gate.with_suffix(".reached").exists)
        first.kill()
        first.wait()
        gate.unlink()
        worker()
        assert command.wait(120) == 0, command.stderr.read()
    assert [float(row["value"]) for row in rows_of(output)] == VALUES
    assert journal_lines(output) == 5
