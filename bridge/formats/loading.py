"""From a file or a text to a tree, whatever its format."""

import gc
import math
import numbers
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from bridge.errors import InputError, LimitError, did_you_mean, wrong_type
from bridge.formats.builder import build_tree
from bridge.formats.decoding import Decoded, decode, name_of, read_text
from bridge.formats.diagnostics import Diagnostic, Diagnostics, clipped, printable
from bridge.formats.lexer import INVISIBLE
from bridge.formats.syntax_tree import SyntaxTree
from bridge.options import check_parameters, check_path
from bridge.tree import Source, Tree

DIALECTS = ("dftcalc",)
_FORMATS = {"{": "json", "[": "json", "<": "open-psa"}
_FIRST_CHARACTER = re.compile(rf"[^\s{INVISIBLE}]")


def load(
    path: str | os.PathLike[str], *, parameters: Mapping[str, float] | None = None, dialect: str | None = None
) -> Tree:
    """Read a tree in Galileo, Storm's JSON or Open-PSA from a file, or from standard input for "-"."""
    check_path("the path", path)
    return _tree(read_text(path), name_of(path), parameters, dialect)


def parse(
    text: str, *, parameters: Mapping[str, float] | None = None, dialect: str | None = None, name: str = "<text>"
) -> Tree:
    """Read a tree in Galileo, Storm's JSON or Open-PSA from a string. Messages call it `name`."""
    for what, given in (("the text of a tree", text), ("name", name)):
        if not isinstance(given, str):
            raise wrong_type(what, "a string", given)
    try:
        data = text.encode()
    except UnicodeEncodeError as error:
        line = text.count("\n", 0, error.start) + 1
        raise InputError("the text is not valid Unicode", file=name, line=line) from None
    return _tree(decode(data, name), name, parameters, dialect)


def with_parameters(tree: Tree, values: Mapping[str, float]) -> Tree:
    """Read the tree again with these parameter values, on top of those that it was given before."""
    if tree.source is None:
        raise InputError("this tree was not read from a file or a text, so it has no parameters to set")
    source = replace(tree.source, settings=_settings({**dict(tree.source.settings), **values}))
    return _build(_remembered_draft, source)


def _tree(decoded: Decoded, name: str, parameters: Mapping[str, float] | None, dialect: str | None) -> Tree:
    if dialect is not None and dialect not in DIALECTS:
        hint = did_you_mean(str(dialect), DIALECTS) or "; the only one is 'dftcalc'"
        raise InputError(printable(f"unknown dialect '{clipped(str(dialect))}'{hint}"))
    if decoded.text.startswith("{\\rtf"):
        raise InputError("this is rich text (RTF); save it as plain text", file=name)
    first = _FIRST_CHARACTER.search(decoded.text)
    source = Source(
        file=name,
        text=decoded.text,
        format=_FORMATS.get(first[0] if first else "", "galileo"),
        dialect=dialect,
        sha256=decoded.sha256,
        warnings=decoded.warnings,
        settings=_settings(check_parameters("parameters", parameters)),
    )
    return _build(_draft, source)


def _build(read: Callable[[str, str, str], SyntaxTree], source: Source) -> Tree:
    # Reading makes many objects and next to no cycles, so collecting meanwhile would only cost time.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with suppress(MemoryError):  # leaving this block frees what was built
            return build_tree(read(source.text, source.format, source.file), source, source.warnings)
        raise LimitError("there is not enough memory to read this tree", file=source.file)
    finally:
        if was_collecting:
            gc.enable()


def _settings(parameters: Mapping[str, object]) -> tuple[tuple[str, float], ...]:
    return tuple((str(name), _finite(name, value)) for name, value in parameters.items())


def _finite(name: str, value: object) -> float:
    try:
        if isinstance(value, numbers.Real) and math.isfinite(value):
            return float(value) + 0.0  # no negative zero
    except OverflowError:
        value = math.inf
    message = f"parameter '{clipped(str(name))}' must be a finite number, not {clipped(repr(value))}"
    raise InputError(printable(message), element=name)


def _draft(text: str, format: str, name: str) -> SyntaxTree:
    """Each reader is imported on first use, to keep start-up short."""
    try:
        if format == "json":
            from bridge.formats.storm_json import read_storm_json

            return read_storm_json(text)
        if format == "open-psa":
            from bridge.formats.open_psa import read_open_psa

            return read_open_psa(text)
        from bridge.formats.galileo.reader import read_galileo

        return read_galileo(text)
    except Diagnostic as mistake:
        Diagnostics(name, text).stop(mistake)


_remembered_draft = lru_cache(maxsize=4)(_draft)
