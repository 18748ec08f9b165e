"""A visit or a renewal after which a whole module is as it was at time 0.

Every event is then new, so every gate is up and every crew idle, and no other clock remembers anything: each is
exponential, or a calendar that looks the same from every such visit as from time 0.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from bridge.periods import Recurrence
from bridge.plan.first_failure import fatal_to
from bridge.tree import (
    Distribution,
    Event,
    GateKind,
    Hypoexponential,
    Inspection,
    Relation,
    Renewal,
    Restriction,
    Tree,
    nodes_of,
)
from bridge.tree.calendars import calendar_of, general_delays
from bridge.tree.delays import has_instant_repair
from bridge.tree.dependency_graph import DependencyGraph
from bridge.tree.module import Module

Visit = Inspection | Renewal
_SMALL_CHAIN = 1000


class Overhaul(NamedTuple):
    """On a calendar."""

    between: Module
    moments: Recurrence
    visits: Sequence[Visit]


class RenewalCycle(NamedTuple):
    """It starts at an age, which counts from its last end, or at a failure of the module if that comes first."""

    between: Module
    visit: Visit
    age: Distribution | None
    takes: Distribution | None = None
    on_failure: bool = False


def fits_a_small_chain(tree: Tree) -> bool:
    return not general_delays(tree) and math.prod(event.phases + 1 for event in tree.events) <= _SMALL_CHAIN


def find_overhaul(module: Module) -> Overhaul | None:
    """The most frequent one."""
    calendars = {each: moments for each in _visits(module) if _is_instant(each) and (moments := calendar_of(each))}
    for moments in sorted(set(calendars.values()), key=lambda each: (each.period, each.first)):
        together = [each for each, own in calendars.items() if own.includes(moments)]
        if _renews_all(module, together) and (len(together) == 1 or _is_order_free(module.tree)):
            visits = [each for each, own in calendars.items() if own == moments]
            # An inspection of the same instant comes before a renewal, so it may count as the end of the period.
            renewals = [each for each in visits if isinstance(each, Renewal)]
            for chosen in [renewals] * (module.costed and bool(renewals) and _renews_all(module, renewals)) + [visits]:
                if between := _between(module, chosen, moments):
                    return Overhaul(between, moments, chosen)
    return None


def _is_order_free(tree: Tree) -> bool:
    """Whether nothing can fail between the visits of one instant."""
    is_monotone = all(gate.kind in (GateKind.VOTE, GateKind.SPARE) for gate in tree.gates)
    return is_monotone and not (_may_hand_back(tree) or tree.relations_of(Restriction))


def find_renewal_cycle(module: Module) -> RenewalCycle | None:
    for visit in _visits(module):
        if not _renews_all(module, [visit]) or calendar_of(visit):
            continue
        if visit.every and _is_instant(visit) and (between := _between(module, [visit])):
            return RenewalCycle(between, visit, visit.every)
        if isinstance(visit, Renewal) and (cycle := _by_age_or_failure(module, visit)):
            return cycle
    return None


def _by_age_or_failure(module: Module, renewal: Renewal) -> RenewalCycle | None:
    tree, trigger = module.tree, renewal.trigger
    if renewal.every or tree.callers(renewal) or (renewal.takes and renewal.age and renewal.age.atom is None):
        return None
    if trigger is not None and any(_same_as(tree, name) != _same_as(tree, trigger) for name in module.outputs):
        return None
    between = _between(
        replace(module, tree=replace(tree, relations=tuple(x for x in tree.relations if x is not renewal))), []
    )
    on_failure = trigger is not None and not module.first_failure
    if between is None or not (renewal.age or on_failure):
        return None
    if on_failure and between.tree.can_recover:
        if renewal.takes or has_instant_repair(tree):
            return None
        between = replace(between, first_failure=True)  # which ends the cycle
    return RenewalCycle(between, renewal, renewal.age, renewal.takes, on_failure)


def _same_as(tree: Tree, name: str) -> str:
    """The node under any gates that only pass its state on."""
    related = {member for relation in tree.relations for member in relation.members}
    while len(inputs := tree.nodes[name].inputs) == 1 and name not in related:
        name = inputs[0]
    return name


def _visits(module: Module) -> Iterator[Visit]:
    """None where the module's first cycle differs from the others."""
    tree = module.tree
    is_drawn = any(event.down_at_start or event.susceptibility < 1 or event.transient for event in tree.events)
    if tree.is_coherent and not is_drawn and (len(module.outputs) == 1 or module.costed):
        yield from (each for each in tree.relations if isinstance(each, Inspection | Renewal))


def _is_instant(visit: Visit) -> bool:
    return not (visit.alarm or visit.calls) if isinstance(visit, Inspection) else not (visit.age or visit.takes)


def _is_exponential(time: Distribution | None) -> bool:
    return isinstance(time, Hypoexponential) and len(time.rates) == 1


def _renews_all(module: Module, visits: Sequence[Visit]) -> bool:
    renewed = {name for each in visits if isinstance(each, Renewal) for name in each.members}
    inspected = {name for each in visits if isinstance(each, Inspection) for name in each.members}
    fatal = fatal_to(module.tree, module.outputs[0]) if module.first_failure else set()

    def is_new(event: Event) -> bool:
        if event.name in renewed or not (event.life or event.chain):
            return True
        if _is_exponential(event.life):
            return event.name in inspected or event.name in fatal
        return event.name in inspected and isinstance(event.life, Hypoexponential) and event.threshold == 1

    return all(map(is_new, module.tree.events))


def _between(module: Module, visits: Sequence[Visit], moments: Recurrence | None = None) -> Module | None:
    """The module without the periods of these visits, if nothing else in it remembers the time before one."""
    tree, relations = module.tree, list[Relation]()
    for relation in tree.relations:
        if relation in visits:
            if isinstance(relation, Renewal) and (tree.callers(relation) or relation.trigger is not None):
                relations.append(replace(relation, every=None, first=None))
        elif not isinstance(relation, Inspection | Renewal) or _forgets(relation, moments):
            relations.append(relation)
        else:
            return None
    tree = replace(tree, relations=tuple(relations))
    is_mended = any(e.recovers for e in tree.events) or any(isinstance(x, Inspection | Renewal) for x in relations)
    if not is_mended and not _may_hand_back(tree) and not _sees_into_left_spares(tree):
        # Under repair no gate wins a race for a spare by its height.
        rivals = DependencyGraph(tree, ()).rivals
        level = {gate.name: replace(gate, height=1) for gate in tree.gates if gate.name in rivals}
        tree = replace(tree, nodes={**tree.nodes, **level}, repairable=False)
    return replace(module, tree=tree)


def _forgets(visit: Visit, moments: Recurrence | None) -> bool:
    if not (_is_instant(visit) or (isinstance(visit, Inspection) and not visit.alarm)):
        return False
    if (own := calendar_of(visit)) and moments:
        return own.first <= own.period and not any(time % own.period for time in moments)
    return visit.every is None or _is_exponential(visit.every)


def _may_hand_back(tree: Tree) -> bool:
    graph = DependencyGraph(tree, ())
    return not graph.rivals.keys() <= graph.always_active


def _sees_into_left_spares(tree: Tree) -> bool:
    """Whether it shows that a subtree goes dormant again when a spare gate leaves it, as it does only under repair."""
    matters = DependencyGraph(tree, ()).activation_matters
    related = {name for each in tree.relations for name in nodes_of(each)}
    for spare in {name for gate in tree.gates if gate.kind is GateKind.SPARE for name in gate.inputs}:
        inside = set(tree.below([spare]))
        for name in (inside - {spare}) & matters:
            if name in related or any(gate.name not in inside for gate in tree.parents[name]):
                return True
    return False
