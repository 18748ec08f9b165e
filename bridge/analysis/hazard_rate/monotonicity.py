"""Which measures stay pessimistic when a chain block fails earlier than it really does."""

from collections.abc import Collection, Iterator

from bridge.errors import UndefinedError
from bridge.graphs import postorder
from bridge.measures import COSTS, FIRST_FAILURE, Measure
from bridge.plan.first_failure import fatal_to
from bridge.tree import Dependency, Event, GateKind, RateDependency, Relation, Renewal, Tree, nodes_of, trigger_of
from bridge.tree.dependency_graph import DependencyGraph

_OF_BEING_DOWN = frozenset(
    {Measure.UNAVAILABILITY, Measure.AVAILABILITY, Measure.MEAN_UNAVAILABILITY, Measure.MEAN_AVAILABILITY}
)


def require_conservative(
    tree: Tree, events: Collection[str], node: str, measure: Measure, *, since: float = 0.0
) -> None:
    """Refuse the measure unless it can only get worse as these events, which have pessimistic chains, fail earlier."""
    if not events:
        return
    relevant = DependencyGraph(tree, [node]).relevant()
    bounded = sorted(name for name in events if name in relevant or measure in COSTS)
    if measure in FIRST_FAILURE and not since:
        # What follows a failure that takes the node down at once cannot matter.
        fatal = fatal_to(tree, node)
        bounded = [name for name in bounded if name not in fatal]
    if not bounded:
        return
    if measure in FIRST_FAILURE | _OF_BEING_DOWN or (measure is Measure.FAILURES and not tree.can_recover):
        obstacle = next(_obstacles(tree, bounded, relevant), None)
    else:
        obstacle = "earlier failures may raise or lower this measure"
    if obstacle:
        raise UndefinedError(
            f'{measure} of "{node}" might come out optimistic: hazard(...) puts an upper bound on a rate in'
            f" \"{bounded[0]}\", and {obstacle}; if you accept that, write the rate from 'reduce --node' on the arc",
            element=bounded[0],
        )


def _obstacles(tree: Tree, events: list[str], relevant: set[str]) -> Iterator[str]:
    """Why the node might be down less when these events are down more."""
    relations = [relation for relation in tree.relations if relation.name in relevant]
    triggered: dict[str | None, list[str]] = {}
    for relation in relations:
        triggered.setdefault(trigger_of(relation), []).extend(relation.members)
    switches = (GateKind.SPARE, GateKind.SAND)

    def hastened_by(name: str) -> list[str]:
        gates = [gate for gate in tree.parents[name] if gate.name in relevant]
        woken = [n for gate in gates if gate.kind in switches for n in gate.inputs[gate.inputs.index(name) + 1 :]]
        return [*(gate.name for gate in gates), *triggered.get(name, ()), *tree.below(woken)]

    hastened = postorder(events, hastened_by)
    reached, rivals = set(hastened), DependencyGraph(tree, ()).rivals
    sped_up = {*events, *(name for each in relations if isinstance(each, RateDependency) for name in each.members)}
    for name in hastened:
        node = tree.nodes[name]
        if isinstance(node, Event):
            if node.recovers and name in sped_up:
                yield f'"{name}" is back sooner if it fails sooner'
            elif node.dormancy > 1 or node.transient:
                yield f'an earlier failure can spare "{name}"'
        elif node.kind is not GateKind.VOTE:
            is_order_kept = node.kind in (GateKind.PAND, GateKind.POR) and reached.isdisjoint(node.inputs[1:])
            if tree.repairable or not (is_order_kept or (node.kind in switches and name not in rivals)):
                yield f'an earlier failure can keep the gate "{name}" up'
    for relation in relations:
        if not reached.isdisjoint(nodes_of(relation)) and not _passes_on(tree, relation, reached):
            yield f'an earlier failure can change what "{relation.name}" does for the better'


def _passes_on(tree: Tree, relation: Relation, hastened: set[str]) -> bool:
    """Whether earlier failures of these nodes can only make the relation's members fail earlier."""
    if isinstance(relation, Dependency):
        return relation.probability == 1 or not tree.repairable or relation.trigger not in hastened
    if isinstance(relation, RateDependency):
        return relation.factor >= 1 or relation.trigger not in hastened
    is_called = any(getattr(each, "calls", None) == relation.name for each in tree.relations)
    return isinstance(relation, Renewal) and relation.trigger is None and not is_called
