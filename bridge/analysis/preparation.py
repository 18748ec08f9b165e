"""Make a tree ready to be solved: apply parameters and evidence, and give each `hazard(Node)` its rate."""

from dataclasses import dataclass, field

from bridge import formats
from bridge.analysis.queries import check_node, check_tree
from bridge.methods.provenance import Provenance, merged
from bridge.options import Configuration
from bridge.plan.evidence import prepare
from bridge.tree import Tree


@dataclass(frozen=True)
class Prepared:
    tree: Tree
    pessimistic: frozenset[str] = frozenset()  # events whose chains rest on a pessimistic hazard rate
    # For each event with a `hazard(...)` on an arc: whether the chains behind that rate were confirmed.
    substituted: dict[str, Provenance] = field(default_factory=dict)

    def behind(self, relevant: set[str]) -> Provenance:
        """What the hazard rates in these elements add to the provenance of a value."""
        return merged(each for name, each in self.substituted.items() if name in relevant)


def prepared(tree: Tree, options: Configuration) -> Prepared:
    check_tree(tree)
    if options.parameters:
        tree = formats.with_parameters(tree, options.parameters)
    tree = prepare(tree, [check_node(tree, name) for name in options.failed])
    chains = {event.chain.name: event.chain for event in tree.events if event.chain}
    if not any(arc.hazards for chain in chains.values() for arc in chain.arcs):
        return Prepared(tree)
    from bridge.analysis.hazard_rate.substitution import Resolver  # most trees never need its imports

    return Prepared(*Resolver(tree, options).resolve())
