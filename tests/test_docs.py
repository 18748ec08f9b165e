"""Every example in the docs runs, and prints what the docs show."""

import re
import shlex
import shutil

import pytest

import bridge
from tests.helpers import EXAMPLES, ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def with_blocks(language):
    def marks(page):
        return [] if language == "dft" or page.name in ("README.md", "api.md") else [pytest.mark.slow]

    pages = [pytest.param(page, id=page.name, marks=marks(page)) for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@with_blocks("console")
def test_commands(page, scratch):
    for block in blocks(page, "console"):
        for example in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
            command, *shown = example.splitlines()
            program, *arguments = shlex.split(command)
            assert program == "ftbridge"
            finished = run(*arguments)
            assert finished.returncode == 0, finished.stderr
            printed = [line.split() for line in (finished.stdout + finished.stderr).splitlines()]
            assert [line for line in shown if line.split() not in [*printed, ["..."], []]] == [], command


@with_blocks("python")
def test_python(page, scratch):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert "bridge" in names


@with_blocks("dft")
def test_trees(page):
    for block in blocks(page, "dft"):
        assert bridge.check(bridge.parse(block)).modules


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.dft")), ids=lambda path: path.name)
def test_example_loads_without_a_warning(path):
    assert bridge.load(path).warnings == ()


def test_the_first_analysis_shows_the_example_as_it_is():
    assert blocks(ROOT / "docs/first-analysis.md", "dft") == [(EXAMPLES / "pump_station.dft").read_text()]
