"""Rewrites that express a dependency through static gates, where the order of failures at one instant cannot matter."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from bridge.graphs import strong_components
from bridge.tree import Dependency, Event, Inspection, Node, RateDependency, Relation, Renewal, Tree, vote
from bridge.tree.dependency_graph import DependencyGraph
from bridge.tree.relations import Crew
from bridge.tree.transform import FreshNames, with_nodes


def pdep_to_fdep(tree: Tree, *observed: str) -> Tree:
    """Without repair a PDEP is an FDEP, triggered by the AND of its trigger and a Bernoulli event.

    Valid where no gate can tell the order of its dependents. The trigger fires at most once, so one draw serves.
    """
    tossing = [dependency for dependency in tree.relations_of(Dependency) if dependency.probability < 1]
    if tree.repairable or not tossing:
        return tree
    influence, names = DependencyGraph(tree, observed), FreshNames(tree)
    changes: dict[str, Node] = {}
    certain: dict[str, Relation] = {}
    for dependency in tossing:
        if may_move(influence, dependency.trigger) and not any(_is_judged(influence, n) for n in dependency.members):
            coin, both = names.like(f"{dependency.name} coin"), names.like(f"{dependency.name} fires")
            changes[coin] = Event(name=coin, down_at_start=dependency.probability)
            changes[both] = vote(both, 2, (dependency.trigger, coin))
            certain[dependency.name] = replace(dependency, trigger=both, probability=1.0)
    tree = with_nodes(tree, changes, [certain.get(relation.name, relation) for relation in tree.relations])
    return replace(tree, awake=tree.awake | frozenset(changes))


def fdep_to_or(tree: Tree, *observed: str) -> Tree:
    """Replace an FDEP's dependent by the OR of itself and the trigger. Valid for `harmless_triggers` on no cycle."""
    triggers = harmless_triggers(tree, *observed)
    if not triggers:
        return tree
    graph = strong_components(tree.nodes, lambda name: [*tree.nodes[name].inputs, *triggers.get(name, ())])
    component = {name: index for index, members in enumerate(graph) for name in members}
    acyclic = {name: [t for t in causes if component[t] != component[name]] for name, causes in triggers.items()}
    changes, relations = as_gates(tree, {name: causes for name, causes in acyclic.items() if causes})
    return with_nodes(tree, changes, relations)


def harmless_triggers(tree: Tree, *observed: str) -> dict[str, list[str]]:
    """For each dependent, the FDEP triggers that may as well fail it in their own step."""
    dependencies = [dependency for dependency in tree.relations_of(Dependency) if dependency.probability == 1]
    if not dependencies:
        return {}
    influence = DependencyGraph(tree, observed)
    # A transient failure counts only if it takes the top down in its own step, before any dependent has failed.
    fleeting = set(influence.effects(event.name for event in tree.events if event.transient))
    found: dict[str, list[str]] = {}
    for dependency in dependencies:
        if dependency.trigger in fleeting or not may_move(influence, dependency.trigger):
            continue
        no_race = None
        for name in dependency.members:
            if name in influence.racing and name not in influence.ordered and no_race is None:
                no_race = _starts_no_race(influence, dependency.trigger)
            is_transient = getattr(tree.nodes[name], "transient", False)
            if not (name in influence.ordered or is_transient or (name in influence.racing and not no_race)):
                found.setdefault(name, []).append(dependency.trigger)
    return found


def may_move(influence: DependencyGraph, trigger: str) -> bool:
    """Whether one more gate above the trigger leaves its activation as it is."""
    return trigger not in influence.activation_matters


def _is_judged(influence: DependencyGraph, name: str) -> bool:
    return name in influence.ordered or name in influence.racing


def _starts_no_race(influence: DependencyGraph, trigger: str) -> bool:
    """Whether whatever sets the trigger off fails at most one input among gates that share spares."""
    causes = influence.causes([trigger])
    reached = set(influence.effects(causes))
    nodes = influence.tree.nodes
    is_drawn = not influence.tree.starting_down.isdisjoint(causes)
    return not is_drawn and all(
        len({name for gate in group for name in nodes[gate].inputs if name in reached}) <= 1
        for group in influence.rival_groups
    )


def as_gates(tree: Tree, triggers: Mapping[str, Sequence[str]]) -> tuple[dict[str, Node], list[Relation]]:
    """The changed nodes and the remaining relations. A dependent's name passes to its new OR gate."""
    names = FreshNames(tree)
    changes: dict[str, Node] = {}
    own_events = {}
    for name, causes in triggers.items():
        own = names.like(f"{name} itself")
        changes[own] = replace(tree.nodes[name], name=own)
        changes[name] = vote(name, 1, (own, *dict.fromkeys(causes)))
        if isinstance(changes[own], Event):
            own_events[name] = own
    relations = []
    for relation in tree.relations:
        members: Iterable[str] = relation.members
        if isinstance(relation, Dependency) and relation.probability == 1:
            members = [name for name in members if relation.trigger not in triggers.get(name, ())]
            if not members:
                continue
        elif isinstance(relation, Crew | Inspection | Renewal | RateDependency):
            members = [own_events.get(name, name) for name in members]
        relations.append(replace(relation, members=tuple(members)))
    return changes, relations
