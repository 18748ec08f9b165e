import bridge
from bridge.cli.arguments import EVERYTHING, Measures, Nodes, Shared, Style, Times, TreeFile, sharing
from bridge.cli.output import Format, show_results
from bridge.cli.plotting import PlotFile, check_plot, save_plot
from bridge.evaluation.engines import ENGINES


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
        if ENGINES[shared.given.get("engine", "auto")].builds_chains and not node:
            _start_storm_early(loaded)
        results = bridge.analyze(loaded, measure, times=time, node=node, **shared.options)
    show_results(results, style)
    save_plot(plot, tree, loaded, shared, measures=measure, times=time, node=node)


def _start_storm_early(tree: "bridge.Tree") -> None:
    """For a small tree, loading Storm is most of the wait. Its process can do that while this one loads NumPy."""
    from bridge.tree import GateKind, Hypoexponential

    has_spare = any(getattr(tree.nodes[name], "kind", None) is GateKind.SPARE for name in tree.below([tree.top]))
    if has_spare and all(isinstance(event.life, Hypoexponential | None) for event in tree.events):
        from bridge.checkers import storm

        storm.start()
