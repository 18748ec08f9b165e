"""The kernel is loaded only when needed, and never from a stale cache."""

import shutil
import subprocess
import sys
from pathlib import Path

import bridge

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
