"""What every reader promises of its trees and errors. The property tests and the fuzzer both hold them to it."""

import math
from dataclasses import astuple

from bridge.errors import BridgeError
from bridge.tree import (
    INSTANT,
    Crew,
    Dependency,
    Event,
    Gate,
    GateKind,
    Hypoexponential,
    Inspection,
    RateDependency,
    Renewal,
    Restriction,
    Tree,
    nodes_of,
)
from bridge.tree.expressions import Symbolic, evaluate


def meaning(tree: Tree) -> str:
    """All that decides a result, as text, because a rate that waits for a hazard is NaN and equals nothing."""
    return repr((tree.top, tree.nodes, tree.relations, tree.costs, tree.repairable, tree.parameters))


def assert_sound(tree: Tree) -> None:
    assert tree.top in tree.nodes
    placed = set()
    for name, node in tree.nodes.items():
        assert name and name == node.name and placed.issuperset(node.inputs)
        placed.add(name)
        if isinstance(node, Gate):
            assert node.inputs
            assert 1 <= node.threshold <= len(node.inputs) if node.kind is GateKind.VOTE else node.threshold == 0
        else:
            _assert_sound_event(node, tree)
    for relation in tree.relations:
        _assert_sound_relation(relation, tree)
    served = [member for crew in tree.relations_of(Crew) for member in crew.members]
    assert len(served) == len(set(served))
    assert all(cost.node in tree.nodes and min(cost.failure, cost.downtime) >= 0 for cost in tree.costs)
    maintained = any(isinstance(relation, Inspection | Renewal) for relation in tree.relations)
    assert tree.repairable == (maintained or any(event.recovers for event in tree.events))
    assert all(map(math.isfinite, tree.parameters.values()))
    assert all(warning.isprintable() for warning in tree.warnings)


def assert_presentable(error: BridgeError) -> None:
    assert error.exit_code == 2 and error.file
    for each in (error, *error.others):
        assert each.message.isprintable() and len(each.message) < 30_000
        assert (each.column is None) == (each.excerpt is None)
        if each.excerpt is not None:
            text, carets = each.excerpt.split("\n")
            assert text.isprintable() and set(carets.strip()) == {"^"}


def _assert_sound_time(distribution) -> None:
    if isinstance(distribution, Hypoexponential):
        assert distribution.rates and all(0 < rate < math.inf for rate in distribution.rates)
    elif distribution is not None:
        assert all(map(math.isfinite, astuple(distribution))) and astuple(distribution)[-1] >= 0


def _assert_sound_event(event: Event, tree: Tree) -> None:
    assert sum(map(bool, (event.life, event.chain, event.down_at_start))) <= 1
    assert event.life != INSTANT
    _assert_sound_time(event.life)
    _assert_sound_time(event.repair)
    assert all(0 <= value <= 1 for value in (event.down_at_start, event.susceptibility, event.restoration))
    assert all(0 <= value < math.inf for value in (event.dormancy, event.repair_cost, event.renew_cost))
    assert event.threshold is None or 1 <= event.threshold < event.phases
    assert not event.restoration or isinstance(event.life, Hypoexponential)
    assert not (event.transient and tree.repairable)
    if isinstance(event.dormancy, Symbolic):
        assert evaluate(event.dormancy.expression, tree.parameters, {}) == event.dormancy
    if chain := event.chain:
        assert chain.down and chain.down <= set(chain.states[1:]) and event.repair is None
        for arc in chain.arcs:
            assert arc.source != arc.target and {arc.source, arc.target} <= set(chain.states)
            assert math.isnan(arc.rate) if arc.hazards else 0 <= arc.rate < math.inf
            assert all(node in tree.nodes for node in arc.hazards)


def _assert_sound_relation(relation, tree: Tree) -> None:
    assert relation.name not in tree.nodes and all(name in tree.nodes for name in nodes_of(relation))
    assert len(set(relation.members)) == len(relation.members) >= (2 if isinstance(relation, Restriction) else 1)
    members = [tree.nodes[name] for name in relation.members]
    if not isinstance(relation, Dependency | Restriction) and not getattr(relation, "alarm", False):
        assert all(isinstance(member, Event) for member in members)
    for key in ("every", "age", "takes"):
        _assert_sound_time(getattr(relation, key, None))
        assert getattr(relation, key, None) != INSTANT
    match relation:
        case Dependency(probability=probability):
            assert 0 <= probability <= 1
        case RateDependency(factor=factor):
            assert 0 <= factor < math.inf
        case Crew(size=size):
            assert size >= 1 and all(member.repair for member in members)
        case Inspection(calls=calls):
            assert calls is None or calls in {renewal.name for renewal in tree.relations_of(Renewal)}
