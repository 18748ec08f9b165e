"""De Graaf's formula for a basic event with an exponential life and a repair of fixed length.

Valid for one such event on its own. The sum leaves out Poisson terms more than ten standard deviations from the
likeliest count, and takes the limit once the slowest wave has decayed below rounding.
"""

import numpy as np

from bridge.methods.basic_event import life_and_repair
from bridge.methods.declining import Declined
from bridge.methods.protocols import Context, Demand, Evaluated, Request, Solution
from bridge.methods.provenance import Provenance
from bridge.numerics import fixed_delay
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve
from bridge.tree import Deterministic
from bridge.tree.module import Module

NAME = "fixed-delay formula"


def apply(module: Module, demand: Demand, context: Context) -> Solution | Declined:
    if isinstance(event := life_and_repair(module), Declined):
        return event
    if event.failure_rate and isinstance(event.repair, Deterministic):
        return event.weighted(DeterministicRepair(event.failure_rate, event.repair.delay))
    return Declined("it does not have an exponential life and a fixed repair")


class DeterministicRepair(Solution):
    description = NAME
    _provenance = Provenance((description,))

    def __init__(self, failure: float, delay: float) -> None:
        self._failure = failure
        self._delay = delay

    def evaluate(self, request: Request) -> Evaluated:
        up, down = fixed_delay.curves(self._failure, self._delay, request.moments)
        return Evaluated(Curve(up, down, self._failure * up if request.flows else None), self._provenance)

    def breakpoints(self, until: float) -> Floats:
        if not self._delay:
            return np.empty(0)
        horizon = min(until, fixed_delay.settling_time(self._failure, self._delay))
        return fixed_delay.breakpoints(1 / self._failure, 1 / self._failure, self._delay, horizon)
