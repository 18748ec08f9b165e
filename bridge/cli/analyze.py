import bridge
from bridge.cli.arguments import EVERYTHING, Measures, Nodes, Shared, Style, Times, TreeFile, sharing
from bridge.cli.output import Format, show_results
from bridge.cli.plotting import PlotFile, check_plot, save_plot


@sharing(*EVERYTHING)
def analyze(
    tree: TreeFile,
    measure: Measures = None,
    time: Times = None,
    node: Nodes = None,
    style: Style = Format.TABLE,
    plot: PlotFile = None,
    *,
    shared: Shared,
) -> None:
    """Compute measures of a tree.

    \b
    Examples:
      ftbridge analyze examples/rbc.dft
      ftbridge analyze examples/rbc.dft -m unavailability -t 0:1:0.1 --format csv
      ftbridge analyze examples/pump_station.dft -m mttf --failed PumpA
    """
    check_plot(plot, tree)
    with shared.working():
        loaded = shared.load(tree)
        results = bridge.analyze(loaded, measure, times=time, node=node, **shared.options)
    show_results(results, style)
    save_plot(plot, tree, loaded, shared, measures=measure, times=time, node=node)
