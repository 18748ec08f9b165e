"""Read stored results. Their format is told by their content."""

import re

from bridge.errors import InputError
from bridge.formats.references import dftcalc_text as dftcalc
from bridge.formats.references import ftbridge as own
from bridge.formats.references.csv_table import find_table
from bridge.formats.references.model import Reference, mistake

# What a word processor makes of blanks and quotes.
_AS_TYPED = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u201c": '"', "\u201d": '"', "\u201e": '"'})
_YAML_START = re.compile(r"""---|%YAML|- |-$|\[|\{|(?:"[^"]*"|[^"]*):(?:\s|$)""")


def parse_references(text: str, name: str) -> list[Reference]:
    """Messages call the text `name`."""
    try:
        references = _parse(text)
        if not references:
            raise mistake("the file holds no result")
    except InputError as error:
        for each in (error, *error.others):
            each.file = name
        raise
    return references


def _parse(text: str) -> list[Reference]:
    if re.match(r'\s*\{\s*"', text):
        return own.read_json(text)
    if table := find_table(text, ("node", "measure", "value")):
        return own.read_csv(table)
    text = text.translate(_AS_TYPED)
    if table := find_table(text, ("time", "unreliability")):
        return dftcalc.read_curve(table)
    if table := find_table(text, [dftcalc.MEAN_TIME]):
        return dftcalc.read_mean_time(table)
    lines = [line.strip() for line in text.split("\n")]
    if any(map(dftcalc.PRINTED_LINE.match, lines)):
        return dftcalc.read_printed(text)
    first = next((line for line in lines if line and not line.startswith("#")), "")
    if _YAML_START.match(first):
        from bridge.formats.references.dftcalc_yaml import read_yaml

        return read_yaml(text)
    if dftcalc.as_test(first) and not first.lower().startswith("toplevel"):
        return dftcalc.read_tests(text)
    raise mistake(
        "these are no references: neither DFTCalc's tests.txt, a .test suite, its output of -p, -c or -r, "
        "nor ftbridge's results as JSON or as CSV with the columns node, measure and value"
    )
