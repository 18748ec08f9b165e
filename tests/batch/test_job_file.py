"""Job files as people save them, and bad ones."""

import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bridge
from bridge.batch.inputs import Inputs
from bridge.batch.job_file import parse_jobs
from bridge.formats.decoding import decode
from tests.batch.contract import read_jobs

SAMPLES = Path(__file__).with_name("samples")
CLEAN = (SAMPLES / "jobs.toml").read_text()
JOB = 'format = 1\n[[job]]\ntrees = "pump.dft"\n'


def read(data, **overrides):
    text = decode(data.encode() if isinstance(data, str) else data, "jobs").text
    return parse_jobs(text, "jobs", Inputs(SAMPLES), overrides)


def test_a_grid_gives_a_job_for_each_point_and_the_top_holds_for_all():
    jobs = read(CLEAN)
    assert [job.parameters for job in jobs] == [{"mend": 4, "rate": 1e-3}, {"mend": 4, "rate": 0.25}, {}, {}]
    assert [job.times for job in jobs] == [(1, 2, 3), (1, 2, 3), (math.inf,), ()]
    assert {(job.timeout, job.memory) for job in jobs} == {(60, 2.5)}


def test_the_command_line_wins_over_the_file():
    jobs = read(CLEAN, timeout=5.0, times=(7.0,))
    assert [(job.timeout, job.times) for job in jobs] == [(5, (7,))] * 3 + [(5, ())]


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        ("# Prüfung\n" + CLEAN).encode("windows-1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace(" = ", "\t=\t"),
        CLEAN.replace('"pump.dft"', "\u201cpump.dft\u201d").replace("1e-3", "1e\u22123"),
        CLEAN.replace("times", "Times").replace("[[job]]", "[[JOB]]").replace("mttf", "MTTF"),
        CLEAN.replace('"pump.dft"', "'.\\pump.dft'"),
    ],
    ids=range(10),
)
def test_an_ordinary_file_reads_as_a_clean_one(saved):
    assert read(saved) == read(CLEAN)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (JOB.replace("format = 1\n", ""), None, "format = 1"),
        (JOB.replace("1", "2"), 1, "only format = 1"),
        ("format = 1", None, r"\[\[job\]\]"),
        (JOB.replace("pump", "pomp"), 3, "no file matches 'pomp.dft'"),
        (JOB.replace("pump", "trees\\pump"), 3, "write / in paths"),
        (JOB + "measure = 'mttf'", 4, "did you mean 'measures'"),
        (JOB + "measures = 'mtf'", 4, "did you mean 'mttf'"),
        (JOB + "timeout = 0,5", 4, "decimal point"),
        (JOB + "set = { rate = 0,5 }", 4, "decimal point"),
        (JOB + "timeout = nan", 4, "finite"),
        (JOB + "timeout = true", 4, "finite number"),
        (JOB + "memory = -1", 4, "above 0"),
        (JOB + "times = [-1]", 4, "negative"),
        (JOB + "times = []", 4, "empty"),
        (JOB + "times = '0:1:0'", 4, "step must be positive"),
        (JOB + "times = '0:1e12:1e-3'", 4, "limit"),
        (JOB + "engine = 'fast'", 4, "unknown engine"),
        (JOB + "set = { a = 1 }\nvary = { a = [1] }", 5, "both set and varied"),
        (JOB + "vary = { a = '1:999:1', b = '1:999:1', c = '1:999:1' }", None, "limit of 200,000 jobs"),
        (JOB + "models = 'unit.prism'", 2, "either trees or models"),
        (JOB.replace("trees", "models") + "times = 1", 4, "no meaning for models"),
        pytest.param(JOB + "times = " + "[" * 50_000, None, "nested too deeply", id="deep"),
        ("toplevel A;\nA lambda=1;", None, "this is a tree"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(text, line, cause):
    with pytest.raises(bridge.InputError, match=cause) as raised:
        read(text)
    assert (raised.value.file, raised.value.line) == ("jobs", line)


def test_several_mistakes_are_reported_in_one_run():
    with pytest.raises(bridge.InputError, match=r"jobs:4: seed.*\njobs:7: runs"):
        read(JOB + "seed = 0.5\n[[job]]\ntrees = '*.dft'\nruns = 0")


@given(st.integers(0, len(CLEAN)), st.integers(0, 5), st.text('0-1e.,:="[]{}* \n', max_size=4))
def test_a_damaged_file_is_read_soundly_or_refused(start, length, text):
    read_jobs((CLEAN[:start] + text + CLEAN[start + length :]).encode())
