from typing import Annotated

import typer

import bridge
from bridge.cli.arguments import EVERYTHING, Measures, Nodes, Shared, Style, Times, TreeFile, assignments, sharing
from bridge.cli.output import Format, say, warn
from bridge.cli.plotting import PlotFile, check_plot, save_plot
from bridge.errors import InputError
from bridge.results import COLUMNS, SHOWN_COLUMNS, as_record, shown, shown_value
from bridge.tables import as_csv, as_json, as_table


@sharing(*EVERYTHING)
def sweep(
    tree: TreeFile,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=VALUES",
            help="Repeatable. A list such as 1,2,5, a range START:STOP:STEP, or LOW:HIGH for --minimize to search.",
        ),
    ],
    minimize: Annotated[str | None, typer.Option(metavar="MEASURE", help="Find where this is lowest.")] = None,
    measure: Measures = None,
    time: Times = None,
    node: Nodes = None,
    style: Style = Format.TABLE,
    plot: PlotFile = None,
    *,
    shared: Shared,
) -> None:
    """Compute measures over the values of parameters.

    \b
    Examples:
      ftbridge sweep examples/insulated_joint.dft --vary period=0.1:1:0.1 -m failures -t 50
      ftbridge sweep examples/insulated_joint.dft --vary period=0.05:2 --minimize cost-rate
    """
    from bridge.analysis.queries import expand

    grids = {name: text.split(",") if "," in text else text for name, text in assignments(vary, "--vary").items()}
    for name in grids.keys() & shared.parameters.keys():
        raise InputError(f"the parameter '{name}' is both set and varied")
    # A parameter needs no default if it is varied.
    first = {n: expand("".join(v[:1] if isinstance(v, list) else v).split(":")[0], n)[0] for n, v in grids.items()}
    check_plot(plot, tree)
    with shared.working():
        loaded = shared.load(tree, first)
        found = bridge.sweep(loaded, grids, measure, times=time, node=node, minimize=minimize, **shared.options)
    warn(found.warnings)
    _show(found, style)
    save_plot(plot, tree, found, shared, tree=loaded)


def _show(found: "bridge.Sweep", style: Format) -> None:
    rows = [(point.parameters, result) for point in found.points for result in point.results]
    headings = {name: f"param {name}" if name in (*COLUMNS, "bounds") else name for name in found.points[0].parameters}
    best = found.best and next(result for result in found.best.results if result.measure == found.minimized)
    if style is Format.JSON:
        winner = None
        if found.best and best:
            winner = {**as_record(best), "parameters": found.best.parameters, "on_edge": found.on_edge}
        records = [{**as_record(result), "parameters": values} for values, result in rows]
        print(as_json(results=records, best=winner, warnings=found.warnings))
        return
    if style is Format.CSV:
        flat = ({**as_record(result), **{headings[n]: v for n, v in values.items()}} for values, result in rows)
        print(as_csv((*headings.values(), *COLUMNS), flat))
    else:
        cells = [(*(f"{value:.12g}" for value in values.values()), *shown(result)) for values, result in rows]
        print(as_table((*headings.values(), *SHOWN_COLUMNS), cells))
    if found.best and best:
        place = ", ".join(f"{name}={value:.12g}" for name, value in found.best.parameters.items())
        (print if style is Format.TABLE else say)(f"\nlowest {best.measure}: {shown_value(best)} at {place}")
