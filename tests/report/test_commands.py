import csv
import json

import pytest
from typer.testing import CliRunner

import bridge
from bridge.cli.app import app

TREE = 'param rate=1; toplevel T; T and "=1+1" "\u202e[2J"; "=1+1" lambda=rate; "\u202e[2J" lambda=2;'
MAGIC = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tree.svg").write_text(TREE)

    def run(line):
        verb, *words = line.split()
        return CliRunner().invoke(app, [verb, "tree.svg", *words], catch_exceptions=False).stdout

    return run


@pytest.mark.parametrize(
    ("line", "suffix"),
    [
        ("analyze -t 2", "png"),
        ("compare -m unreliability -t 1 --runs 1000", "svg"),
        ("sweep --vary rate=1:3:1 -m mttf", "pdf"),
        ("reduce --until 2", "svg"),
        ("importance", "png"),
    ],
)
def test_plot_option(run, tmp_path, line, suffix):
    assert run(f"{line} --plot out.{suffix}")
    assert (tmp_path / f"out.{suffix}").read_bytes().startswith(MAGIC[suffix])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("analyze --plot out.jpg", r"\.png, \.svg or \.pdf"),
        ("analyze --plot tree.svg", "is the input"),
        ("importance --plot missing/out.png", "no folder"),
        ("report -o tree.svg", "is the input"),
    ],
)
def test_a_bad_path_is_refused_before_any_work(run, line, message):
    with pytest.raises(bridge.InputError, match=message):
        run(f"{line} --node Unknown")


def test_names_stay_text_in_tables_and_data(run):
    for verb in ("importance", "cutsets"):
        assert "\\u202e[2J" in run(verb)
    rows = list(csv.DictReader(run("importance --format csv").splitlines()))
    assert "'=1+1" in [row["name"] for row in rows]
    assert json.loads(run("importance --format json"))["importance"][0]["rrw"] == "inf"
    (row,) = csv.DictReader(run("cutsets --format csv").splitlines())
    assert json.loads(row["events"]) == ["=1+1", "\u202e[2J"]
    assert json.loads(run("cutsets --format json --top 0"))["count"] == 1
