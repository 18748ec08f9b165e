"""A basic event that does not wear: it is down from time 0 with some probability, until its repair if it has one.

Valid for one basic event on its own. The values are its probability and the repair's distribution function, so the
only error is rounding.
"""

import numpy as np

from bridge.methods.basic_event import DefectiveLifetime
from bridge.methods.bounded import BoundedValues
from bridge.methods.closed_form import OneChange
from bridge.methods.declining import Declined
from bridge.methods.protocols import Context, Demand, Evaluated, Request, Solution
from bridge.methods.provenance import Provenance
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve
from bridge.tree import INSTANT
from bridge.tree.module import Module

NAME = "constant probability"


def apply(module: Module, demand: Demand, context: Context) -> Solution | Declined:
    event = module.basic_event
    if event is None:
        return Declined("it is not one basic event on its own")
    if event.life is not None and event.restoration < 1:
        return Declined("it wears")
    if event.repair is None or module.first_failure or not event.down_at_start:
        return Constant(event.down_at_start)
    if event.repair == INSTANT:
        return Declined("it is repaired in the instant of its failure")
    return DefectiveLifetime(RepairedOnce(event.repair), event.down_at_start)


class Constant(Solution):
    description = "closed form"
    _provenance = Provenance((description,))

    def __init__(self, down: float) -> None:
        self._down = down

    def evaluate(self, request: Request) -> Evaluated:
        ones = np.ones(len(request.times))
        curve = Curve(ones * (1 - self._down), ones * self._down, 0 * ones if request.flows else None)
        return Evaluated(curve, self._provenance)

    def finished_repairs(self, times: Floats) -> BoundedValues:
        return BoundedValues.sharp(np.zeros(len(times)), self._provenance)

    def longest_wait(self, since: float) -> float:
        return 0.0

    def repeats(self, since: float, cycle: float) -> bool:
        return True


class RepairedOnce(OneChange):
    """Down at time 0, and up for good after its repair."""

    def evaluate(self, request: Request) -> Evaluated:
        times = request.moments
        curve = Curve(self._time.cdf(times), self._time.sf(times), np.zeros(len(times)) if request.flows else None)
        return Evaluated(curve, self._provenance)

    def finished_repairs(self, times: Floats) -> BoundedValues:
        return BoundedValues.sharp(self._time.cdf(times), self._provenance)
