import math
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import bridge
from bridge.cli.arguments import EVERYTHING, Shared, Style, sharing
from bridge.cli.output import Format, say, warn
from bridge.errors import InputError
from bridge.files import check_output, write_files
from bridge.results import shown_value
from bridge.tables import as_csv, as_json, as_table, printable

_COLUMNS = ("line", "test", "tree", "query", "reference", "value", "kind", "difference", "verdict", "note")
_LONGEST_REFERENCE = 26


@sharing(*EVERYTHING)
def regress(
    references: Annotated[
        str, typer.Argument(metavar="REFERENCES", help="Results of DFTCalc or of ftbridge; - for standard input.")
    ],
    tree: Annotated[
        str | None, typer.Option(metavar="PATH", help="The tree if the file names none, or the folder of its trees.")
    ] = None,
    measure: Annotated[
        str | None, typer.Option("-m", "--measure", metavar="NAME", help="What the time -1 of DFTCalc's -c stands for.")
    ] = None,
    minimum: Annotated[bool, typer.Option("--min", help="DFTCalc was run with --min.")] = False,
    tolerance: Annotated[float, typer.Option(metavar="X", help="Relative, beyond the reference's digits.")] = 1e-6,
    strict: Annotated[bool, typer.Option("--strict", help="Also fail on what cannot be decided.")] = False,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    record: Annotated[Path | None, typer.Option(metavar="FILE", help="Store today's results as references.")] = None,
    style: Style = Format.TABLE,
    *,
    shared: Shared,
) -> None:
    """Compare with stored results of DFTCalc or ftbridge.

    Exits with 1 on a mismatch, or if a query has no answer. --timeout holds for each measure of each tree.

    \b
    Examples:
      ftbridge regress tests.txt --junit report.xml
      ftbridge regress curve.csv --tree pump.dft
      ftbridge regress suite.test --record references.json
    """
    outputs = [path for path in (junit, record) if path]
    for path in outputs:
        check_output(path, [references])
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("--junit and --record name the same file")
    options = shared.options
    options["parameters"] = shared.parameters
    with Shared({}).working():
        found = bridge.regress(
            references,
            tree=tree,
            measure=measure,
            minimum=minimum,
            dialect=shared.dialect,
            tolerance=tolerance,
            answer_all=record is not None,
            **options,
        )
    warn(found.warnings)
    _show(found, style)
    files = {junit: found.as_junit(strict=strict)} if junit else {}
    files |= {record: found.as_references(record.parent)} if record else {}
    write_files(files, {references, *(check.path for check in found.checks if check.path)})
    if files:
        say(f"wrote {' and '.join(map(str, files))}")
    if found.failures(strict=strict):
        raise typer.Exit(1)


def _show(found: "bridge.Regression", style: Format) -> None:
    records = [_record(check) for check in found.checks]
    counts = Counter(check.verdict for check in found.checks)
    if style is Format.JSON:
        print(as_json(checks=records, counts=counts, warnings=found.warnings))
    elif style is Format.CSV:
        print(as_csv(("format", *_COLUMNS), ({"format": 1, **record} for record in records)))
    else:
        header = ("line", "tree", "query", "reference", "value", "difference", "verdict", "note")
        print(as_table(header, map(_cells, found.checks)))
    summary = ", ".join(f"{count:,} {verdict}" for verdict, count in ({"pass": 0} | counts).items())
    (print if style is Format.TABLE else say)(printable(f"\n{found.file}: {summary}"))


def _record(check: "bridge.Check") -> dict[str, object]:
    asked = check.reference
    cells = (
        *(asked.line, asked.title, check.tree, check.query, asked.stored and asked.stored.text),
        *(check.value, check.result and check.result.kind, check.difference, check.verdict, check.note),
    )
    return {name: "inf" if cell == math.inf else cell for name, cell in zip(_COLUMNS, cells, strict=True)}


def _cells(check: "bridge.Check") -> tuple[str, ...]:
    stored, result = check.reference.stored, check.result
    reference = stored.text if stored else ""
    if stored and len(reference) > _LONGEST_REFERENCE:
        is_number = stored.point is not None or math.isclose(stored.low, stored.high, rel_tol=1e-12)
        reference = f"{stored.point or stored.low:.12g}" if is_number else f"[{stored.low:.9g}; {stored.high:.9g}]"
    value = ""
    if result and check.value is not None:
        value = shown_value(replace(result, value=check.value)) + ("" if result.kind == "exact" else f" {result.kind}")
    difference = "" if check.difference is None else f"{check.difference:+.1e}"
    query = check.query or check.reference.title
    return str(check.reference.line or ""), check.tree, query, reference, value, difference, check.verdict, check.note
