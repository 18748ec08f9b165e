"""Give each `hazard(Node)` in a chain its rate."""

from bridge.analysis.options import Configuration
from bridge.errors import NoAnswerError
from bridge.tree import Tree


def resolve_hazards(tree: Tree, options: Configuration) -> tuple[Tree, frozenset[str]]:
    """The tree with numbers on all arcs, and the events whose chains are thereby pessimistic."""
    for event in tree.events:
        if event.chain and any(arc.hazards for arc in event.chain.arcs):
            raise NoAnswerError(f'hazard(...) in the chain "{event.chain.name}" is not supported', element=event.name)
    return tree, frozenset()
