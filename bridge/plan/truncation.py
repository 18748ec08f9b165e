"""Cut a first-failure chain off where improbably many events are down at once."""

from dataclasses import replace

from bridge.tree import Crew, GateKind, Hypoexponential, Policy, vote
from bridge.tree.module import Module
from bridge.tree.transform import FreshNames, with_nodes


def can_truncate(module: Module) -> bool:
    """Only where the tree keeps returning to its start, which bounds the time to failure from any state."""
    tree = module.tree
    return (
        module.first_failure
        and all(gate.kind is GateKind.VOTE for gate in tree.gates)
        and all(isinstance(relation, Crew) and relation.policy is not Policy.ND for relation in tree.relations)
        and all(isinstance(e.life, Hypoexponential) and e.phases == e.susceptibility == 1 for e in tree.events)
        and all(isinstance(event.repair, Hypoexponential) for event in tree.events)
    )


def truncated(module: Module, most_down: int) -> Module:
    """With a second output, down when more events are than `most_down`. The chain stops at either output."""
    name = FreshNames(module.tree).like("too many down")
    overflow = vote(name, most_down + 1, tuple(event.name for event in module.tree.events))
    return replace(module, tree=with_nodes(module.tree, {name: overflow}), outputs=(*module.outputs, name))
