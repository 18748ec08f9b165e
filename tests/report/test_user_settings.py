"""The user's settings of matplotlib do not reach our files, and we do not change them."""

import os
import subprocess
import sys

import matplotlib
import pytest

import bridge
from tests.helpers import EXAMPLES, run

NOTEBOOK = "module://matplotlib_inline.backend_inline"
HOSTILE = {"text.usetex": True, "font.family": "no such font", "savefig.transparent": True, "lines.linewidth": 9}


def test_settings_do_not_change_a_file_and_are_kept(tmp_path):
    results = bridge.analyze(bridge.parse("toplevel A; A lambda=1;"), "unreliability", times=[1, 2])
    bridge.plot(results, tmp_path / "plain.svg")
    with matplotlib.rc_context(HOSTILE):
        before = dict(dict.items(matplotlib.rcParams))
        bridge.plot(results, tmp_path / "theirs.svg")
        assert dict(dict.items(matplotlib.rcParams)) == before
    assert (tmp_path / "theirs.svg").read_bytes() == (tmp_path / "plain.svg").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [("analyze", "--plot", "out.pdf"), ("importance", "--plot", "out.png"), ("reduce", "--plot", "out.svg")],
)
def test_a_command_writes_the_same_file_in_a_notebook(tmp_path, arguments):
    command, *rest = arguments
    assert run(command, EXAMPLES / "pair.dft", *rest, cwd=tmp_path).returncode == 0
    plain = (tmp_path / rest[-1]).read_bytes()
    (tmp_path / "matplotlibrc").write_text("".join(f"{key}: {value}\n" for key, value in HOSTILE.items()))
    done = run(command, EXAMPLES / "pair.dft", *rest, cwd=tmp_path, env={**os.environ, "MPLBACKEND": NOTEBOOK})
    assert done.returncode == 0, done.stderr
    assert (tmp_path / rest[-1]).read_bytes() == plain


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["pdf", NOTEBOOK])
def test_a_report_leaves_the_choice_of_backend_alone(tmp_path, backend):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\n")
    code = f"""if True:
        import os, bridge
        assert "image/svg" in bridge.html_report(bridge.load("{EXAMPLES}/pair.dft"))
        from matplotlib import get_backend, rcParams
        print(os.environ["MPLBACKEND"], rcParams["text.usetex"], get_backend(auto_select=False))"""
    environment = {**os.environ, "MPLBACKEND": backend}
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.startswith(f"{backend} True {'pdf' if backend == 'pdf' else ''}"), done.stderr
