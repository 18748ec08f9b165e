"""Answer the query of each stored result again, and compare."""

import json
import os
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack

from bridge.analysis.analyze import analyze
from bridge.analysis.queries import check_measure, check_number
from bridge.errors import BridgeError, InputError, TimeLimitError
from bridge.formats import load
from bridge.formats.decoding import name_of, read_text
from bridge.formats.references.model import Reference
from bridge.formats.references.reader import parse_references
from bridge.measures import Measure
from bridge.options import Configuration, Options, check_path, check_switch, configure
from bridge.regression.dftcalc_deviations import known_differences
from bridge.regression.results import Check, Regression
from bridge.regression.verdicts import judge
from bridge.results import Result
from bridge.runtime import report_progress
from bridge.tree import Tree

DEFAULT_TOLERANCE = 1e-6


def regress(
    references: str | os.PathLike[str],
    *,
    tree: str | os.PathLike[str] | None = None,
    measure: str | None = None,
    minimum: bool = False,
    dialect: str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    answer_all: bool = False,
    **options: Unpack[Options],
) -> Regression:
    """Check each stored result of a file. `timeout` holds for each measure of each tree.

    `tree` is the tree where the file names none, or the folder of those that it names. `measure` and `minimum` say what
    DFTCalc was asked where its output does not. With `answer_all`, tests that have no stored value are answered too.
    """
    configuration, tolerance = configure(options), check_number("tolerance", tolerance)
    minimum, answer_all = check_switch("minimum", minimum), check_switch("answer_all", answer_all)
    check_path("references", references)
    check_path("tree", tree or "")
    if not 0 <= tolerance < 1:
        raise InputError(f"the tolerance is a relative error from 0 to below 1, not {tolerance}")
    name, decoded = name_of(references), read_text(references)
    stored = _with_measure(parse_references(decoded.text, name), measure, name)
    if minimum and not any(each.end is None for each in stored):
        raise InputError("--min has no effect: the file says which end of a range it holds", file=name)
    stored = [_with_options(each, configuration, dialect, minimum=minimum) for each in stored]
    finder = _Finder.of(Path(references), None if tree is None else Path(tree), stored, name)
    groups: dict[Reference, list[int]] = {}
    for index, each in enumerate(stored):
        groups.setdefault(replace(each, line=None, title="", time=None, end=None, stored=None), []).append(index)
    checks: dict[int, Check] = {}
    warnings = list(decoded.warnings)
    for indices in groups.values():
        report_progress("checking references", len(checks) / len(stored))
        group = _Group([stored[index] for index in indices], finder, options, tolerance, warnings)
        checks.update(zip(indices, group.checks(answer_all=answer_all), strict=True))
    ordered = tuple(checks[index] for index in range(len(stored)))
    return Regression(file=name, checks=ordered, warnings=tuple(dict.fromkeys(warnings)))


def _with_measure(references: list[Reference], name: str | None, file: str) -> list[Reference]:
    unnamed = [each for each in references if each.measure is None and each.stored]
    if name is None:
        for each in unnamed:
            message = "the time -1 stands for -s or -u; say which with -m unavailability or -m unreliability"
            raise InputError(message, file=file, line=each.line)
        return references
    measure = check_measure(name)
    if not unnamed:
        if any(each.measure is not measure for each in references if each.stored):
            raise InputError(f"the file names its measures, and not all of them are {measure}; leave out -m", file=file)
        return references
    if measure not in (Measure.UNAVAILABILITY, Measure.UNRELIABILITY):
        raise InputError(f"the time -1 stands for unavailability or unreliability, not {measure}", file=file)
    return [replace(each, measure=measure) if each in unnamed else each for each in references]


def _with_options(reference: Reference, given: Configuration, dialect: str | None, *, minimum: bool) -> Reference:
    return replace(
        reference,
        parameters=tuple({**dict(reference.parameters), **given.parameters}.items()),
        failed=tuple(dict.fromkeys((*reference.failed, *given.failed))),
        ties=given.ties or reference.ties,
        dialect=dialect or reference.dialect,
        end=reference.end or ("min" if minimum else "max"),
    )


@dataclass(frozen=True)
class _Finder:
    """Where the trees of a file of references are."""

    folders: tuple[Path, ...]
    only: Path | None = None
    is_chosen: bool = False  # the user has named the folder, so it wins over an absolute path

    @classmethod
    def of(cls, file: Path, given: Path | None, references: list[Reference], name: str) -> "_Finder":
        trees = {each.tree and _last_name(each.tree) for each in references}
        if given is not None and not os.path.isdir(given):  # noqa: PTH112 (Path raises on a name that is too long)
            if len(trees) > 1:
                raise InputError(f"it names {len(trees)} trees, so --tree must be their folder", file=name)
            read_text(given)
            return cls((), given)
        if None in trees:
            raise InputError("the file does not name its tree; give it with --tree FILE", file=name)
        return cls((given,), is_chosen=True) if given else cls((*_folder_of_batch(file), file.parent))

    def find(self, written: str | None) -> Path:
        if self.only is not None:
            return self.only
        assert written is not None
        spellings = [written, written.replace("\\", "/"), _last_name(written)]
        spellings += [unicodedata.normalize(form, each) for each in spellings for form in ("NFC", "NFD")]
        spellings.sort(key=lambda each: self.is_chosen and each.startswith("/"))
        for path in (folder / each for each in spellings for folder in self.folders):
            if os.path.isfile(path):  # noqa: PTH113
                return path if path != Path("-") else path.absolute()
        raise InputError(f"no such file, nor one of that name in {self.folders[0]}; --tree names another folder")


def _last_name(written: str) -> str:
    return written.replace("\\", "/").rpartition("/")[2]


def _folder_of_batch(file: Path) -> list[Path]:
    """A batch says beside its results where its trees were."""
    try:
        return [file.parent / json.loads((file.parent / "manifest.json").read_bytes())["inputs_folder"]]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []


@dataclass
class _Group:
    """References that differ only in their time, and are answered in one pass."""

    references: list[Reference]
    finder: _Finder
    options: Options
    tolerance: float
    warnings: list[str]

    def checks(self, *, answer_all: bool) -> Iterator[Check]:
        wanted = [each for each in self.references if each.measure and (each.stored or answer_all)]
        times = list(dict.fromkeys(each.time for each in wanted))
        path, tree = None, None
        answers: dict[float | None, Result | BridgeError] = {}
        try:
            if wanted:
                path = self.finder.find(wanted[0].tree)
                tree = load(path, parameters=dict(wanted[0].parameters), dialect=wanted[0].dialect)
                answers = self._answers(tree, times)
        except BridgeError as error:
            answers = dict.fromkeys(times, error)
        for reference in self.references:
            answer = answers.get(reference.time) if reference.stored or answer_all else None
            check = Check(reference=reference, path=path, verdict="no reference", note=reference.why_none)
            if isinstance(answer, BridgeError):
                yield replace(check, verdict="error", note=str(answer).partition("\n")[0])
            elif answer is None or reference.stored is None or tree is None:
                yield replace(check, result=answer, value=answer.value if answer else None)
            else:
                found = judge(reference, reference.stored, answer, self.tolerance)
                note = _explained(reference, answer, tree) if found.verdict == "mismatch" else found.note
                yield replace(
                    check,
                    verdict=found.verdict,
                    result=answer,
                    value=found.value,
                    difference=found.difference,
                    note=note,
                )

    def _answers(self, tree: Tree, times: list[float | None]) -> dict[float | None, Result | BridgeError]:
        asked = self.references[0]
        options: Options = {**self.options, "parameters": None, "failed": asked.failed, "ties": asked.ties}
        moments = [time for time in times if time is not None] or None
        try:
            results = analyze(tree, asked.measure, times=moments, node=asked.node, since=asked.since, **options)
        except BridgeError as error:
            if len(times) == 1 or isinstance(error, TimeLimitError):
                return dict.fromkeys(times, error)
            results = None
        if results is None or len(results) != len(times):  # one time must not cost the others
            return {time: self._answers(tree, [time])[time] for time in times}
        self.warnings += results.warnings
        return dict(zip(times, results, strict=True))


def _explained(reference: Reference, result: Result, tree: Tree) -> str:
    notes = []
    if result.kind == "range":
        notes.append(f"choices make it range from {result.lower:.7g} to {result.upper:.7g}")
    if reference.from_dftcalc and (differences := known_differences(tree)):
        notes.append("DFTCalc is known to differ on " + "; ".join(differences))
    return "; ".join(notes)
