"""Read a job file: TOML, with settings for all jobs at the top and a [[job]] table for each group of them."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from bridge.batch.inputs import Inputs
from bridge.batch.jobs import Job
from bridge.batch.settings import KEYS, LIMITS, check_size, checked, jobs_of
from bridge.errors import InputError, did_you_mean
from bridge.formats.diagnostics import clipped, printable

JOB_FORMAT_VERSION = 1
_FILES = ("trees", "models", "properties")
_MOST_MISTAKES = 20
# What a word processor makes of blanks, quotes and minus signs.
_AS_TYPED = str.maketrans("\u00a0\u202f\u201c\u201d\u201e\u2018\u2019\u2212\u2013", '  """\'\'--')
_HEADER = re.compile(r"\s*\[\[\s*job\s*\]\]", re.IGNORECASE)
_KEY = re.compile(r"""\s*(?:\[\s*(?:job\.)?)?["']?([\w-]+)["']?\s*[]=.]""", re.IGNORECASE)


def parse_jobs(text: str, file: str, inputs: Inputs, overrides: Mapping[str, Any]) -> list[Job]:
    """`overrides` are checked settings, which win over those of the file."""
    return _Reader(text, file, inputs, overrides).jobs()


def _normal(key: str) -> str:
    return key.lower().replace("-", "_")


class _Reader:
    """Section 0 is the top of the file, and section n its nth [[job]]."""

    def __init__(self, text: str, file: str, inputs: Inputs, overrides: Mapping[str, Any]) -> None:
        self._text = text
        self._file = file
        self._inputs = inputs
        self._overrides = overrides
        self._mistakes: list[InputError] = []
        # tomllib keeps no places, so keys are looked up in the text.
        self._lines: dict[tuple[int, str], int] = {}
        section = 0
        for number, line in enumerate(text.split("\n"), 1):
            if _HEADER.match(line):
                section += 1
                self._lines[section, ""] = number
            elif key := _KEY.match(line):
                self._lines.setdefault((section, _normal(key[1])), number)

    def jobs(self) -> list[Job]:
        top = self._by_key(self._document(), 0)
        version, tables = top.pop("format", None), top.pop("job", None)
        if version is None:
            self._add(0, "", f"a job file starts with the version of its format: format = {JOB_FORMAT_VERSION}")
        elif version != JOB_FORMAT_VERSION or version is True:
            self._add(0, "format", f"this ftbridge reads only format = {JOB_FORMAT_VERSION}")
            self._stop_at_mistakes()
        if not (isinstance(tables, list) and tables and all(isinstance(table, dict) for table in tables)):
            self._add(0, "job", 'a job file needs a line [[job]], and under it trees = "*.dft" or the like')
            tables = []
        for key in top.keys() & _FILES:
            self._add(0, key, f"'{key}' belongs under a line [[job]]")
        common = self._settings({key: value for key, value in top.items() if key not in _FILES}, 0)
        groups = [self._group(common, self._by_key(table, n), n) for n, table in enumerate(tables, 1)]
        self._stop_at_mistakes()
        try:
            check_size(groups)
        except InputError as error:
            error.file = self._file
            raise
        return [self._with_properties(job) for names, settings in groups for job in jobs_of(names, settings)]

    def _document(self) -> dict[str, Any]:
        problem = "it is nested too deeply"
        for text in (self._text, self._text.translate(_AS_TYPED)):
            try:
                return tomllib.loads(text)
            except ValueError as error:
                problem = str(error)
            except RecursionError:
                break
        line = column = None
        if place := re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", problem, re.DOTALL):
            problem, line, column = place[1], int(place[2]), int(place[3])
            written = self._text.split("\n")[line - 1]
            if re.match(r",[0-9]", written[column - 1 :]) or re.search(r"[0-9],[0-9]+\s*[,}]", written):
                problem += "; write a decimal point, not a comma"
            elif "\\" in written:
                problem += "; write / in paths, not \\"
        if re.search(r"^[^\S\n]*toplevel\s", self._text, re.IGNORECASE | re.MULTILINE):
            raise InputError("this is a tree; a batch takes a folder of trees, or a job file", file=self._file)
        raise InputError(printable(f"this is not TOML: {problem[:300]}"), file=self._file, line=line, column=column)

    def _by_key(self, table: Mapping[str, Any], section: int) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in table.items():
            if _normal(key) in found:
                self._add(section, _normal(key), f"'{clipped(key)}' is given twice, in different spellings")
            found[_normal(key)] = value
        return found

    def _settings(self, table: Mapping[str, Any], section: int) -> dict[str, Any]:
        settings = {}
        for key, value in table.items():
            try:
                if key not in KEYS:
                    raise InputError(f"unknown key{did_you_mean(key, KEYS)}")
                settings[key] = checked(key, value)
            except InputError as error:
                self._add(section, key, f"{clipped(key)}: {error.message}")
        return settings

    def _group(
        self, common: Mapping[str, Any], table: Mapping[str, Any], section: int
    ) -> tuple[list[str], dict[str, Any]]:
        own = self._settings(table, section)
        if ("trees" in table) == ("models" in table):
            self._add(section, "", "a job names either trees or models")
            return [], {}
        layers = (common, own, self._overrides)
        settings = {key: value for layer in layers for key, value in layer.items()}
        for key in ("set", "vary"):
            settings[key] = {name: value for layer in layers for name, value in layer.get(key, {}).items()}
        kind = "models" if "models" in table else "trees"
        allowed = ("models", "properties", *LIMITS) if kind == "models" else tuple(k for k in KEYS if k != "properties")
        for key in [key for key in own if key not in allowed]:
            self._add(section, key, f"{key}: has no meaning for {kind}")
        settings = {key: value for key, value in settings.items() if key in allowed}
        for name in sorted(settings.get("set", {}).keys() & settings.get("vary", {}).keys()):
            self._add(section, "vary", f"the parameter '{name}' is both set and varied")
        if "properties" in settings:
            found = self._matching(settings["properties"], section, "properties")
            if len(found) > 1:
                self._add(section, "properties", f"properties: must be one file, and {len(found):,} match")
            settings["properties"] = found[0] if found else None
        names = [name for pattern in own.get(kind, ()) for name in self._matching(pattern, section, kind)]
        return list(dict.fromkeys(names)), settings

    def _matching(self, pattern: str, section: int, key: str) -> list[str]:
        names = self._inputs.matching(pattern, trees=key == "trees")
        if not names:
            hint = "" if pattern.isprintable() else "; write / in paths, not \\"
            self._add(section, key, f"{key}: no file matches '{clipped(pattern)}' in {self._inputs.folder}{hint}")
        return names

    def _with_properties(self, job: Job) -> Job:
        """A JANI model holds its own. Those of a PRISM model lie beside it, as `translate` writes them."""
        path = PurePath(job.name)
        if job.is_model and job.properties is None and path.suffix.lower() not in (".jani", ".json"):
            return replace(job, properties=str(path.with_suffix(".props")))
        return job

    def _add(self, section: int, key: str, message: str) -> None:
        line = self._lines.get((section, key)) or self._lines.get((section, ""))
        self._mistakes.append(InputError(printable(message), file=self._file, line=line))
        if len(self._mistakes) == _MOST_MISTAKES:
            self._stop_at_mistakes()

    def _stop_at_mistakes(self) -> None:
        if self._mistakes:
            first, *others = sorted(self._mistakes, key=lambda mistake: mistake.line or 0)
            first.others = tuple(others)
            raise first
