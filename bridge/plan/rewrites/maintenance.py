"""Rewrites that free events from a crew or a visit that does not really tie them together."""

from dataclasses import replace

from bridge.periods import exact_time
from bridge.tree import Crew, Deterministic, Event, Inspection, Relation, Renewal, Restriction, Tree
from bridge.tree.calendars import starts_of
from bridge.tree.transform import FreshNames


def drop_idle_crews(tree: Tree, *_observed: str) -> Tree:
    """Drop a crew that has a repairer for every event."""
    kept = tuple(each for each in tree.relations if not (isinstance(each, Crew) and each.size >= len(each.members)))
    return tree if len(kept) == len(tree.relations) else replace(tree, relations=kept)


def drop_needless_alarms(tree: Tree, *_observed: str) -> Tree:
    """Make a plain inspection of one with an alarm, where any wear raises that alarm and every renewal is instant."""

    def plain(relation: Relation) -> Relation:
        if not (isinstance(relation, Inspection) and relation.alarm):
            return relation
        events = [event for name in relation.members if isinstance(event := tree.nodes[name], Event)]
        if any(event.recovers or event.chain or (event.threshold or event.phases) > 1 for event in events):
            return relation
        return replace(relation, alarm=False, members=tuple(event.name for event in events))

    return replace(tree, relations=tuple(map(plain, tree.relations))) if tree.relations else tree


def renewals_to_calendars(tree: Tree, *_observed: str) -> Tree:
    """A renewal whose starts are one recurrence becomes an instant one at its ends. It is then paid for that late."""

    def instant(relation: Relation) -> Relation:
        if not (isinstance(relation, Renewal) and (starts := starts_of(relation, tree))):
            return relation
        if relation.takes and tree.relations_of(Restriction):
            return relation  # it ends before other renewals start, and a dependent that waits would show that order
        ends = starts.later_by(exact_time(relation.takes.mean)) if relation.takes else starts
        if any(exact_time(float(time)) != time for time in ends):
            return relation
        first = None if ends.first == ends.period else float(ends.first)
        return replace(relation, every=Deterministic(float(ends.period)), first=first, age=None, takes=None)

    return replace(tree, relations=tuple(map(instant, tree.relations))) if tree.relations else tree


def follows_calendar_alone(relation: Relation, tree: Tree) -> bool:
    """Whether it acts at fixed moments, on each of its events regardless of the others."""
    if isinstance(relation, Inspection):
        return isinstance(relation.every, Deterministic) and not relation.alarm and relation.calls is None
    if not isinstance(relation, Renewal) or relation.age or relation.trigger is not None or relation.takes:
        return False
    return isinstance(relation.every, Deterministic) and not tree.callers(relation)


def split_calendars(tree: Tree, *_observed: str) -> Tree:
    """Give each event its own copy of a fixed-period inspection or renewal. The first copy bears the cost."""
    if not tree.relations:
        return tree
    names = FreshNames(tree)
    relations: list[Relation] = []
    for relation in tree.relations:
        if isinstance(relation, Inspection | Renewal) and follows_calendar_alone(relation, tree):
            part = replace(relation, members=relation.members[:1], part_of=relation.part_of or relation.name)
            relations.append(part)
            for name in relation.members[1:]:
                copy = names.like(f"{relation.name} of {name}")
                relations.append(replace(part, name=copy, members=(name,), cost=0.0))
        else:
            relations.append(relation)
    return replace(tree, relations=tuple(relations))


def rejoin_calendars(tree: Tree) -> Tree:
    """Within a module, the copies of a visit must be one step again: between two steps, something else could fail."""
    relations: dict[str, Relation] = {}
    for each in tree.relations:
        if isinstance(each, Inspection | Renewal) and each.part_of:
            first = relations.get(each.part_of)
            if isinstance(first, Inspection | Renewal):
                joined = replace(first, members=first.members + each.members, cost=first.cost + each.cost)
            else:
                joined = replace(each, part_of=None)
            relations[each.part_of] = joined
        else:
            relations[each.name] = each
    rejoined = tuple(relations.values())
    return tree if rejoined == tree.relations else replace(tree, relations=rejoined)
