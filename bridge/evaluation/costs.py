"""Costs. Expectations add, so each source of cost is followed with only what it depends on."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from bridge.evaluation.measures import average, total
from bridge.evaluation.route import Computation, summed
from bridge.evaluation.selection import Router
from bridge.evaluation.time_integrals import of_whole
from bridge.graphs import UnionFind
from bridge.measures import COST_KINDS, Measure
from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined
from bridge.methods.protocols import Demand, RewardSolution
from bridge.methods.provenance import Provenance
from bridge.numerics.arrays import Floats
from bridge.periods import Recurrence, exact_time
from bridge.plan.modularisation import plan_of_module
from bridge.plan.rewrites import MAINTENANCE_REWRITES
from bridge.plan.rewrites.drop_irrelevant import drop_irrelevant
from bridge.plan.symmetry import find_symmetric_events
from bridge.tree import INSTANT, Deterministic, Event, Hypoexponential, Inspection, Renewal, Tree
from bridge.tree.calendars import calendar_of, starts_of
from bridge.tree.dependency_graph import DependencyGraph
from bridge.tree.module import Module
from bridge.tree.transform import subtree


def cost(router: Router, measure: Measure, times: Floats) -> Computation:
    """The total up to each time, or per unit of time for `cost-rate`."""
    kinds = (measure,) if measure in COST_KINDS else COST_KINDS
    sources = {
        Measure.INSPECTION_COST: _of_inspections,
        Measure.MAINTENANCE_COST: _of_maintenance,
        Measure.FAILURE_COST: _of_failures,
    }
    pieces = []
    if router.context.options.reductions:
        pieces = [piece for kind in kinds for piece in sources[kind](router, times)]
    if any(isinstance(piece.or_declined(), Declined) for piece in pieces):
        return summed(pieces)
    # The same choice may make one cost high and another low, so ranges of costs do not add.
    if not router.context.options.reductions or sum(piece.kind == "range" for piece in pieces) > 1:
        pieces = [_of_chain(router, router.tree, kinds, times)]
    answer = summed(pieces) if pieces else _known(np.zeros(len(times)), "the tree has no such cost")
    return answer.scaled(1 / times) if measure is Measure.COST_RATE and math.isfinite(times[0]) else answer


def _of_failures(router: Router, times: Floats) -> Iterator[Computation]:
    for priced in router.tree.costs:
        if priced.failure:
            yield _failures(router, priced.node, times).scaled(priced.failure)
        if priced.downtime:
            down = (
                average(router, priced.node, "down")
                if math.isinf(times[0])
                else total(router, priced.node, "down", times)
            )
            yield down.scaled(priced.downtime)


def _failures(router: Router, node: str, times: Floats) -> Computation:
    return average(router, node, "failures") if math.isinf(times[0]) else total(router, node, "failures", times)


def _of_inspections(router: Router, times: Floats) -> Iterator[Computation]:
    for inspection in router.tree.relations_of(Inspection):
        if inspection.cost:
            calendar = calendar_of(inspection)
            visits = _moments(calendar, times) if calendar else _random_visits(router, inspection, times)
            yield visits.scaled(inspection.cost)


def _random_visits(router: Router, inspection: Inspection, times: Floats) -> Computation:
    """They come as often as an event with that life, new at once, fails."""
    name = inspection.name
    clock = Tree(top=name, nodes={name: Event(name=name, life=inspection.every, repair=INSTANT)}, repairable=True)
    return _failures(router.for_tree(clock, reductions=True), name, times)


def _moments(calendar: Recurrence, times: Floats) -> Computation:
    if math.isinf(times[0]):
        return _known([float(1 / calendar.period)], "calendar")
    return _known([calendar.moments_until(exact_time(time)) for time in times.tolist()], "calendar")


def _of_maintenance(router: Router, times: Floats) -> Iterator[Computation]:
    tree = router.tree
    relations = []
    for relation in tree.relations:
        if isinstance(relation, Renewal) and relation.cost and (starts := starts_of(relation, tree)):
            yield _moments(starts, times).scaled(relation.cost)
            relation = replace(relation, cost=0.0)
        relations.append(relation)
    tree = replace(tree, relations=tuple(relations))
    for rewrite in MAINTENANCE_REWRITES:
        tree = rewrite(tree, tree.top)
    for piece in _independent_pieces(tree):
        event = piece.events[0] if len(piece.nodes) == 1 and not piece.relations else None
        if event is None or all(isinstance(delay, Hypoexponential | None) for delay in (event.life, event.repair)):
            yield _of_chain(router, piece, (Measure.MAINTENANCE_COST,), times)
        elif event.repair:
            yield _finished_repairs(router, piece, event, times).scaled(event.repair_cost)


def _independent_pieces(tree: Tree) -> Iterator[Tree]:
    priced = [event.name for event in tree.events if event.repair_cost or event.renew_cost]
    priced += [renewal.name for renewal in tree.relations_of(Renewal) if renewal.cost]
    tree = drop_irrelevant(tree, *priced)
    connected: UnionFind[str] = UnionFind()
    needs = DependencyGraph(tree, priced).needs
    for name, needed in needs.items():
        connected.join([name, *needed])
    relations = {relation.name: relation for relation in tree.relations}
    for names in connected.groups([*tree.nodes, *relations]):
        yield subtree(tree, [n for n in names if n in tree.nodes], [relations[n] for n in names if n in relations])


def _finished_repairs(router: Router, piece: Tree, event: Event, times: Floats) -> Computation:
    alone = router.for_tree(piece, reductions=True)
    if math.isinf(times[0]):
        return _failures(alone, event.name, times)
    if isinstance(event.repair, Deterministic):
        started = times - event.repair.delay
        return _failures(alone, event.name, np.maximum(started, 0)).scaled((started >= 0).astype(float))
    composition = alone.compose(event.name)
    return Computation(
        (composition,), lambda: composition.ask(composition.root, lambda each: each.finished_repairs(times))
    )


def _of_chain(router: Router, tree: Tree, kinds: tuple[Measure, ...], times: Floats) -> Computation:
    symmetric = []
    if router.context.options.reductions:
        symmetric = find_symmetric_events(tree, {priced.node for priced in tree.costs}, set(tree.nodes))
    module = Module(tree=tree, outputs=(), symmetric=tuple(symmetric), costed=True)
    composition = router.compose_plan(plan_of_module(module, f"costs of {tree.top}"), Demand(stages=router.stages))
    rewards = [kind.replace("-", "_") for kind in kinds]

    def earned(whole: RewardSolution) -> BoundedValues:
        return whole.average(rewards) if math.isinf(times[0]) else whole.total(rewards, times)

    return Computation((composition,), lambda: of_whole(composition, earned))


def _known(values: Iterable[float], method: str) -> Computation:
    return Computation((), lambda: BoundedValues.sharp(values, Provenance((method,))))
