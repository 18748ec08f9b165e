"""Verdicts, and the command."""

import json
import math
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

import bridge
from bridge.cli.app import app

SAMPLES = Path(__file__).with_name("samples")
RACE = "toplevel T; T pand A B; F fdep C A B; A lambda=0; B lambda=0; C lambda=1;"


def written(folder, tree, references):
    (folder / "t.dft").write_text(tree)
    (folder / "references").write_text(references)
    return folder / "references"


def verdicts(path, **options):
    return [check.verdict for check in bridge.regress(path, **options).checks]


def ftbridge(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("tests.txt", 7),
        ("printed.txt", 6),
        ("curve.csv", 2),
        ("mean.csv", 1),
        ("bounds.yaml", 2),
        ("suite.test", 3),
        ("results.csv", 4),
        ("recorded.json", 2),
    ],
)
def test_each_format_passes_on_its_tree_and_not_on_another(name, count, tmp_path):
    assert verdicts(SAMPLES / name, tree=SAMPLES / "pump.dft") == ["pass"] * count
    (tmp_path / "pump.dft").write_text((SAMPLES / "pump.dft").read_text().replace("lambda=0.4", "lambda=0.4001"))
    assert "mismatch" in verdicts(SAMPLES / name, tree=tmp_path / "pump.dft")


@pytest.mark.parametrize(
    ("true", "reference", "verdict"),
    [
        (1e-12, "2.00000e-12", "mismatch"),
        (1e-12, "1.00000e-12", "pass"),
        (1e-12, "0", "too coarse"),
        (1e-12, "0.0000000", "too coarse"),
        (1e-12, "[0; 5e-7]", "too coarse"),
        (1e-3, "0", "mismatch"),
        (0.3296799, "0.32967", "pass"),
        (0.3296799, "0.32968", "pass"),
        (0.3296799, "0.32966", "mismatch"),
        (0.3296799, "0.32969", "mismatch"),
        (0.3296799, "0.3", "too coarse"),
        (0.4, "0.4", "pass"),
        (0.25001, "1/4", "mismatch"),
        (1.2346e-5, "1.234[4; 9]e-5", "pass"),
        (1.236e-5, "1.23[4; 9]e-5", "too coarse"),
        (1.233e-5, "1.23[4;9]e-5", "mismatch"),
        (0.5, "inf", "mismatch"),
    ],
)
def test_the_verdict_is_by_relative_error_and_digits(tmp_path, true, reference, verdict):
    path = written(tmp_path, f"toplevel A; A prob={true};", f't.dft "-M -u" {reference}')
    assert verdicts(path) == [verdict]


def test_a_best_guess_narrows_a_printed_zero(tmp_path):
    printed = "P(`t.dft', P(F FAIL), -1, fails)=0\nWARNING: Value is too small for it (1e-6), best guess: [0; 5e-7]"
    assert verdicts(written(tmp_path, "toplevel A; A prob=3e-6;", printed)) == ["mismatch"]


def test_a_wide_simulation_proves_nothing(tmp_path):
    path = written(tmp_path, "toplevel A; A lambda=1;", 't.dft "-t 1" 0.6321205')
    assert verdicts(path, engine="simulate", runs=1000) == ["too coarse"]


def test_a_range_is_compared_at_its_maximum_unless_told(tmp_path):
    path = written(tmp_path, RACE, 't.dft "" 0.6321205\nt.dft "--min" 0/1\nt.dft "--min" 0.6321205')
    assert verdicts(path) == ["pass", "pass", "mismatch"]
    path.write_text("P(`t.dft', P(F[<=1] FAIL), 1, fails)=0.63212")
    assert (verdicts(path), verdicts(path, minimum=True)) == (["pass"], ["mismatch"])


def test_trees_are_read_in_dftcalcs_dialect(tmp_path):
    cold = 1 - 2 / math.e
    path = written(tmp_path, "toplevel T; T wsp A B; A lambda=1; B lambda=1;", f't.dft "-t 1" {cold:.9f}')
    assert verdicts(path) == ["pass"]


def test_a_known_difference_is_named_beside_a_mismatch(tmp_path):
    path = written(tmp_path, "toplevel T; T pand A B; A lambda=1; B lambda=2;", 't.dft "-u" 0.999999')
    (check,) = bridge.regress(path).checks
    assert check.value == pytest.approx(1 / 3, rel=1e-9)
    assert check.verdict == "mismatch"
    assert "fail-safe" in check.note


def test_a_missing_tree_costs_only_its_own_test(tmp_path):
    path = written(tmp_path, "toplevel A; A lambda=2;", 'gone.dft "-m" 1/2\nt.dft "-m" 1/2')
    assert verdicts(path) == ["error", "pass"]
    assert ftbridge("regress", path).exit_code == 1


def test_a_file_that_names_no_tree_or_measure_asks_for_them(tmp_path):
    path = written(tmp_path, "toplevel A; A lambda=1 repair=3;", "Time, Unreliability\n-1, 1/4\n1, 0.63212\n")
    with pytest.raises(bridge.InputError, match="-m unavailability"):
        bridge.regress(path, tree=tmp_path / "t.dft")
    with pytest.raises(bridge.InputError, match="--tree"):
        bridge.regress(path, measure="unavailability")
    assert verdicts(path, tree=tmp_path / "t.dft", measure="unavailability") == ["pass", "pass"]


def test_junit_counts_and_keeps_names_as_text(tmp_path):
    suite = "".join(
        f'- {{fullname: "</testcase>\\x1b&", dft: t.dft, verified: {{a: {value}}}}}\n'
        for value in ("0.6321206", "0.6", "0.7000000")
    )
    path, report = written(tmp_path, "toplevel A; A lambda=1;", suite), tmp_path / "junit.xml"
    assert ftbridge("regress", path, "--junit", report).exit_code == 1
    found = ElementTree.parse(report).find("testsuite")
    assert [found.get(count) for count in ("tests", "failures", "skipped", "errors")] == ["3", "1", "1", "0"]
    assert "</testcase>\\x1b&" in found.find("testcase").get("name")


def test_only_strict_fails_on_what_is_too_coarse(tmp_path):
    path = written(tmp_path, "toplevel A; A lambda=1;", 't.dft "-t 1" 0.6')
    assert (ftbridge("regress", path).exit_code, ftbridge("regress", path, "--strict").exit_code) == (0, 1)


def test_recorded_results_pass_until_the_tree_changes(tmp_path):
    shutil.copytree(SAMPLES, tmp_path / "suite")
    record = tmp_path / "today.json"
    assert ftbridge("regress", tmp_path / "suite" / "tests.txt", "--record", record).exit_code == 0
    assert json.loads(record.read_text())["format"] == 1
    assert verdicts(record) == ["pass"] * 7
    tree = tmp_path / "suite" / "pump.dft"
    tree.write_text(tree.read_text().replace("lambda=0.4", "lambda=0.400004"))
    assert verdicts(record).count("mismatch") == 5


@pytest.mark.parametrize("name", ["references", "t.dft"])
def test_an_input_is_never_overwritten(tmp_path, name):
    path = written(tmp_path, "toplevel A; A lambda=1;", 't.dft "-m" 1/1')
    before = (tmp_path / name).read_text()
    with pytest.raises(bridge.InputError, match="is the input"):
        ftbridge("regress", path, "--record", tmp_path / name)
    assert (tmp_path / name).read_text() == before


@pytest.mark.parametrize("style", ["csv", "json"])
def test_the_output_of_sweep_is_a_reference(tmp_path, style):
    path = written(tmp_path, "param r = 1; toplevel A; A lambda=r;", "")
    path.write_text(ftbridge("sweep", tmp_path / "t.dft", "--vary", "r=2,4", "-m", "mttf", "--format", style).stdout)
    checks = bridge.regress(path, tree=tmp_path / "t.dft").checks
    assert [(check.verdict, round(check.value, 9)) for check in checks] == [("pass", 0.5), ("pass", 0.25)]
