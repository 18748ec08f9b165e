"""A part that only simulation answers, as an input to assembly."""

import math

import numpy as np

from bridge.evaluation.options import Configuration
from bridge.measures import Measure, Query
from bridge.methods.protocols import Request, Solution
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve
from bridge.tree import Tree
from bridge.tree.module import Module


def simulate(
    tree: Tree, node: str, queries: list[Query], options: Configuration
) -> tuple[Floats, list[str], list[str]]:
    """Lower bounds, values and upper bounds as three rows; the method of each query; and warnings."""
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
    bounds = np.array([(estimate.lower, estimate.value, estimate.upper) for estimate in outcome.estimates]).T
    return bounds, [estimate.method for estimate in outcome.estimates], list(outcome.warnings)


class SimulatedSolution(Solution):
    kind = "estimate"

    def __init__(self, module: Module, options: Configuration, warnings: list[str], *, wants_up: bool) -> None:
        self._module = module
        self._options = options
        self._warnings = warnings
        self._wants_up = wants_up
        self._methods: tuple[str, ...] = ()  # of the last answer
        self._known: dict[tuple[float, ...], Floats] = {}

    @property
    def methods(self) -> tuple[str, ...]:
        return self._methods

    def curve(self, request: Request) -> Curve:
        module = self._module
        times = (math.inf,) if request.settled else tuple(request.times.tolist())
        if times not in self._known:
            measures = (Measure.UNAVAILABILITY, Measure.AVAILABILITY)
            if module.first_failure or not module.tree.repairable:
                measures = (Measure.UNRELIABILITY, Measure.RELIABILITY)
            queries = [Query(measures[self._wants_up], time) for time in times]
            self._known[times], methods, warnings = simulate(module.tree, module.outputs[0], queries, self._options)
            self._methods = tuple(f"{method} (module {module.outputs[0]})" for method in methods)
            self._warnings += warnings
        # The interval is far wider than any rounding, so here the complement may be 1 minus the value.
        asked = self._known[times][1 - request.side if self._wants_up else 1 + request.side] + 0 * request.times
        return Curve(asked, 1 - asked) if self._wants_up else Curve(1 - asked, asked)
