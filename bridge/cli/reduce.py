from typing import Annotated

import typer

import bridge
from bridge.cli.arguments import EVERYTHING, OneNode, Shared, Style, TreeFile, sharing
from bridge.cli.output import Format, show_results
from bridge.cli.plotting import PlotFile, check_plot, save_plot

Until = Annotated[float | None, typer.Option("--until", metavar="T", help="The rate need only hold up to this time.")]
Probability = Annotated[
    float | None, typer.Option("--probability", metavar="P", help="Hold until the reduced unreliability reaches P.")
]
Rate = Annotated[float | None, typer.Option("--rate", metavar="R", help="Hold for as long as the rate is below R.")]
Sil = Annotated[int | None, typer.Option("--sil", metavar="N", help="Hold for as long as the rate meets SIL N (1-4).")]
Hierarchical = Annotated[bool, typer.Option("--hierarchical", help="First reduce each chain to a rate of its own.")]
Sampled = Annotated[bool, typer.Option("--sampled", help="Use Kohlik's grid of samples, which is not always a bound.")]
Unit = Annotated[
    str,
    typer.Option(
        "--unit", metavar="UNIT", help="Of the tree's times, for the SIL: second, minute, hour, day, week, month, year."
    ),
]


@sharing(*EVERYTHING)
def reduce(
    tree: TreeFile,
    node: OneNode = None,
    until: Until = None,
    probability: Probability = None,
    rate: Rate = None,
    sil: Sil = None,
    hierarchical: Hierarchical = False,
    sampled: Sampled = False,
    unit: Unit = "hour",
    style: Style = Format.TABLE,
    plot: PlotFile = None,
    *,
    shared: Shared,
) -> None:
    """Give a pessimistic constant hazard rate, its SIL and the maintenance period.

    \b
    Examples:
      ftbridge reduce examples/track_circuit.dft
      ftbridge reduce examples/nmr.dft --until 100000
      ftbridge reduce examples/nmr.dft --sil 4
    """
    check_plot(plot, tree)
    with shared.working():
        loaded = shared.load(tree)
        results = bridge.reduce(
            loaded,
            node=node,
            until=until,
            probability=probability,
            rate=rate,
            sil=sil,
            hierarchical=hierarchical,
            sampled=sampled,
            unit=unit,
            **shared.options,
        )
    show_results(results, style)
    save_plot(plot, tree, results, shared, tree=loaded)
