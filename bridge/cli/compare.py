import math

import typer

import bridge
from bridge.cli.arguments import (
    LIMITS,
    MEANING,
    READING,
    SIMULATION,
    Measures,
    Nodes,
    Shared,
    Style,
    Times,
    TreeFile,
    sharing,
)
from bridge.cli.output import Format, say, warn
from bridge.cli.plotting import PlotFile, check_plot, save_plot
from bridge.results import ADDED_COLUMNS, FIRST_COLUMNS, SHOWN_COLUMNS, Result, as_record, shown
from bridge.tables import as_csv, as_json, as_table

_OTHER_MODEL = "exponential repair"


@sharing(*READING, *MEANING, *LIMITS, *SIMULATION)
def compare(
    tree: TreeFile,
    measure: Measures = None,
    time: Times = None,
    node: Nodes = None,
    style: Style = Format.TABLE,
    plot: PlotFile = None,
    *,
    shared: Shared,
) -> None:
    """Answer one query by every method that applies.

    Exits with 1 if two methods disagree beyond their own error.

    \b
    Examples:
      ftbridge compare examples/rbc.dft -m unavailability -t 1000
      ftbridge compare examples/pair.dft -m mttf --format json
    """
    check_plot(plot, tree)
    with shared.working():
        comparison = bridge.compare(shared.load(tree), measure, times=time, node=node, **shared.options)
    warn(comparison.warnings)
    for engine, reason in comparison.skipped.items():
        say(f"{engine} does not answer {reason}")
    by_query: dict[tuple[object, ...], list[tuple[str, Result]]] = {}
    for engine, results in comparison.engines.items():
        for result in results:
            by_query.setdefault(_query(result), []).append((engine, result))
    rows = [row for alternatives in by_query.values() for row in alternatives]
    others = [(_OTHER_MODEL, result) for result in comparison.with_exponential_repair if _query(result) in by_query]

    def table(chosen: list[tuple[str, Result]]) -> str:
        cells = [
            (engine, *shown(result), _difference(result, by_query[_query(result)][0][1])) for engine, result in chosen
        ]
        return as_table(
            ("engine", *SHOWN_COLUMNS[:-1], "difference", "method"), [(*c[:-2], c[-1], c[-2]) for c in cells]
        )

    records = [{**as_record(result), "engine": engine} for engine, result in rows]
    apart = [{**as_record(result), "engine": engine} for engine, result in others]
    if style is Format.JSON:
        notes = {"skipped": comparison.skipped, "warnings": comparison.warnings}
        print(
            as_json(
                results=records,
                agree=comparison.agree,
                independent_methods=comparison.independent_methods,
                with_exponential_repair=apart,
                **notes,
            )
        )
    elif style is Format.CSV:
        print(as_csv((*FIRST_COLUMNS, "engine", *ADDED_COLUMNS), records + apart))
    else:
        print(table(rows))
        if comparison.agree:
            print(f"\n{_verdict(comparison.independent_methods)}")
        if others:
            print(f"\nAnother model, with exponential repairs of the same mean:\n{table(others)}")
    save_plot(plot, tree, comparison)
    for disagreement in comparison.disagreements:
        say(f"disagreement: {disagreement}")
    if not comparison.agree:
        raise typer.Exit(1)


def _verdict(methods: int) -> str:
    if methods > 1:
        return f"The methods agree. Each value rests on at least {methods} independent methods."
    return "No methods disagree, but a value rests on 1 independent method alone, so nothing was compared for it."


def _query(result: Result) -> tuple[object, ...]:
    return result.node, result.measure, result.time


def _difference(result: Result, reference: Result) -> str:
    """Relative to the first method that answered."""
    if result is reference or not 0 < reference.value < math.inf:
        return ""
    return f"{(result.value - reference.value) / reference.value:+.1e}"
