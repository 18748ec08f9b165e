"""Lone events whose curves have a closed form."""

import math

import numpy as np

from bridge.methods.protocols import Request, Solution
from bridge.numerics import fixed_delay
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve


class Constant(Solution):
    methods = ("closed form",)

    def __init__(self, down: float) -> None:
        self._down = down

    def curve(self, request: Request) -> Curve:
        ones = np.ones(len(request.times))
        return Curve(ones * (1 - self._down), ones * self._down, 0 * ones if request.flows else None)

    def longest_wait(self, since: float) -> float:
        return 0.0

    def repeats(self, since: float, cycle: float) -> bool:
        return True


class Exponential(Solution):
    """Fails at one rate, and is repaired at another, which may be 0."""

    methods = ("closed form",)
    is_smooth = True

    def __init__(self, failure: float, repair: float) -> None:
        self._failure = failure
        self._repair = repair

    def curve(self, request: Request) -> Curve:
        total = self._failure + self._repair
        with np.errstate(over="ignore"):
            exponent = np.full(len(request.times), -math.inf) if request.settled else -total * request.times
        share = self._failure / total
        up = self._repair / total + share * np.exp(exponent)
        return Curve(up, -share * np.expm1(exponent), self._failure * up if request.flows else None)

    def breakpoints(self, until: float) -> Floats:
        return np.array([1 / (self._failure + self._repair)])

    def longest_wait(self, since: float) -> float:
        return math.inf if self._repair else 1 / self._failure

    def repeats(self, since: float, cycle: float) -> bool:
        return True


class FixedRepair(Solution):
    methods = ("fixed-delay formula",)

    def __init__(self, failure: float, delay: float) -> None:
        self._failure = failure
        self._delay = delay

    def curve(self, request: Request) -> Curve:
        times = np.full(len(request.times), math.inf) if request.settled else request.times
        up, down = fixed_delay.curves(self._failure, self._delay, times)
        return Curve(up, down, self._failure * up if request.flows else None)

    def breakpoints(self, until: float) -> Floats:
        if not self._delay:
            return np.empty(0)
        horizon = min(until, fixed_delay.settling_time(self._failure, self._delay))
        return fixed_delay.breakpoints(1 / self._failure, 1 / self._failure, self._delay, horizon)


class DefectiveLifetime(Solution):
    """Behaves as another part with some probability, and otherwise never fails."""

    def __init__(self, inner: Solution, chance: float) -> None:
        self._inner = inner
        self._chance = chance
        self.kind = inner.kind
        self.states = inner.states
        self.is_smooth = inner.is_smooth

    @property
    def methods(self) -> tuple[str, ...]:
        return self._inner.methods

    def curve(self, request: Request) -> Curve:
        up, down, frequency = self._inner.curve(request)
        chance = self._chance
        return Curve(1 - chance + chance * up, chance * down, None if frequency is None else chance * frequency)

    def breakpoints(self, until: float) -> Floats:
        return self._inner.breakpoints(until)

    def longest_wait(self, since: float) -> float:
        return self._inner.longest_wait(since)
