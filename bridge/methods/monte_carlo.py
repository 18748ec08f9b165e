"""Simulation of one module, whose estimate is composed with the curves of the others.

Valid for a module with one output, of which one probability is wanted at given times. The error is a confidence
interval. Several simulated modules share the allowed error, so that together they keep the confidence and precision.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bridge.measures import Measure, Query
from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined
from bridge.methods.protocols import (
    Context,
    Demand,
    ErrorShare,
    Evaluated,
    Request,
    Solution,
)
from bridge.methods.provenance import Provenance, merged
from bridge.numerics.k_out_of_n import Curve
from bridge.options import Configuration
from bridge.tree import Deterministic, Hypoexponential, Tree
from bridge.tree.delays import delays, has_fixed_delay
from bridge.tree.module import Module

NAME = "simulation"


def apply(module: Module, demand: Demand, context: Context) -> Solution | Declined:
    if demand.pointwise is None or demand.flows or len(module.outputs) != 1:
        return Declined("more is wanted of it than the probability of one output at given times")
    if has_fixed_delay(module.tree) and all(
        isinstance(d, Hypoexponential | Deterministic) for *_, d in delays(module.tree)
    ):
        return Declined("fixed delays that Erlang stages cannot stand in for are simulated with the whole tree")
    return SimulatedSolution(module, context.options, wants_up=demand.pointwise == "up")


def simulate(tree: Tree, node: str, queries: Sequence[Query], options: Configuration) -> list[BoundedValues]:
    from bridge import simulation

    outcome = simulation.simulate(
        tree,
        node,
        queries,
        precision=options.precision,
        confidence=options.confidence,
        runs=options.runs,
        seed=options.seed,
        ordered_ties=options.ties == "order",
    )
    return [
        BoundedValues(
            np.array([[each.lower], [each.value], [each.upper]]),
            Provenance((each.method,), "estimate", warnings=outcome.warnings),
        )
        for each in outcome.estimates
    ]


class SimulatedSolution(Solution):
    description = NAME
    kind = "estimate"

    def __init__(self, module: Module, options: Configuration, *, wants_up: bool) -> None:
        self._module = module
        self._options = options
        self._wants_up = wants_up
        self._known: dict[tuple[tuple[float, ...], ErrorShare], BoundedValues] = {}

    def evaluate(self, request: Request) -> Evaluated:
        key = (math.inf,) if request.settled else tuple(request.times.tolist()), request.share
        if key not in self._known:
            self._known[key] = self._simulated(*key)
        found = self._known[key]
        # The interval is far wider than any rounding, so here the complement may be 1 minus the value.
        asked = found.bounds[1 - request.side if self._wants_up else 1 + request.side] + 0 * request.times
        return Evaluated(Curve(asked, 1 - asked) if self._wants_up else Curve(1 - asked, asked), found.provenance)

    def _simulated(self, times: tuple[float, ...], share: ErrorShare) -> BoundedValues:
        module, options = self._module, self._options
        options = replace(
            options,
            confidence=1 - (1 - options.confidence) / share.modules,
            precision=options.precision / share.copies,
            seed=options.seed + share.position,
        )
        measures = (Measure.UNAVAILABILITY, Measure.AVAILABILITY)
        if module.first_failure or not module.tree.can_recover:
            measures = (Measure.UNRELIABILITY, Measure.RELIABILITY)
        queries = [Query(measures[self._wants_up], time) for time in times]
        found = simulate(module.tree, module.outputs[0], queries, options)
        provenance = merged(each.provenance for each in found)
        methods = tuple(f"{method} (module {module.outputs[0]})" for method in provenance.methods)
        return BoundedValues(np.hstack([each.bounds for each in found]), provenance._replace(methods=methods))
