"""A module that is one basic event, as the methods for a life and a repair see it."""

from typing import NamedTuple

from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined
from bridge.methods.protocols import Evaluated, Request, Solution
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve
from bridge.tree import Distribution, Hypoexponential
from bridge.tree.module import Module


class LifeAndRepair(NamedTuple):
    life: Distribution
    repair: Distribution | None
    susceptibility: float

    @property
    def failure_rate(self) -> float | None:
        """Of an exponential life."""
        return exponential_rate(self.life)

    def weighted(self, solution: Solution) -> Solution:
        return DefectiveLifetime(solution, self.susceptibility) if self.susceptibility < 1 else solution


def exponential_rate(time: Distribution | None) -> float | None:
    return time.rates[0] if isinstance(time, Hypoexponential) and len(time.rates) == 1 else None


def life_and_repair(module: Module) -> LifeAndRepair | Declined:
    event = module.basic_event
    if event is None:
        return Declined("it is not one basic event on its own")
    if event.life is None or event.restoration == 1:
        return Declined("it does not wear")
    life = event.life
    if rate := exponential_rate(life):
        life = Hypoexponential((rate * (1 - event.restoration),))  # a restored failure only thins the process
    elif event.restoration:
        return Declined("it is restored from a life that is not exponential")
    return LifeAndRepair(life, None if module.first_failure else event.repair, event.susceptibility)


class DefectiveLifetime(Solution):
    """Behaves as another solution with some probability, and otherwise never fails."""

    def __init__(self, inner: Solution, chance: float) -> None:
        self._inner = inner
        self._chance = chance
        self.description = inner.description
        self.kind = inner.kind
        self.states = inner.states
        self.is_smooth = inner.is_smooth

    def evaluate(self, request: Request) -> Evaluated | Declined:
        inner, chance = self._inner.evaluate(request), self._chance
        if isinstance(inner, Declined):
            return inner
        up, down, frequency = inner.curve
        curve = Curve(1 - chance + chance * up, chance * down, None if frequency is None else chance * frequency)
        return Evaluated(curve, inner.provenance)

    def finished_repairs(self, times: Floats) -> BoundedValues:
        return self._inner.finished_repairs(times).scaled(self._chance)

    def breakpoints(self, until: float) -> Floats:
        return self._inner.breakpoints(until)

    def longest_wait(self, since: float) -> float:
        return self._inner.longest_wait(since)
