import json
import math
import os
import subprocess
import sys

import pexpect
import pytest

COMMAND = [sys.executable, "-c", "from bridge.cli import main; main()", "shell"]
TREE = 'param rate=1; toplevel Top; Top and Pump "Main valve"; Pump lambda=rate; "Main valve" lambda=2;'


@pytest.fixture
def tree(tmp_path):
    (tmp_path / "tree.dft").write_text(TREE)
    return str(tmp_path / "tree.dft")


def test_through_a_terminal(tree, tmp_path):
    command = [*COMMAND, tree]
    shell = pexpect.spawn(command[0], command[1:], encoding="utf-8", timeout=120, env={**os.environ, "TERM": "dumb"})

    def ask(keys, prompt="Top> "):
        shell.sendline(keys)
        shell.expect_exact("\n" + prompt)
        return shell.before

    shell.expect_exact("Top> ")
    assert "0.6321205588" in ask("unrel\t1 of Pu\t")
    assert "from the cache" in ask("unreliability 1 of Pump")
    assert "did you mean 'Pump'" in ask("node Pmp")
    assert "unknown command" in ask("frobnicate")
    ask('node "Main v\t', "Main valve> ")
    assert "0.5" in ask("mttf", "Main valve> ")
    ask("node")
    ask("set ra\t4")
    changed = ask("unreliability 1 of Pump")
    assert "0.9816843611" in changed
    assert "cache" not in changed
    assert "wrote" in ask(f'plot "{tmp_path}/curve.png" 3')
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")
    shell.send("half a li")
    shell.expect_exact("half a li")
    shell.sendintr()
    shell.expect_exact("interrupted")
    shell.expect_exact("Top> ")
    shell.sendeof()
    shell.expect(pexpect.EOF)
    shell.close()
    assert shell.exitstatus == 0


def through_a_pipe(tree, lines, *options):
    return subprocess.run([*COMMAND, tree, *options], input="\n".join(lines), text=True, capture_output=True)


def test_from_a_pipe_each_choice_has_its_own_results(tree):
    lines = ["time 1  # for all below", "reliability", "fail Pump", "reliability", "reset", "set rate = 2", "mttf"]
    done = through_a_pipe(tree, lines, "--format", "json")
    answers = json.loads("[" + done.stdout.replace("}\n{", "},{") + "]")
    wanted = [1 - math.expm1(-1) * math.expm1(-2), math.exp(-2), 0.75]
    assert [answer["results"][0]["value"] for answer in answers] == pytest.approx(wanted, rel=1e-9)
    assert (done.returncode, done.stderr) == (0, "")


def test_mistakes_in_a_pipe_do_not_end_it_but_show_in_the_exit_code(tree):
    mistakes = ["set rate=-1", "set", "set x=1", "time -1", 'node "Pump', "plot", "mttf Pump", "mttf of", "cutsets 1 2"]
    done = through_a_pipe(tree, [*mistakes, "mttf of Pump", "importance", "cutsets", "show Top", "help", "quit", "x"])
    assert [line.split(":")[0] for line in done.stderr.splitlines() if "error:" in line] == [
        f"line {number}" for number in range(1, len(mistakes) + 1)
    ]
    for answer in ("Pump  mttf     1 ", "birnbaum", "1 minimal cut set", "Top: AND over Pump, Main valve", "Measures:"):
        assert answer in done.stdout
    assert done.returncode == 2
