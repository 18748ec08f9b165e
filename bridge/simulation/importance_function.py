"""Derive the importance function for splitting from the tree.

It treats the tree as static votes over independent events, each with its probability of being down. Where that is
wrong it errs towards "likely", since a neglected way to fail spoils an interval and an overrated one only costs time.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.graphs import postorder
from bridge.simulation import layout
from bridge.simulation.encoding import EncodedTree, table
from bridge.simulation.event_states import stages_of
from bridge.simulation.static_analysis import chance_of
from bridge.simulation.warm_up import MAX_MATRIX_STAGES, Timescales, generator, mean
from bridge.squaring import PowersOfTwo
from bridge.tree import Event, Gate, GateKind

_MAX_COUNTS = 20_000_000


@dataclass(frozen=True, kw_only=True)
class ImportanceFunction:
    terms: NDArray[np.void]
    operands: NDArray[np.void]
    outlooks: NDArray[np.void]
    events: list[int]


@dataclass(frozen=True, slots=True)
class _Term:
    threshold: int
    operands: tuple[int, ...] = ()
    node: str | None = None
    weight: float = 1.0


def build_importance_function(
    scales: Timescales, model: EncodedTree, target: str, horizon: float
) -> ImportanceFunction:
    """For failures within a stretch of time of this length."""
    terms = _formula(scales, target)
    repeats = _repeats(terms)
    rows: list[dict[str, Any]] = []
    operands: list[dict[str, Any]] = []
    outlooks: list[dict[str, Any]] = []
    events = []
    for term, count in zip(terms, repeats, strict=True):
        row = {"threshold": term.threshold, "weight": term.weight, "first_operand": len(operands)}
        operands += [{"value": operand} for operand in term.operands]
        row |= {"end_operand": len(operands), "node": layout.NONE if term.node is None else model.index[term.node]}
        if term.node is not None and isinstance(event := scales.tree.nodes[term.node], Event):
            events.append(model.index[event.name])
            row |= {"first_outlook": len(outlooks), "outage": min(scales.outage(event), horizon) * model.ticks}
            row["weight"] = (chance_of(event) or 1.0) ** (1 / count - 1)
            outlooks += _outlooks(scales, event, horizon, count, model.ticks)
        rows.append(row)
    return ImportanceFunction(
        terms=table(layout.TERM, rows),
        operands=table(layout.INDEX, operands),
        outlooks=table(layout.OUTLOOK, outlooks),
        events=events,
    )


def _formula(scales: Timescales, target: str) -> list[_Term]:
    terms = _translate(scales, target, set())
    # A spare that counts only once can also be lost to another gate, whose own inputs then belong in the formula.
    counts = dict(zip((term.node for term in terms), _repeats(terms), strict=True))
    tree = scales.tree
    lost = {
        name
        for name in scales.structure.shared_spares
        if name in counts and all(counts.get(below, 1) == 1 for below in tree.below([name]))
    }
    return _translate(scales, target, lost) if lost else terms


def _translate(scales: Timescales, target: str, lost: set[str]) -> list[_Term]:
    """The terms in order of evaluation, the target last. A cycle of dependencies is cut where it closes."""
    structure, tree = scales.structure, scales.tree

    def rivals(name: str) -> list[tuple[str, tuple[str, ...]]]:
        """For each spare of this gate that may be lost, what must be down before another gate wants it."""
        gate = tree.nodes[name]
        if not isinstance(gate, Gate) or gate.kind is not GateKind.SPARE:
            return []
        others = ((spare, other) for spare in gate.inputs if spare in lost for other in tree.parents[spare])
        return [(spare, x.inputs[: x.inputs.index(spare)]) for spare, x in others if x.kind is gate.kind and x != gate]

    def needs(name: str) -> list[str]:
        return [*structure.reasons(name), *(other for _, before in rivals(name) for other in before)]

    terms: list[_Term] = []
    place: dict[str, int] = {}

    def add(term: _Term) -> int:
        terms.append(term)
        return len(terms) - 1

    def all_of(names: tuple[str, ...]) -> int:
        known = tuple(place[name] for name in names if name in place)
        return add(_Term(len(known), known))

    def operand(name: str, gate: str) -> int:
        own = place[name]
        taken = [all_of(before) for spare, before in rivals(gate) if spare == name]
        return add(_Term(1, (own, *taken))) if taken else own

    # Inputs come before their gates even inside a cycle.
    for name in tree.below(postorder([target], needs)):
        node = tree.nodes[name]
        if isinstance(node, Event):
            own = add(_Term(1, node=name))
        else:
            inputs = node.inputs[:1] if node.kind is GateKind.POR else structure.inputs(node)
            needed = {GateKind.VOTE: node.threshold, GateKind.XOR: 1, GateKind.NOT: 0}.get(node.kind, len(inputs))
            own = add(_Term(needed, tuple(operand(child, name) for child in inputs), name))
        causes = [cause for cause in structure.causes[name] if cause.trigger in place]
        forced = [add(_Term(1, (place[cause.trigger],), weight=cause.probability)) for cause in causes]
        place[name] = add(_Term(1, (own, *forced))) if forced else own
    return terms[: place[target] + 1]


def _repeats(terms: list[_Term]) -> list[int]:
    """How often each event can occur in one product. Taking that root of its probability makes the product a bound."""
    paths = [0] * len(terms)
    paths[-1] = 1
    for index in reversed(range(len(terms))):
        for operand in terms[index].operands:
            paths[operand] = min(paths[operand] + paths[index], 2)
    shared = [index for index, term in enumerate(terms) if paths[index] > 1 and not term.operands]
    repeats = [1] * len(terms)
    if shared and len(shared) * len(terms) <= _MAX_COUNTS:
        counts = np.zeros((len(terms), len(shared)), dtype=np.float32)
        counts[shared, range(len(shared))] = 1
        for index, term in enumerate(terms):
            if term.operands and term.threshold > 0:
                largest = np.sort(counts[list(term.operands)], axis=0)[-term.threshold :]
                counts[index] = np.minimum(largest.sum(axis=0), 1000)
        for index, count in zip(shared, counts[-1], strict=True):
            repeats[index] = max(int(count), 1)
    return repeats


def _outlooks(scales: Timescales, event: Event, horizon: float, repeats: int, ticks: int) -> list[dict[str, Any]]:
    stages, speed = stages_of(event), scales.structure.top_speed(event)
    # An outage of no length still counts where it completes a failure.
    outage = min(max(scales.outage(event), 1e-3 * scales.shortest), horizon)
    window = min(scales.wear_window(event), horizon)
    if event.down_at_start > 0:
        downs = [1.0, 1.0]
    else:
        per_failure = window if event.chain else min(window, mean(event.life) / speed or window)
        chances = _failure_chances(event, window * speed)
        downs = [min(chance * outage / per_failure, 0.9) ** (1 / repeats) for chance in chances]
    downs = [1.0 if stage.down else down for stage, down in zip(stages, downs, strict=True)]
    rows = []
    for number, (stage, down) in enumerate(zip(stages, downs, strict=True)):
        lasts = outage if stage.down else window if number > 0 else horizon
        rows.append(
            {
                "down": down,
                "frequency": 0.0 if down == 1 else down / (outage * ticks),
                "healing": down * (1 / lasts - 1 / horizon) / ticks,
                "gain": sum(share * max(downs[target] - down, 0.0) for target, share in stage.arcs),
            }
        )
    return rows


def _failure_chances(event: Event, span: float) -> list[float]:
    """From each stage, the probability of failing within this span."""
    stages = stages_of(event)
    if event.life is None and event.chain is None:
        return [0.0, 1.0]
    if event.life is not None and (len(stages) == 2 or len(stages) > MAX_MATRIX_STAGES):
        return [1.0 if event.life.atom is not None or event.phases > 1 else float(event.life.cdf(span))] * len(stages)
    if len(stages) > MAX_MATRIX_STAGES:
        return [1.0] * len(stages)
    down = np.array([stage.down for stage in stages])
    rates = np.where(down[:, None], 0.0, generator(stages)) * span
    squarings = 10 + min(max(math.ceil(math.log2(np.abs(rates).max() + 1)), 0), 40)
    step = np.eye(len(stages)) + rates / max(2.0**squarings, np.abs(rates).max())
    whole_span = PowersOfTwo(step, lambda matrix, _: matrix @ matrix).power(squarings)
    return [float(chance) for chance in np.minimum(whole_span[:, down].sum(axis=1), 1.0)]
