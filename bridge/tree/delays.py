"""The delays of a tree: lives, repairs, random periods, ages and durations."""

from collections.abc import Iterator

from bridge.distributions import INSTANT, Deterministic, Distribution, Hypoexponential
from bridge.tree.model import Tree
from bridge.tree.relations import Inspection, Renewal


def delays(tree: Tree) -> Iterator[tuple[str, str, Distribution]]:
    """Every delay that is neither instant nor a fixed period: its owner, its role and its distribution."""
    found: list[tuple[str, str, Distribution | None]] = []
    for event in tree.events:
        found += [(event.name, "life", event.life), (event.name, "repair", event.repair)]
    for relation in tree.relations:
        if isinstance(relation, Inspection | Renewal) and not isinstance(relation.every, Deterministic):
            found.append((relation.name, "period", relation.every))
        if isinstance(relation, Renewal):
            found += [(relation.name, "age", relation.age), (relation.name, "duration", relation.takes)]
    return ((owner, role, delay) for owner, role, delay in found if delay is not None and delay != INSTANT)


def has_fixed_delay(tree: Tree) -> bool:
    return any(isinstance(delay, Deterministic) for _, _, delay in delays(tree))


def has_instant_repair(tree: Tree) -> bool:
    """Whether a failure can be over in the instant in which it began."""
    by_renewal = any(each.trigger is not None and not each.takes for each in tree.relations_of(Renewal))
    return by_renewal or any(event.repair == INSTANT for event in tree.events)


def is_markovian(tree: Tree) -> bool:
    """Whether all its delays are of phase type. A calendar of fixed periods does not count."""
    return all(isinstance(delay, Hypoexponential) for _, _, delay in delays(tree))


def fixed_periods(tree: Tree) -> set[float]:
    periods = (relation.every for relation in tree.relations if isinstance(relation, Inspection | Renewal))
    return {period.delay for period in periods if isinstance(period, Deterministic)}
