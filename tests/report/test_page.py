import hashlib
import re
import shutil
from itertools import pairwise
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

import bridge
from bridge.report.page_layout import COLUMNS, lay_out

EXAMPLES = Path(__file__).parents[2] / "examples"
HOSTILE = "</script><b>x"
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
TREE = f"""toplevel Top;
Top and Wide "{HOSTILE}" "<img src=x onerror=alert(1)>";
Wide or Part;
Part lambda=1e-3 repl=60;
"{HOSTILE}" lambda=1e-2;
"<img src=x onerror=alert(1)>" lambda=2e-2;
"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")
@pytest.mark.slow
def test_the_page_in_a_browser(tmp_path):
    file = tmp_path / "report.html"
    bridge.html_report(bridge.parse(TREE), file, times=100)
    requests, complaints = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET.split())
        page = browser.new_page()
        page.on("request", lambda request: requests.append(request.url))
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda complaint: complaints.append(str(complaint)))
        page.goto(file.as_uri())

        assert page.locator("#sheet-1 text", has_text=HOSTILE).is_visible()
        assert page.locator("#importance td", has_text=HOSTILE).is_visible()
        assert page.locator("b", has_text=re.compile("^x")).count() == 0
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]

        wide = page.locator("#sheet-2 svg")
        assert not wide.is_visible()
        page.click("#sheet-1 a")
        assert wide.is_visible()
        page.click("#sheet-2 summary")
        assert not wide.is_visible()
        page.click("#unfold")
        assert wide.is_visible()
        page.click("#fold")
        assert not wide.is_visible()
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert wide.is_visible()
        browser.close()
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]


def test_the_page_has_results_warnings_and_provenance():
    source = EXAMPLES / "rbc.dft"
    page = bridge.html_report(bridge.load(source), failed="FPGA1", node="voter")
    assert "7.507499994e-10" in page  # one FPGA: x / (1 + x) with x = 3.003e-9 * 0.25
    assert hashlib.sha256(source.read_bytes()).hexdigest() in page
    assert f"ftbridge {bridge.__version__}" in page
    assert "never repaired: FPGA1" in page
    warned = bridge.parse("toplevel T; T wsp A B; A lambda=1; B lambda=1;")
    assert bridge.html_report(warned, measures="mttf").warnings == warned.warnings != ()


def test_a_section_without_an_answer_says_so_and_the_rest_stands():
    tree = bridge.parse("toplevel T; T and A B; A lambda=1 repair=2; B lambda=1 repair=2;")
    page = bridge.html_report(tree, measures=["mttf", "unavailability"], engine="formula")
    assert re.search('class="missing">No mttf: no formula answers', page)
    assert "0.1111111111" in page
    hurried = bridge.html_report(tree, patience=1e-9)
    assert "No importance: no answer within 1e-09 s; raise --patience." in hurried.warnings
    assert "<svg" in hurried


def test_the_input_is_never_overwritten(tmp_path):
    file = tmp_path / "tree.dft"
    file.write_text(TREE)
    with pytest.raises(bridge.InputError, match="is the input"):
        bridge.html_report(bridge.load(file), file)
    assert file.read_text() == TREE


@pytest.mark.parametrize("name", ["rbc", "crossing", "cabinets", "pump_station"])
def test_sheets_show_every_connection_once_and_nothing_overlaps(name):
    tree = bridge.load(EXAMPLES / f"{name}.dft")
    sheets = lay_out(tree, tree.top)
    drawn = [(sheet.cells[c.parent].name, c.position, c.name) for sheet in sheets for c in sheet.cells[1:]]
    assert sorted(drawn) == sorted((g.name, at, each) for g in tree.gates for at, each in enumerate(g.inputs))
    for sheet in sheets:
        assert sheet.columns <= COLUMNS
        places = sorted((cell.row, cell.column) for cell in sheet.cells)
        assert all(a[0] < b[0] or b[1] - a[1] >= 1 for a, b in pairwise(places))


def test_a_deep_tree_is_drawn():
    gates = "".join(f"G{i} pand G{i + 1};" for i in range(3000))
    assert "G3000" in bridge.parse(f"toplevel G0; {gates} G3000 lambda=1;")._repr_html_()


def test_names_stay_text_in_a_notebook():
    tree = bridge.parse(TREE)
    for shown in (tree, bridge.analyze(tree, node=HOSTILE), bridge.importance(tree), bridge.cutsets(tree)):
        assert "&lt;/script&gt;&lt;b&gt;x" in shown._repr_html_()
        assert "<b>x" not in shown._repr_html_()
        assert "<img" not in shown._repr_html_()
