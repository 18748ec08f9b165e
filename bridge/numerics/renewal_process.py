"""A Markov renewal process, tabulated: what happens from each state in which it starts afresh until the next."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bridge.errors import LimitError
from bridge.numerics.arrays import Floats, Ints
from bridge.numerics.panels import Panels

_MAX_STATES = 48


class Cycles(NamedTuple):
    """What happens from each state (row) until the next regeneration. The columns are states, then quantities."""

    densities: Callable[[Floats], Floats]  # one matrix for each time since the start
    jumps: Sequence[tuple[float, Floats]]  # the probabilities and amounts that fall on one fixed time
    kinks: Sequence[float]  # where the densities jump
    breakpoints: Floats
    shortest: float  # of all time scales
    end: float  # by which every cycle is over, but for those that never end


class Kernel(NamedTuple):
    """By panel; then, after the degree in the series, by the state before and the state after."""

    edges: Floats
    series: Floats
    peaks: Floats
    errors: Floats


class MarkovRenewalProcess:
    def __init__(self, cycles: Cycles) -> None:
        (last,) = cycles.densities(np.array([2 * cycles.end]))
        self.size = size = len(last)
        if size > _MAX_STATES:
            raise LimitError(
                f"the Markov renewal equation is limited to {_MAX_STATES} states that regenerate, not {size}"
            )
        self.cycles = cycles
        self._breakpoints = np.append(cycles.breakpoints, cycles.kinks)
        self.table = Panels(cycles.densities, self._breakpoints, 1e-6 * cycles.shortest, cycles.end)
        self.columns = np.arange(last.size).reshape(last.shape)
        self.per_cycle: Floats = self.table.masses.sum(axis=0).reshape(last.shape) + sum(m for _, m in cycles.jumps)
        masses = self.per_cycle[:, :size].sum(axis=1)
        self.is_final = masses == 0
        if np.abs(masses[~self.is_final] - 1).max(initial=0) > 1e-9:
            raise LimitError("the chances of the next regeneration do not sum to 1")
        self.at_rest: Floats = last[:, size:] * self.is_final[:, None]
        # An error in a row's sum would grow with every cycle.
        masses = np.where(self.is_final, 1, masses)[:, None]
        self.atoms = [(lag, matrix[:, :size] / masses) for lag, matrix in cycles.jumps]
        self.flux = self.table.masses[:, self.columns[:, :size]].sum(axis=2)
        self._spread = self.flux.sum(axis=0) / masses[:, 0]
        self.early = self._kernel(self.table, self.columns[:, :size])

    @cached_property
    def late(self) -> Kernel:
        """Without the narrow first panels, which only the earliest times need."""
        size, cycles = self.size, self.cycles
        table = Panels(
            lambda times: cycles.densities(times)[..., :size], self._breakpoints, cycles.shortest, cycles.end
        )
        return self._kernel(table, np.arange(size * size).reshape(size, size))

    def _kernel(self, table: Panels, columns: Ints) -> Kernel:
        masses = table.masses[:, columns].sum(axis=(0, 2))
        factors = (self._spread / np.where(masses > 0, masses, 1))[:, None]
        series = table.series[:, :, columns] * factors
        return Kernel(table.edges, series, np.abs(series).sum(axis=1), table.errors[:, columns] * factors)
