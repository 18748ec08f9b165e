"""The kernel is loaded only when needed, and outside the time limit, and never from a stale or damaged cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bridge
from bridge.simulation.kernel import disk_cache
from tests.batch.helpers import rows_of, write_trees
from tests.helpers import EXAMPLES, run

NAME_OF_CACHE = "from bridge.simulation.kernel import entry_points; print(entry_points.plain.py_func.__qualname__)"


def python(code, folder=None):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, check=True, capture_output=True, text=True).stdout


def test_importing_the_simulator_does_not_import_numba():
    assert python("import sys, bridge.simulation; print('numba' in sys.modules)").strip() == "False"


def test_a_change_to_any_kernel_file_changes_the_cache(tmp_path):
    shutil.copytree(Path(bridge.__file__).parent, tmp_path / "bridge", ignore=shutil.ignore_patterns("__pycache__"))
    before = python(NAME_OF_CACHE, tmp_path)
    with (tmp_path / "bridge/simulation/kernel/event_queue.py").open("a") as file:
        file.write("# changed\n")
    assert python(NAME_OF_CACHE, tmp_path) != before


@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[:-1], lambda data: data[:-1] + b"?"])
def test_a_damaged_file_is_not_loaded_and_is_replaced(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    disk_cache.save("kernel", b"code")
    (file,) = tmp_path.rglob("kernel")
    file.write_bytes(damage(file.read_bytes()))
    assert disk_cache.load("kernel") is None
    disk_cache.save("kernel", b"code")
    assert disk_cache.load("kernel") == b"code"


def test_the_cache_of_the_user_serves_where_that_of_the_package_cannot_be_written(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(disk_cache, "__file__", str(tmp_path / "disk_cache.py"))
    (tmp_path / "__pycache__").touch()
    disk_cache.save("kernel", b"code")
    assert disk_cache.load("kernel") == b"code"


@pytest.mark.slow
def test_compiling_is_outside_the_time_limit_and_outlasts_a_bad_cache(tmp_path):
    """Compiling takes several times the limit and its grace."""
    cache, trees = tmp_path / "cache", write_trees(tmp_path / "trees", 2)
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    query = ("-m", "unreliability", "-t", 1, "--engine", "simulate", "--runs", 1000, "--timeout", 2)

    def batch_compiles(name):
        done = run("batch", trees, "-o", tmp_path / name, "-j", 1, *query, env=environment)
        assert done.returncode == 0, done.stderr
        assert all("1,000 runs" in row["method"] for row in rows_of(tmp_path / name))
        return "compiling the simulator" in done.stderr

    assert batch_compiles("fresh")
    (file,) = cache.rglob("*.nbc")
    file.write_bytes(b"")
    assert batch_compiles("empty")
    assert not batch_compiles("mended")
    file.unlink()
    file.mkdir()  # which not even root can read or write
    done = run("analyze", EXAMPLES / "pair.dft", *query, env=environment)
    assert done.returncode == 0, done.stderr
    assert "1,000 runs" in done.stdout
