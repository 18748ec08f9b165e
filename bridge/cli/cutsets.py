import json
from dataclasses import asdict, fields
from typing import Annotated

import typer

import bridge
from bridge.cli.arguments import RANKING, OneNode, OneTime, Shared, Style, TreeFile, sharing
from bridge.cli.output import Format, say, warn
from bridge.tables import as_csv, as_json, as_table, printable, strict


@sharing(*RANKING)
def cutsets(
    tree: TreeFile,
    time: OneTime = None,
    node: OneNode = None,
    max_order: Annotated[int | None, typer.Option(metavar="K", help="Only sets of at most K events.")] = None,
    top: Annotated[int, typer.Option(metavar="N", help="List the N most probable; 0 only counts.")] = 20,
    style: Style = Format.TABLE,
    *,
    shared: Shared,
) -> None:
    """Count the minimal cut sets, and list the most probable.

    \b
    Examples:
      ftbridge cutsets examples/rbc.dft
      ftbridge cutsets examples/rbc.dft --max-order 2 --top 3 --format csv
    """
    with shared.working():
        loaded = shared.load(tree)
        found = bridge.cutsets(loaded, time=time, node=node, max_order=max_order, top=top, **shared.options)
    show_cut_sets(found, style)


def show_cut_sets(found: "bridge.CutSets", style: Format) -> None:
    warn(found.warnings)
    if style is Format.JSON:
        counts = {"count": found.total, "by_order": found.by_order, "max_order": found.max_order}
        texts = {"notes": found.notes, "warnings": found.warnings}
        print(as_json(node=found.node, time=strict(found.time), **counts, cutsets=list(map(asdict, found)), **texts))
        return
    tell = say if style is Format.CSV else print
    tell(printable(found.heading))
    if style is Format.CSV:
        records = ({**asdict(row), "events": json.dumps(row.events, ensure_ascii=False)} for row in found)
        print(as_csv([column.name for column in fields(bridge.CutSet)], records))
    elif found:
        print(f"\n{printable(found.caption)}:\n{as_table(*found.table())}")
    for note in found.notes:
        tell(f"\n{note}")
