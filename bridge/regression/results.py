"""What a regression run found, and the files that it is written as."""

import importlib.metadata
import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from bridge.formats.references.ftbridge import options_text
from bridge.formats.references.model import Reference
from bridge.regression.verdicts import Verdict
from bridge.results import Result, as_record
from bridge.tables import RESULT_FORMAT_VERSION, as_json, printable


@dataclass(frozen=True, kw_only=True)
class Check:
    reference: Reference
    path: Path | None  # of the tree, if it was found
    verdict: Verdict
    result: Result | None = None
    value: float | None = None  # what was compared: of a range, one end
    difference: float | None = None  # relative to the reference
    note: str = ""

    @property
    def tree(self) -> str:
        return self.path.name if self.path else self.reference.tree or ""

    @property
    def query(self) -> str:
        """Such as "unreliability at 1 failed=Pump"."""
        asked = self.reference
        words = [asked.measure or "", f"of {asked.node}" if asked.node else ""]
        if asked.time is not None:
            words.append(f"from {asked.since:.12g} to {asked.time:.12g}" if asked.since else f"at {asked.time:.12g}")
        words += [f"{name}={value:.12g}" for name, value in asked.parameters]
        words.append(options_text({"failed": asked.failed, "ties": asked.ties}))
        if self.result and self.result.kind == "range" and asked.end != "both":
            words.append(f"({asked.end})")
        return " ".join(filter(None, words))


@dataclass(frozen=True, kw_only=True)
class Regression:
    file: str
    checks: tuple[Check, ...]
    warnings: tuple[str, ...]

    def failures(self, *, strict: bool = False) -> list[Check]:
        """The mismatches and errors; if strict, all that did not pass."""
        return [c for c in self.checks if c.verdict in ("mismatch", "error") or (strict and c.verdict != "pass")]

    def as_junit(self, *, strict: bool = False) -> str:
        """What is undecided is skipped; if strict, it fails."""
        suite = ElementTree.Element("testsuite", name=printable(self.file), tests=str(len(self.checks)))
        properties = ElementTree.SubElement(suite, "properties")
        for name, version in (("format", str(RESULT_FORMAT_VERSION)), ("ftbridge", _version())):
            ElementTree.SubElement(properties, "property", name=name, value=version)
        counts: Counter[str] = Counter()
        for number, check in enumerate(self.checks, 1):
            title = ": ".join(filter(None, (str(number), check.reference.title, check.query)))
            case = ElementTree.SubElement(suite, "testcase", classname=printable(check.tree), name=printable(title))
            if check.verdict != "pass":
                tag = {"mismatch": "failure", "error": "error"}.get(check.verdict, "failure" if strict else "skipped")
                ElementTree.SubElement(case, tag, message=printable(_summary(check)))
                counts[tag] += 1
        suite.attrib.update(
            failures=str(counts["failure"]), errors=str(counts["error"]), skipped=str(counts["skipped"])
        )
        root = ElementTree.Element("testsuites")
        root.append(suite)
        ElementTree.indent(root)
        return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"

    def as_references(self, folder: str | os.PathLike[str]) -> str:
        """Today's results as JSON that `regress` reads from a file in this folder."""
        records = {}
        for check in self.checks:
            if check.result and check.path:
                asked = check.reference
                meaning = {"dialect": asked.dialect, "failed": asked.failed, "ties": asked.ties}
                record = {
                    "tree": os.path.relpath(check.path.resolve(), Path(folder).resolve()),
                    "parameters": dict(asked.parameters),
                    "options": options_text({**meaning, "since": asked.since or None}),
                    **as_record(check.result),
                }
                records[repr(record)] = record
        return as_json(ftbridge=_version(), results=list(records.values())) + "\n"


def _version() -> str:
    return importlib.metadata.version("ftbridge")


def _summary(check: Check) -> str:
    numbers = ""
    if check.reference.stored and check.value is not None:
        numbers = f"the reference is {check.reference.stored.text}, today's result {check.value!r}"
    return f"{check.verdict}: " + "; ".join(filter(None, (numbers, check.note)))
