"""Give each `hazard(Node)` in a chain its rate."""

from bridge.evaluation.options import Configuration
from bridge.tree import Tree


def resolve_hazards(tree: Tree, options: Configuration) -> tuple[Tree, frozenset[str]]:
    """The tree with numbers on all arcs, and the events whose chains are thereby pessimistic.

    Which measures of which nodes those events leave pessimistic is for `reduction.leaning.check_leaning` to say.
    """
    chains = {event.chain.name: event.chain for event in tree.events if event.chain}
    if not any(arc.hazards for chain in chains.values() for arc in chain.arcs):
        return tree, frozenset()
    from bridge.analysis.hazard_rate.substitution import Resolver  # most trees never need its imports

    return Resolver(tree, options).resolve()
