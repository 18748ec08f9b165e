"""What a release has written opens whole in every later one. The files in released/ are never written again."""

import csv
import shutil

import pytest

import bridge
from bridge.batch.journal import open_journal
from tests.helpers import ROOT, close

RELEASES = sorted((ROOT / "tests/released").iterdir())


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_journal_opens_whole(release):
    with open_journal(release / "batch") as journal:
        assert not journal.damaged_lines
        assert sum(len(entry.rows) for entry in journal.entries.values()) == len(table(release / "batch/results.csv"))


def test_a_batch_goes_on_in_its_folder_with_its_columns_in_place(release):
    before = table(release / "batch/results.csv")
    after = table(bridge.run_batch(release / "jobs.toml", release / "batch", workers=1).file)
    assert list(after[0])[: len(before[0])] == list(before[0])
    for old, new in zip(before, after, strict=True):
        assert [new[key] for key in ("tree", "options", "measure", "time", "kind", "status")] == [
            old[key] for key in ("tree", "options", "measure", "time", "kind", "status")
        ]
        assert float(new["value"] or 0) == close(float(old["value"] or 0))


@pytest.mark.parametrize(
    ("file", "count"),
    [("analyze.json", 3), ("analyze.csv", 3), ("sweep.csv", 2), ("record.json", 11), ("batch/results.csv", 11)],
)
def test_stored_results_are_references_that_still_hold(release, file, count):
    tree = None if file in ("record.json", "batch/results.csv") else release / "trees/pair.dft"
    verdicts = [check.verdict for check in bridge.regress(release / file, tree=tree).checks]
    assert verdicts.count("pass") == count
    assert set(verdicts) <= {"pass", "no reference"}


def test_a_translated_model_still_runs_as_a_job(release):
    (release / "model.toml").write_text('format = 1\n[[job]]\nmodels = "pair.prism"\n')
    rows = bridge.run_batch(release / "model.toml", release / "out", workers=1).rows
    assert {row.status for row in rows} == {"ok"}
    assert next(row.value for row in rows if row.measure == "mttf") == close(12)  # (2 lambda + mu) / lambda^2
