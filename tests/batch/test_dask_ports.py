"""Dask, started as the manual and the Compose file say, serves no HTTP beyond the loopback interface."""

import contextlib
import re
import shlex
import socket
import subprocess
import sys

import psutil
import pytest
import yaml

from tests.batch.helpers import rows_of, start, write_trees
from tests.helpers import ROOT, close

IN_THE_MANUAL = [
    shlex.split(line)
    for page in sorted(ROOT.glob("docs/*.md"))
    for line in re.findall("^(dask .*) &$", page.read_text(), re.M)
]


def test_every_command_holds_http_to_loopback():
    services = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"].values()
    commands = IN_THE_MANUAL + [each["entrypoint"] for each in services if each["entrypoint"][0] == "dask"]
    assert [command[command.index("--dashboard-address") + 1] for command in commands] == ["127.0.0.1:0"] * 4
    assert not any("ports" in each for each in services)


@pytest.mark.slow
def test_the_cluster_of_the_manual_listens_on_loopback_only(tmp_path):
    pytest.importorskip("distributed")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    with contextlib.ExitStack() as stack:
        started = []
        for command in IN_THE_MANUAL:
            words = [word.replace("8786", port) for word in command]
            process = stack.enter_context(subprocess.Popen([sys.executable, "-m", *words], cwd=tmp_path))
            stack.callback(process.terminate)
            started.append(psutil.Process(process.pid))
        trees = write_trees(tmp_path / "trees", 1)
        with start(trees, "-o", tmp_path / "out", "-m", "mttf", "--scheduler", f"tcp://127.0.0.1:{port}") as batch:
            assert batch.wait(120) == 0
        family = [each for process in started for each in (process, *process.children(recursive=True))]
        listening = [c.laddr.ip for each in family for c in each.net_connections() if c.status == psutil.CONN_LISTEN]
    assert set(listening) == {"127.0.0.1"}
    assert float(rows_of(tmp_path / "out")[0]["value"]) == close(1)
