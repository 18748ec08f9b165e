"""The renewal equation of a basic event that alternates between a life and a repair.

Valid for one basic event on its own, of any distributions. At a finite time the equation is solved by collocation, and
its residual is carried through the same equation as an estimate of the error, so the result is approximate. The long
run is the ratio of the mean up and down times, which is exact.
"""

import numpy as np

from bridge.methods.basic_event import life_and_repair
from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined
from bridge.methods.protocols import Context, Demand, Evaluated, Request, Solution
from bridge.methods.provenance import Provenance
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve
from bridge.tree import INSTANT, Distribution, Hypoexponential
from bridge.tree.module import Module

NAME = "renewal equation"
_TRANSIENT = Provenance((NAME,), "approximate")
_LONG_RUN = Provenance(("mean up and down times",))


def apply(module: Module, demand: Demand, context: Context) -> Solution | Declined:
    if isinstance(event := life_and_repair(module), Declined):
        return event
    if event.repair is None:
        return Declined("it has no repair")
    if isinstance(event.life, Hypoexponential) and (
        isinstance(event.repair, Hypoexponential) or event.repair == INSTANT
    ):
        return Declined("a Markov chain solves it exactly")
    return event.weighted(AlternatingRenewal(event.life, event.repair))


class AlternatingRenewal(Solution):
    description = NAME
    kind = "approximate"

    def __init__(self, life: Distribution, repair: Distribution) -> None:
        from bridge.numerics import renewal  # it prepares its quadrature rules on import

        self._process = renewal.AlternatingProcess(life, repair)
        self._repairs = renewal.REPAIRS

    def evaluate(self, request: Request) -> Evaluated:
        values, errors = self._process.curves(request.moments)
        up, down, frequency = (values + request.side * errors * np.array([[-1], [1], [1], [1], [1]]))[:3]
        curve = Curve(np.clip(up, 0, 1), np.clip(down, 0, 1), np.maximum(frequency, 0) if request.flows else None)
        return Evaluated(curve, _LONG_RUN if request.settled else _TRANSIENT)

    def finished_repairs(self, times: Floats) -> BoundedValues:
        values, errors = (rows[self._repairs] for rows in self._process.curves(times))
        return BoundedValues.within(values, errors, _TRANSIENT)

    def breakpoints(self, until: float) -> Floats:
        return self._process.breakpoints(until)
