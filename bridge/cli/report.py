from pathlib import Path
from typing import Annotated

import typer

import bridge
from bridge.cli.arguments import EVERYTHING, Measures, OneNode, Shared, Times, TreeFile, sharing
from bridge.cli.output import say, warn
from bridge.files import check_output, write_files
from bridge.limits import DEFAULT_PATIENCE


@sharing(*EVERYTHING)
def report(
    tree: TreeFile,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="The HTML page to write.")],
    measure: Measures = None,
    time: Times = None,
    node: OneNode = None,
    patience: Annotated[
        float, typer.Option(metavar="SECONDS", help="For each section; one that takes longer says so instead.")
    ] = DEFAULT_PATIENCE,
    *,
    shared: Shared,
) -> None:
    """Write one page with the tree, results, curves, importance and cut sets.

    Importance and cut sets are for the latest time given.

    \b
    Examples:
      ftbridge report examples/rbc.dft -o rbc.html
      ftbridge report examples/pump_station.dft -m unreliability -m cost -t 20000 -o station.html
    """
    check_output(output, [tree])
    with shared.working():
        loaded = shared.load(tree)
        page = bridge.html_report(loaded, measures=measure, times=time, node=node, patience=patience, **shared.options)
    warn(page.warnings)
    write_files({output: page}, [tree])
    say(f"wrote {output}")
