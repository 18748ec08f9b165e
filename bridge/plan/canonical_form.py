"""The canonical form of a module, which tells when two are isomorphic: the same but for their names."""

from collections.abc import Hashable
from dataclasses import replace

from bridge.graphs import postorder
from bridge.plan.rewrites.maintenance import rejoin_calendars
from bridge.tree import Event, Gate, GateKind, Inspection, Node, Relation, Renewal, nodes_of, trigger_of
from bridge.tree.module import Module


def canonical(module: Module) -> tuple[Module, Hashable]:
    """The module with its outputs in a standard order, and a key that is equal only for modules that behave alike.

    The key is the whole module under new names, so equal keys are proof. Some equal modules may get different keys.
    """
    tree = rejoin_calendars(module.tree)
    if len(tree.nodes) == 1 and not tree.relations and isinstance(event := tree.nodes[tree.top], Event):
        return module, (replace(event, name=""), module.first_failure, module.costed)
    shapes: dict[str, int] = {}

    def inputs(name: str) -> list[str]:
        node = tree.nodes[name]
        is_symmetric = isinstance(node, Gate) and node.kind is GateKind.VOTE
        return sorted(node.inputs, key=shapes.__getitem__) if is_symmetric else list(node.inputs)

    for name, node in tree.nodes.items():
        rates = getattr(getattr(node, "life", None), "rates", ())
        below = tuple(shapes[source] for source in inputs(name))
        shapes[name] = hash((rates, getattr(node, "threshold", 0) or 0, below, len(tree.parents[name])))
    outputs = tuple(sorted(module.outputs, key=shapes.__getitem__))
    mentioned = [name for relation in tree.relations for name in nodes_of(relation)]
    order = postorder([*outputs, *mentioned, *tree.nodes], inputs)
    new = {name: str(index) for index, name in enumerate([*order, *(relation.name for relation in tree.relations)])}

    def renamed(node: Node) -> Node:
        if isinstance(node, Event):
            return replace(node, name=new[node.name])
        return replace(node, name=new[node.name], inputs=tuple(new[name] for name in inputs(node.name)))

    # `--ties order` goes by declared order, and the members of a group of symmetric events are told apart by theirs.
    may_tie = [name for name, node in tree.nodes.items() if getattr(node, "down_at_start", getattr(node, "height", 0))]
    key = (
        tuple((renamed(tree.nodes[name]), name in tree.awake) for name in order),
        tuple(_renamed_relation(relation, new, costed=module.costed) for relation in tree.relations),
        tuple(tuple(new[name] for name in names) for names in (outputs, may_tie, *module.symmetric)),
        new.get(tree.top) if any(event.transient for event in tree.events) else None,
        tuple(replace(cost, node=new[cost.node]) for cost in tree.costs),
        (tree.repairable, module.first_failure, module.costed),
    )
    return replace(module, tree=tree, outputs=outputs), key


def _renamed_relation(relation: Relation, new: dict[str, str], *, costed: bool) -> Relation:
    changes: dict[str, object] = {"name": new[relation.name], "members": tuple(new[n] for n in relation.members)}
    if (trigger := trigger_of(relation)) is not None:
        changes["trigger"] = new[trigger]
    if isinstance(relation, Inspection) and relation.calls:
        changes["calls"] = new.get(relation.calls)
    if isinstance(relation, Inspection | Renewal) and not costed:
        changes["cost"] = 0.0
    return replace(relation, **changes)  # type: ignore[arg-type]
