import gc
import json
import subprocess
import sys
import time

import pytest

from bridge.errors import InputError, LimitError
from bridge.formats import load, parse
from bridge.formats.galileo import reader
from bridge.limits import MAX_EXPRESSION_DEPTH, MAX_FILE_BYTES, MAX_PHASES
from bridge.tree.expressions import evaluate

# Source texts, so that the large ones are made inside the capped process.
PAST_A_LIMIT = {
    "brackets": "'toplevel A; A lambda=' + '(' * 50_000 + '1' + ')' * 50_000",
    "signs": "'toplevel A; A lambda=' + '-' * 50_000 + '1'",
    "powers": "'toplevel A; A lambda=1' + '^1' * 50_000",
    "operator chain": "'param x=1; toplevel A; A lambda=x' + '+x' * 50_000",
    "phases": "'toplevel A; A lambda=1 phases=1e12'",
    "erlang": "'toplevel A; A fail~erlang(1e12, 1)'",
    "inspection stages": "'toplevel A; A lambda=1; I 1000000000000insp1 A'",
    "phases in all": "'toplevel E0;' + ''.join(f'E{n} lambda=1 phases=10000;' for n in range(600))",
    "repl": "'toplevel T; T or A; A lambda=1 repl=1000000000000'",
    "copies in all": "'toplevel E0;' + ''.join(f'E{n} lambda=1 repl=100000;' for n in range(1000))",
    "copies listed often": "'toplevel T; A prob=1 repl=10000; T or' + ' A' * 10_000",
    "statements": "'A or B;' * 2_000_000",
    "words": "'T or' + ' A' * 6_000_000",
    "json values": "'[' + '{},' * 10_000_000",
    "xml elements": "'<opsa-mef>' + '<a/>' * 10_000_000",
    "xml expression": """'<opsa-mef><define-parameter name="p">' + '<neg>' * 5000 + '</neg>' * 5000
        + '</define-parameter></opsa-mef>'""",
}
UNDER_A_CAP = """
import json, resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30, 2 * 2**30))
from bridge.errors import InputError
from bridge.formats import parse
for name, source in json.load(sys.stdin).items():
    text, started = eval(f"({source})"), time.process_time()
    try:
        parse(text)
    except InputError as error:
        print(json.dumps([name, error.message, time.process_time() - started]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_past_a_limit_the_refusal_is_quick_under_a_cap_of_2_gb():
    command = [sys.executable, "-c", UNDER_A_CAP]
    done = subprocess.run(command, input=json.dumps(PAST_A_LIMIT), capture_output=True, text=True, timeout=300)
    assert done.stderr == ""
    refusals = [json.loads(line) for line in done.stdout.splitlines()]
    assert [name for name, message, seconds in refusals if "limit" in message and seconds < 5] == list(PAST_A_LIMIT)


def test_an_oversized_file_is_refused(tmp_path):
    with (path := tmp_path / "large").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 64 MiB"):
        load(path)


def test_deeply_nested_json_is_refused():
    with pytest.raises(InputError, match="nested too deeply"):
        parse('{"nodes": ' + "[" * 50_000 + "]" * 50_000 + "}")


def test_values_at_the_limits_work():
    deep = "(" * MAX_EXPRESSION_DEPTH + "x" + "+x)" * MAX_EXPRESSION_DEPTH
    rates = parse(f"param x=1; toplevel A; A lambda={deep} phases={MAX_PHASES};").nodes["A"].life.rates
    assert len(rates) == MAX_PHASES
    assert evaluate(rates[0].expression, {"x": 2}, {}) == 2 * (MAX_EXPRESSION_DEPTH + 1)


def test_a_long_line_of_parameter_defaults_works():
    defaults = "".join(f"param p{number} = p{number + 1} + 1;" for number in range(3000))
    assert parse(f"toplevel A; A lambda=p0; {defaults} param p3000=0;").parameters["p0"] == 3000


def nested_galileo(depth):
    gates = "".join(f"G{number} csp E{number} G{number + 1}; E{number} lambda=1;\n" for number in range(depth))
    return f"toplevel G0; {gates} G{depth} lambda=1;"


def nested_json(depth):
    gates = [{"id": number, "name": f"G{number}", "type": "or", "children": [number + 1]} for number in range(depth)]
    nodes = [*gates, {"id": depth, "name": "E", "type": "be", "rate": 1}]
    return json.dumps({"toplevel": 0, "nodes": [{"data": data} for data in nodes]})


def nested_open_psa(depth):
    formula = "<not>" * depth + '<constant value="true"/>' + "</not>" * depth
    return f'<opsa-mef><define-gate name="T">{formula}</define-gate></opsa-mef>'


@pytest.mark.parametrize("nested", [nested_galileo, nested_json, nested_open_psa])
def test_3000_nested_gates_load_in_linear_time(nested):
    def seconds(depth):
        text, started = nested(depth), time.process_time()
        assert len(parse(text).gates) == depth
        return time.process_time() - started

    assert min(seconds(3000) for _ in range(2)) < 35 * min(seconds(300) for _ in range(3))


def test_running_out_of_memory_is_a_limit(monkeypatch):
    monkeypatch.setattr(reader, "statements_of", lambda text: [text] * 2**60)
    with pytest.raises(LimitError, match="not enough memory"):
        parse("toplevel A;")


def test_the_cycle_collector_runs_again_after_an_error():
    with pytest.raises(InputError):
        parse("toplevel A;")
    assert gc.isenabled()


def test_reading_galileo_imports_no_other_reader():
    program = "import sys, bridge.formats as f; f.parse('toplevel A; A prob=1'); print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "pyparsing" in modules
    assert not modules & {"numpy", "defusedxml", "bridge.formats.storm_json"}
