import bridge
from bridge.cli.arguments import EVERYTHING, Measures, Nodes, Shared, Style, Times, TreeFile, sharing
from bridge.cli.output import Format, show_results


@sharing(*EVERYTHING)
def analyze(
    tree: TreeFile,
    measure: Measures = None,
    time: Times = None,
    node: Nodes = None,
    style: Style = Format.TABLE,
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
    with shared.working():
        results = bridge.analyze(shared.load(tree), measure, times=time, node=node, **shared.options)
    show_results(results, style)
