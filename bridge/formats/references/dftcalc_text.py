"""DFTCalc's tests.txt, and what it prints with -p and -c."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

from bridge.errors import InputError
from bridge.formats.diagnostics import clipped
from bridge.formats.references.csv_table import Table
from bridge.formats.references.model import Reference, decimal, dftcalc_value, mistake, raise_all
from bridge.measures import Measure

_TEST_LINE = re.compile(r'([^"]+)"([^"]*)"([^"]*)')
# A spreadsheet keeps the tabs, and drops the quotes.
_TEST_CELLS = re.compile(r'([^"\t]+)\t(|-[^"\t]*)\t([^"\t]+)')
MEAN_TIME = "mean time to failure"
PRINTED_LINE = re.compile(r"(P|MTTF)\(`", re.IGNORECASE)
_PROBABILITY = re.compile(r"P\(`(.*?)', *(.*), *([^,]*), *fails\) *=(.*)", re.IGNORECASE)
_MTTF = re.compile(r"MTTF\(`(.*)'\) *=(.*)", re.IGNORECASE)
_BEST_GUESS = re.compile(r"WARNING: Value is too small.*best guess: *(.*)", re.IGNORECASE)
_LONGEST_LINE = 20_000
_ARGUMENTS = {"-t": 1, "-i": 3, "-I": 2, "-e": 1, "-E": 1, "-C": 1, "-r": 1, "-c": 1}
_MEASURES = ("-m", "-s", "-u", "--min", "--max")
# These change how DFTCalc computes or prints, and not what.
_METHODS = re.compile(r"-[MpRq]|-v+|--(exact|storm|i?mrmc|imca|modest|(no-)?color|no-nd-warning|verbose(=.*)?)")


class Asked(NamedTuple):
    measure: Measure
    time: float | None
    since: float = 0.0


def as_test(line: str) -> re.Match[str] | None:
    """Its file, options and value."""
    return _TEST_LINE.fullmatch(line) or _TEST_CELLS.fullmatch(line)


def read_tests(text: str) -> list[Reference]:
    references: list[Reference] = []

    def read(line: str, number: int) -> None:
        found = as_test(line)
        if not found:
            raise mistake('a test is a file, its options in double quotes, and a value: pump.dft "-t 1" 0.32967')
        (measure, time, since), failed, end = _read_options(found[2])
        references.append(
            Reference(
                line=number,
                tree=found[1].strip(),
                failed=failed,
                measure=measure,
                time=time,
                since=since,
                end=end,
                stored=dftcalc_value(found[3]),
            )
        )

    _each_line(text, read)
    return references


def read_printed(text: str) -> list[Reference]:
    references: list[Reference] = []

    def read(line: str, number: int) -> None:
        if found := _BEST_GUESS.fullmatch(line):
            if references:
                references[-1] = replace(references[-1], stored=dftcalc_value(found[1]))
            return
        if not PRINTED_LINE.match(line):
            if "`" in line and "=" in line:
                raise mistake("this looks like a result, but starts with neither P(` nor MTTF(`")
            return  # a message, in a log that holds both streams
        if found := _MTTF.fullmatch(line):
            tree, asked, value = found[1], Asked(Measure.MTTF, None), found[2]
        elif line.count(",") < 100 and (found := _PROBABILITY.fullmatch(line)):
            tree, asked, value = found[1], read_query(found[2], found[3]), found[4]
        else:
            raise mistake("a result reads P(`FILE', QUERY, TIME, fails)=VALUE or MTTF(`FILE')=VALUE")
        measure, time, since = asked
        references.append(
            Reference(line=number, tree=tree, measure=measure, time=time, since=since, stored=dftcalc_value(value))
        )

    _each_line(text, read)
    return references


def read_curve(table: Table) -> list[Reference]:
    """The long run (-s) and "ever" (-u) both have the time -1, so their measure stays open."""

    def read(cells: dict[str, str], line: int) -> Reference:
        stored = dftcalc_value(table.number(cells["unreliability"]))
        if re.fullmatch(r"[-\N{MINUS SIGN}]1(\.0*)?", table.number(cells["time"])):
            return Reference(line=line, measure=None, time=math.inf, stored=stored)
        return Reference(
            line=line, measure=Measure.UNRELIABILITY, time=_time(table.number(cells["time"])), stored=stored
        )

    references = table.read(read, numbers=("time", "unreliability"))
    if timeless := [reference for reference in references if reference.measure is None][1:]:
        raise mistake("a second row has the time -1, and the file does not say which is which", timeless[0].line)
    return references


def read_mean_time(table: Table) -> list[Reference]:
    def read(cells: dict[str, str], line: int) -> Reference:
        return Reference(line=line, measure=Measure.MTTF, stored=dftcalc_value(table.number(cells[MEAN_TIME])))

    references = table.read(read, numbers=[MEAN_TIME])
    if others := references[1:]:
        raise mistake("a second value, and the file does not say of which query; use DFTCalc's -p", others[0].line)
    return references


def read_query(query: str, time: str) -> Asked:
    """From the text by which -p and -r name a query."""
    compact = "".join(query.split()).upper()
    if compact == "MTTF(FAIL)":
        return Asked(Measure.MTTF, None)
    if compact == "S(FAILED)":
        return Asked(Measure.UNAVAILABILITY, math.inf)
    if compact == "P(FFAIL)":
        return Asked(Measure.UNRELIABILITY, math.inf)
    if compact == "P(F[INLIST]FAIL)":
        return Asked(Measure.UNRELIABILITY, _time(time))
    if found := re.fullmatch(r"P\(F\[(?:<=|([^],]*),)([^],]*)\]FAIL\)", compact):
        if _time(found[2]) != _time(time):
            raise mistake(f"the query '{clipped(query)}' does not end at its time, {clipped(time)}")
        return _within("0" if found[1] is None else found[1], found[2])
    raise mistake(f"the query '{clipped(query)}' is none of DFTCalc's own, so it has no measure here")


def _each_line(text: str, read: Callable[[str, int], None]) -> None:
    mistakes = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if len(line) > _LONGEST_LINE:
                raise mistake(f"the line is longer than the limit of {_LONGEST_LINE:,} characters")
            if line.strip():
                read(line.strip(), number)
        except InputError as error:
            error.line = number
            mistakes.append(error)
    raise_all(mistakes)


def _time(text: str) -> float:
    return float(decimal(text, "the time"))


def _within(start: str, stop: str) -> Asked:
    since, time = _time(start), _time(stop)
    if since > time:
        raise mistake(f"the interval from {since:g} to {time:g} ends before it starts")
    return Asked(Measure.UNAVAILABILITY, time) if since == time > 0 else Asked(Measure.UNRELIABILITY, time, since)


def _read_options(text: str) -> tuple[Asked, tuple[str, ...], Literal["min", "max"] | None]:
    asked: list[Asked] = []
    failed: list[str] = []
    end: Literal["min", "max"] | None = None
    for option, values in _options(text):
        match option:
            case "-m":
                asked.append(Asked(Measure.MTTF, None))
            case "-s":
                asked.append(Asked(Measure.UNAVAILABILITY, math.inf))
            case "-u":
                asked.append(Asked(Measure.UNRELIABILITY, math.inf))
            case "-t":
                asked += [Asked(Measure.UNRELIABILITY, _time(time)) for time in re.split("[,;]", values[0])]
            case "-i":
                start, stop, step = map(_time, values)
                if not start <= stop < start + step:
                    raise mistake("a test has one value, so its -i must give one time")
                asked.append(Asked(Measure.UNRELIABILITY, start))
            case "-I":
                asked.append(_within(*values))
            case "-e":
                failed += filter(None, values[0].split(","))
            case "--min" | "--max":
                end = "min" if option == "--min" else "max"
    if len(asked) > 1:
        hint = "; a comma separates times" if "," in text else ""
        raise mistake(f"a test has one value, but '{clipped(text)}' asks for {len(asked)}{hint}")
    return asked[0] if asked else Asked(Measure.UNRELIABILITY, 1.0), tuple(failed), end


def _options(text: str) -> Iterator[tuple[str, list[str]]]:
    words = text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-").split()
    while words:
        option = words.pop(0)
        count = _ARGUMENTS.get(option, 0)
        if not (count or option in _MEASURES or _METHODS.fullmatch(option)):
            raise mistake(f"'{clipped(option)}' is no option of DFTCalc's that has a meaning here")
        if len(words) < count:
            raise mistake(f"{option} takes {count} value{'s' if count > 1 else ''}")
        yield option, words[:count]
        del words[:count]
