"""Under `ulimit -v`, every command works or ends with exit code 3."""

import json
import math
import os
import resource
import subprocess
import sys

import pytest

from bridge.memory import is_out_of_memory
from tests import large_trees
from tests.commands import EVERY_COMMAND, arguments_of
from tests.helpers import EXAMPLES, close, run

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="macOS has no such cap")


def limited(kilobytes, kind=resource.RLIMIT_AS):
    return lambda: resource.setrlimit(kind, (1024 * kilobytes, 1024 * kilobytes))


def python(code, kilobytes):
    command = [sys.executable, "-c", code]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, capture_output=True, text=True, preexec_fn=limited(kilobytes), env=environment)


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.slow] * (n != "cutsets")) for n in EVERY_COMMAND])
def test_every_command_works_in_two_gigabytes(name, tmp_path):
    done = run(*arguments_of(name, tmp_path), input="mttf\n", preexec_fn=limited(2_000_000))
    assert done.returncode == 0, done.stderr
    assert "memory" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("kilobytes", [60_000, 120_000, 200_000, 300_000, 400_000])
@pytest.mark.parametrize("name", ["cutsets", "simulate", "report"])
def test_too_little_memory_is_exit_code_3(name, kilobytes, tmp_path):
    done = run(*arguments_of(name, tmp_path), preexec_fn=limited(kilobytes))
    assert done.returncode in ((3,) if kilobytes == 60_000 else (0, 3)), done.stderr
    assert "Traceback" not in done.stderr
    assert done.returncode == 0 or "out of memory" in done.stderr or "ulimit" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("limit", [limited(2_000_000), limited(1024, resource.RLIMIT_STACK)], ids=["memory", "stack"])
def test_a_diagram_may_be_deeper_than_the_stack(tmp_path, limit):
    count, time = 30_000, 1e-5
    (tree := tmp_path / "tree.dft").write_text(large_trees.two_votes(count))
    done = run("analyze", tree, "-m", "unreliability", "-t", time, "--format", "json", preexec_fn=limit)
    assert done.returncode == 0, done.stderr
    hazards = [time * (1 + i / count) for i in range(count)]
    at_most_one = math.exp(-math.fsum(hazards)) * (1 + math.fsum(map(math.expm1, hazards)))
    assert json.loads(done.stdout)["results"][0]["value"] == close(1 - at_most_one)
    done = run("cutsets", tree, "--top", 1, preexec_fn=limit)
    assert f"{math.comb(count, 2):,} minimal cut sets" in done.stdout, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("command", ["analyze", "cutsets", "importance", "translate", "check"])
def test_a_deep_tree_works_in_two_gigabytes(tmp_path, command):
    (tmp_path / "tree.dft").write_text(large_trees.deep(5000, ""))
    done = run(command, tmp_path / "tree.dft", preexec_fn=limited(2_000_000))
    assert done.returncode == 0, done.stderr


def test_the_library_works_under_the_cap_and_leaves_the_environment_alone():
    code = f"""if True:
        import os, bridge
        from bridge.numerics.bdd.managers import new_manager
        kept = [new_manager(10, 1000) for _ in range(3)]
        try:
            new_manager(10, 2**28)
        except MemoryError:
            print(len(bridge.cutsets(bridge.load("{EXAMPLES}/pair.dft"))), "OXIDD_STACK_SIZE" in os.environ)"""
    done = python(code, 2_000_000)
    assert done.stdout == "1 False\n", done.stderr


@pytest.mark.parametrize(
    ("ending", "code"), [("os.abort()", 3), ("os._exit(1)", 3), ("bytearray(2**32)", 3), ("raise SystemExit(1)", 1)]
)
def test_a_library_that_ends_the_process_under_a_cap_is_out_of_memory(ending, code):
    done = python(f"import os\nfrom bridge.cli.guardian import guarded\nwith guarded(): {ending}", 2_000_000)
    assert (done.returncode, "out of memory" in done.stderr) == (code, code == 3)


def test_many_threads_fit_under_the_cap():
    code = """if True:
        import threading
        from bridge.memory import fit_threads_under_cap
        fit_threads_under_cap()
        all_there = threading.Barrier(13)
        for _ in range(12):
            threading.Thread(target=lambda: (bytearray(1000), all_there.wait(), all_there.wait()), daemon=True).start()
        all_there.wait()
        bytearray(2**28)"""
    assert python(code, 600_000).returncode == 0


def test_other_errors_are_not_taken_for_a_lack_of_memory():
    wrapped = ImportError("numpy cannot be loaded")
    assert not is_out_of_memory(wrapped)
    wrapped.__cause__ = MemoryError()
    assert is_out_of_memory(wrapped)
