"""Files as editors and word processors save them give the same tree as clean ones."""

import codecs
import hashlib
import io
import re
import sys
from pathlib import Path

import pytest

from bridge.errors import InputError
from bridge.formats import load, parse
from bridge.formats.decoding import decode, read_text
from tests.formats.contract import meaning

SAMPLES = sorted((Path(__file__).parent / "samples").iterdir())
KEYWORDS = r"\b(toplevel|param|or|csp|lambda|repair|fixed|erlang|chain|start|hazard|rbox|fcfs|inspection|every|2insp4"
KEYWORDS += r"|2of3|nodes|data|children|type|be|vot|distribution|define-gate|atleast|min|float|value|exponential)\b"


def curly(text):
    return re.sub(r'"([^"\n]*)"', "\u201c\\1\u201d", text)


def outside_quotes(text, old, new):
    return '"'.join(part if index % 2 else part.replace(old, new) for index, part in enumerate(text.split('"')))


FORMS = {
    "utf-8 with mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with mark": lambda text: text.encode("utf-16"),
    "utf-16 big-endian with mark": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 little-endian": lambda text: text.encode("utf-16-le"),
    "utf-16 big-endian": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "windows-1252 with curly quotes": lambda text: curly(text).encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: outside_quotes(text, " ", "\t").encode(),
    "no-break spaces": lambda text: outside_quotes(text, " ", "\xa0").encode(),
    "zero-width spaces": lambda text: outside_quotes(text, " ", " \u200b").encode(),
    "curly quotes": lambda text: curly(text).encode(),
    "german quotes": lambda text: re.sub(r'"([^"\n]*)"', "\u201e\\1\u201c", text).encode(),
    "typographic minus": lambda text: re.sub(r"-(?=\d)", "\u2212", text).encode(),
    "en dash": lambda text: re.sub(r"-(?=\d)", "\u2013", text).encode(),
    "upper-case keywords": lambda text: re.sub(KEYWORDS, lambda found: found[0].upper(), text).encode(),
    "blanks round equals": lambda text: re.sub(r"(?<!<)=", " = ", text).encode(),
    "no last semicolon": lambda text: text.rstrip(";\n").encode(),
    "blank lines first": lambda text: ("\n  \n" + text).encode(),
    "ctrl-z last": lambda text: (text + "\x1a").encode(),
}


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.suffix)
@pytest.mark.parametrize("form", FORMS)
def test_form(sample, form, tmp_path):
    data = FORMS[form](sample.read_text(encoding="utf-8"))
    (path := tmp_path / "tree").write_bytes(data)
    tree = load(path)
    assert meaning(tree) == meaning(load(sample))
    assert tree.source.sha256 == hashlib.sha256(data).hexdigest()
    assert ["Windows-1252" in warning for warning in tree.warnings] == [True] * form.startswith("windows")


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.suffix)
@pytest.mark.parametrize("name", ["TREE.DFT", "wrong.json", "Süd 泵 (Kopie).xml"])
def test_the_name_of_the_file_does_not_matter(sample, name, tmp_path):
    (tmp_path / name).write_bytes(sample.read_bytes())
    assert meaning(load(str(tmp_path / name))) == meaning(load(sample))


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.suffix)
def test_other_scripts_in_names(sample):
    tree = parse(sample.read_text(encoding="utf-8").replace("Station", "Станция泵"))
    assert tree.top == "Станция泵"


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.suffix)
def test_standard_input(sample, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(sample.read_text("utf-8").encode("utf-16"))))
    tree = load("-")
    assert (meaning(tree), tree.source.file) == (meaning(load(sample)), "<stdin>")


def test_a_curly_apostrophe_in_a_name():
    assert parse("toplevel A\u2019; A' lambda=1;").top == "A'"


def test_xml_may_declare_its_code_page():
    text = '<?xml version="1.0" encoding="windows-1251"?><a>Станция</a>'
    assert (decode(text.encode("cp1251"), "a").text, decode(text.encode("cp1251"), "a").warnings) == (text, ())


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_lines_are_counted_alike(line_end):
    with pytest.raises(InputError) as caught:
        parse(line_end.join(["\ufeff// one", "toplevel A;", "A lambda=-1;"]))
    assert (caught.value.line, caught.value.column) == (3, 3)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (codecs.BOM_UTF8 + b" \r\n", "empty"),
        (b"PK\x03\x04\x14\x00\x06\x00\x08\x00\x00\x00!\x00\xb5U0#", "binary"),
        (bytes(range(1, 256)), "binary"),
        (b"\0" * 64, "binary"),
        ("toplevel Süd;\nSüd".encode() + b"\xff", "t:2: byte 0xFF is not UTF-8"),
        (b"toplevel\n\n\x81;", "t:3: byte 0x81 is not WINDOWS-1252"),
        ("toplevel A;".encode("utf-16")[:-1], "not UTF-16"),
    ],
)
def test_what_is_not_text_is_refused(data, words):
    with pytest.raises(InputError, match=words):
        decode(data, "t")


@pytest.mark.parametrize(("name", "words"), [("gone", "no such file"), (".", "a folder"), ("a\0b", "cannot read")])
def test_what_is_not_a_file_is_refused(name, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read_text(tmp_path / name)


@pytest.mark.parametrize(("text", "words"), [("{\\rtf1 toplevel A;}", "rich text"), ("A\ud800", "not valid Unicode")])
def test_what_is_not_plain_text_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse(text)
