"""Costs. Expectations add, so each source of cost is followed with only what it depends on."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bridge.errors import NoAnswerError
from bridge.evaluation.bounded import BoundedValues
from bridge.evaluation.measures import Measuring
from bridge.graphs import UnionFind
from bridge.measures import COST_KINDS, Measure
from bridge.methods.protocols import RewardSolution
from bridge.numerics.arrays import Floats
from bridge.plan.cache import PlanCache
from bridge.plan.canonical_form import canonical
from bridge.plan.modularisation import ModuleStep
from bridge.plan.rewrites import MAINTENANCE_REWRITES
from bridge.plan.rewrites.drop_irrelevant import drop_irrelevant
from bridge.plan.rewrites.maintenance import follows_calendar_alone
from bridge.plan.symmetry import find_symmetric_events
from bridge.tree import INSTANT, Deterministic, Distribution, Event, Hypoexponential, Inspection, Renewal, Tree
from bridge.tree.dependency_graph import DependencyGraph
from bridge.tree.expressions import exact_time
from bridge.tree.module import Module
from bridge.tree.transform import subtree


def cost(measuring: Measuring, measure: Measure, times: Floats) -> BoundedValues:
    """The total up to each time, or per unit of time for `cost-rate`."""
    kinds = (measure,) if measure in COST_KINDS else COST_KINDS
    sources = {
        Measure.INSPECTION_COST: _of_inspections,
        Measure.MAINTENANCE_COST: _of_maintenance,
        Measure.FAILURE_COST: _of_failures,
    }
    pieces = []
    if measuring.solver.options.reductions:
        pieces = [piece for kind in kinds for piece in sources[kind](measuring, times)]
    # The same choice may make one cost high and another low, so ranges of costs do not add.
    if not measuring.solver.options.reductions or sum(piece.kind == "range" for piece in pieces) > 1:
        pieces = [_of_chain(measuring, measuring.tree, kinds, times)]
    answer = (
        sum(pieces[1:], pieces[0]) if pieces else BoundedValues.exact(np.zeros(len(times)), "the tree has no such cost")
    )
    return answer.scaled(1 / times) if measure is Measure.COST_RATE and math.isfinite(times[0]) else answer


def _of_failures(measuring: Measuring, times: Floats) -> Iterator[BoundedValues]:
    for priced in measuring.tree.costs:
        if priced.failure:
            yield _failures(measuring, priced.node, times).scaled(priced.failure)
        if priced.downtime:
            down = (
                measuring.average(priced.node, "down")
                if math.isinf(times[0])
                else measuring.total(priced.node, "down", times)
            )
            yield down.scaled(priced.downtime)


def _failures(measuring: Measuring, node: str, times: Floats) -> BoundedValues:
    return measuring.average(node, "failures") if math.isinf(times[0]) else measuring.total(node, "failures", times)


def _of_inspections(measuring: Measuring, times: Floats) -> Iterator[BoundedValues]:
    for inspection in measuring.tree.relations_of(Inspection):
        if inspection.cost:
            yield _periods(measuring, inspection.name, inspection.every, times).scaled(inspection.cost)


def _periods(measuring: Measuring, name: str, every: Distribution, times: Floats) -> BoundedValues:
    """How often a period ends. A random one ends as often as an event with that life, new at once, fails."""
    if not isinstance(every, Deterministic):
        clock = Tree(top=name, nodes={name: Event(name=name, life=every, repair=INSTANT)}, repairable=True)
        return _failures(Measuring(PlanCache(clock, reductions=True), measuring.solver), name, times)
    if math.isinf(times[0]):
        return BoundedValues.exact([1 / every.delay], "calendar")
    return BoundedValues.exact([exact_time(time) // exact_time(every.delay) for time in times.tolist()], "calendar")


def _of_maintenance(measuring: Measuring, times: Floats) -> Iterator[BoundedValues]:
    tree = measuring.tree
    relations = []
    for relation in tree.relations:
        if (
            isinstance(relation, Renewal)
            and relation.cost
            and relation.every
            and follows_calendar_alone(relation, tree)
        ):
            yield _periods(measuring, relation.name, relation.every, times).scaled(relation.cost)
            relation = replace(relation, cost=0.0)
        relations.append(relation)
    tree = replace(tree, relations=tuple(relations))
    for rewrite in MAINTENANCE_REWRITES:
        tree = rewrite(tree, tree.top)
    for piece in _independent_pieces(tree):
        event = piece.events[0] if len(piece.nodes) == 1 and not piece.relations else None
        if event is None or all(isinstance(delay, Hypoexponential | None) for delay in (event.life, event.repair)):
            yield _of_chain(measuring, piece, (Measure.MAINTENANCE_COST,), times)
        elif event.repair:
            yield _finished_repairs(measuring, piece, event, times).scaled(event.repair_cost)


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


def _finished_repairs(measuring: Measuring, piece: Tree, event: Event, times: Floats) -> BoundedValues:
    alone = Measuring(PlanCache(piece, reductions=True), measuring.solver, measuring.stages)
    if math.isinf(times[0]):
        return _failures(alone, event.name, times)
    if isinstance(event.repair, Deterministic):
        started = times - event.repair.delay
        return _failures(alone, event.name, np.maximum(started, 0)).scaled((started >= 0).astype(float))
    from bridge.methods.renewal import AlternatingRenewal

    assert event.repair is not None
    if event.life is None:
        return BoundedValues.exact(event.down_at_start * event.repair.cdf(times), "distribution function")
    if event.restoration:
        raise NoAnswerError(f'the repairs of "{event.name}" have no formula', element=event.name)
    return AlternatingRenewal(event.life, event.repair).finished_repairs(times).scaled(event.susceptibility)


def _of_chain(measuring: Measuring, tree: Tree, kinds: tuple[Measure, ...], times: Floats) -> BoundedValues:
    symmetric = []
    if measuring.solver.options.reductions:
        symmetric = find_symmetric_events(tree, {priced.node for priced in tree.costs}, set(tree.nodes))
    module, key = canonical(Module(tree=tree, outputs=(), symmetric=tuple(symmetric), costed=True))
    solution = measuring.solve(ModuleStep(key, module), flows=False)
    assert isinstance(solution, RewardSolution)
    rewards = [kind.replace("-", "_") for kind in kinds]
    return solution.average(rewards) if math.isinf(times[0]) else solution.total(rewards, times)
