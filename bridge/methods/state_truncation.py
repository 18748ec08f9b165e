"""The first failure of a large, well repaired part, from the states in which few events are down."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bridge.methods.ctmc import CtmcSolution
from bridge.methods.protocols import ONE_OUTPUT, Request
from bridge.methods.state_space import StateSpace
from bridge.plan.truncation import truncated
from bridge.tree.module import Module

_NEGLIGIBLE = 1e-10
_LEAST_GAIN = 10


class Truncated(CtmcSolution):
    @property
    def methods(self) -> tuple[str, ...]:
        return (*super().methods, "truncated")

    @property
    def _long_run_methods(self) -> tuple[str, ...]:
        return (*super()._long_run_methods, "truncated")


def by_truncation(module: Module, build: Callable[[Module], StateSpace]) -> Truncated | None:
    """Allow ever more events down, until the cut takes under 1e-10 of all failures. None if that is not in sight.

    The cut counts as a failure, so the result errs on the safe side, by that share at most.
    """
    before = np.inf
    for most_down in range(1, len(module.tree.events)):
        built = build(truncated(module, most_down))
        ends = CtmcSolution(built, ()).joint(Request(np.zeros(1), settled=True)).probabilities[:, 0]
        failed, cut = built.patterns.T
        # A cut that coincides with a failure loses nothing.
        lost, kept = ends[cut & ~failed].sum(), ends[failed].sum()
        if lost <= _NEGLIGIBLE * kept:
            automaton = replace(built.automaton, pattern=(failed | cut)[built.automaton.pattern].astype(np.intp))
            return Truncated(replace(built, automaton=automaton, patterns=ONE_OUTPUT), ())
        if kept:
            if lost / kept > before / _LEAST_GAIN:
                return None
            before = lost / kept
    return None
