from dataclasses import asdict
from typing import Annotated

import typer

import bridge
from bridge.cli.arguments import RANKING, OneNode, OneTime, Shared, Style, TreeFile, sharing
from bridge.cli.output import Format, say, warn
from bridge.cli.plotting import PlotFile, check_plot, save_plot
from bridge.results import as_record
from bridge.tables import as_csv, as_json, as_table, printable, strict


@sharing(*RANKING)
def importance(
    tree: TreeFile,
    measure: Annotated[
        str | None,
        typer.Option("-m", "--measure", metavar="NAME", help="Rank by the sensitivity of this measure instead."),
    ] = None,
    time: OneTime = None,
    node: OneNode = None,
    top: Annotated[int | None, typer.Option(metavar="N", min=1, help="Only the N most critical.")] = None,
    style: Style = Format.TABLE,
    plot: PlotFile = None,
    *,
    shared: Shared,
) -> None:
    """Rank the events by their part in the failure.

    Birnbaum, criticality, Fussell-Vesely, and risk achievement (raw) and reduction (rrw) worth.

    \b
    Examples:
      ftbridge importance examples/rbc.dft
      ftbridge importance examples/rbc.dft -t 0.1 --top 5 --plot importance.png
      ftbridge importance examples/insulated_joint.dft -m frequency
    """
    check_plot(plot, tree)
    with shared.working():
        ranking = bridge.importance(shared.load(tree), measure, time=time, node=node, **shared.options)
    if top is not None:
        del ranking[top:]
    show_importance(ranking, style)
    save_plot(plot, tree, ranking)


def show_importance(ranking: "bridge.Importances", style: Format) -> None:
    warn(ranking.warnings)
    if style is Format.JSON:
        rows = [asdict(row) for row in ranking]
        print(as_json(results=[as_record(ranking.total)], importance=strict(rows), warnings=ranking.warnings))
    elif style is Format.CSV:
        inexact = list(dict.fromkeys(measure for row in ranking for measure in row.bounds))
        print(as_csv(_columns(inexact), (_flat(row, ranking.total, inexact) for row in ranking)))
    else:
        print(printable(ranking.heading))
        print(f"\n{as_table(*ranking.table())}" if ranking else "\nNo event can change that.")
    for note in ranking.notes:
        (print if style is Format.TABLE else say)(f"\n{note}")


def _columns(inexact: list[str]) -> list[str]:
    from bridge.analysis.importance.results import IMPORTANCE_MEASURES

    ends = [f"{measure}_{end}" for measure in inexact for end in ("lower", "upper")]
    return ["node", "time", "name", "element", "module", *IMPORTANCE_MEASURES, "kind", "method", *ends]


def _flat(row: "bridge.Importance", total: "bridge.Result", inexact: list[str]) -> dict[str, object]:
    record = {"node": total.node, "time": total.time, **asdict(row)}
    for measure in inexact:
        record[f"{measure}_lower"], record[f"{measure}_upper"] = row.bounds.get(measure, (record[measure],) * 2)
    return record
