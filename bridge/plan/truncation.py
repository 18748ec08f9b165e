"""Cut a first-failure chain off where improbably many events are down at once."""

from dataclasses import replace

from bridge.tree import Crew, GateKind, Phases, Policy, vote
from bridge.tree.module import Part
from bridge.tree.transform import Names, with_nodes


def can_truncate(part: Part) -> bool:
    """Only where the tree keeps returning to its start, and no state is safer than that one."""
    tree = part.tree
    return (
        part.first_failure
        and all(gate.kind is GateKind.VOTE for gate in tree.gates)
        and all(isinstance(relation, Crew) and relation.policy is not Policy.ND for relation in tree.relations)
        and all(isinstance(e.life, Phases) and e.phases == e.susceptibility == 1 for e in tree.events)
        and all(isinstance(event.repair, Phases) for event in tree.events)
    )


def truncated(part: Part, most_down: int) -> Part:
    """With a second output, down when more events are than `most_down`. The chain stops at either output."""
    name = Names(part.tree).like("too many down")
    overflow = vote(name, most_down + 1, tuple(event.name for event in part.tree.events))
    return replace(part, tree=with_nodes(part.tree, {name: overflow}), outputs=(*part.outputs, name))
