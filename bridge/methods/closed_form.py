"""A basic event by its distribution function, or by the two-state formula for exponential failure and repair.

Valid for one basic event on its own that has no repair, or whose life and repair are both exponential. Up and down
each have their own formula, so the only error is rounding.
"""

import math

import numpy as np

from bridge.errors import NoAnswerError
from bridge.methods.basic_event import exponential_rate, life_and_repair
from bridge.methods.declining import Declined
from bridge.methods.protocols import Context, Demand, Evaluated, Request, Solution
from bridge.methods.provenance import Provenance
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve
from bridge.tree import Distribution
from bridge.tree.module import Module

NAME = "closed form"


def apply(module: Module, demand: Demand, context: Context) -> Solution | Declined:
    if isinstance(event := life_and_repair(module), Declined):
        return event
    repair_rate = exponential_rate(event.repair) if event.repair else 0.0
    if event.failure_rate and repair_rate is not None:
        return event.weighted(Exponential(event.failure_rate, repair_rate))
    if event.repair is None:
        return event.weighted(Unrepaired(event.life))
    return Declined("its life and repair are not both exponential")


class Exponential(Solution):
    """Fails at one rate, and is repaired at another, which may be 0."""

    description = "closed form"
    is_smooth = True
    _provenance = Provenance((description,))

    def __init__(self, failure: float, repair: float) -> None:
        self._failure = failure
        self._repair = repair

    def evaluate(self, request: Request) -> Evaluated:
        total = self._failure + self._repair
        with np.errstate(over="ignore"):
            exponent = -total * request.moments
        share = self._failure / total
        up = self._repair / total + share * np.exp(exponent)
        curve = Curve(up, -share * np.expm1(exponent), self._failure * up if request.flows else None)
        return Evaluated(curve, self._provenance)

    def breakpoints(self, until: float) -> Floats:
        return np.array([1 / (self._failure + self._repair)])

    def longest_wait(self, since: float) -> float:
        return math.inf if self._repair else 1 / self._failure

    def repeats(self, since: float, cycle: float) -> bool:
        return True


class OneChange(Solution):
    """Changes its state once, after a random time."""

    description = "distribution function"
    _provenance = Provenance((description,))

    def __init__(self, time: Distribution) -> None:
        self._time = time

    def breakpoints(self, until: float) -> Floats:
        return self._time.breakpoints()

    def longest_wait(self, since: float) -> float:
        return self._time.mean_residual(since)


class Unrepaired(OneChange):
    def evaluate(self, request: Request) -> Evaluated | Declined:
        life, times = self._time, request.moments
        if request.flows and life.atom is not None and not request.settled:
            reason = "an event with a fixed life fails at one instant, so it has no failure frequency"
            return Declined(reason, is_telling=True, cause=NoAnswerError(reason))
        curve = Curve(life.sf(times), life.cdf(times), life.pdf(times) if request.flows else None)
        return Evaluated(curve, self._provenance)
