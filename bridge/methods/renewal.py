"""Lone events with any distribution of life and repair."""

import math

import numpy as np

from bridge.errors import NoAnswerError
from bridge.evaluation.bounded import BoundedValues
from bridge.methods.protocols import Request, Solution
from bridge.numerics import renewal
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve
from bridge.tree import Distribution


def _times(request: Request) -> Floats:
    return np.full(len(request.times), math.inf) if request.settled else request.times


class _OneChange(Solution):
    methods = ("distribution function",)

    def __init__(self, time: Distribution) -> None:
        self._time = time

    def breakpoints(self, until: float) -> Floats:
        return self._time.breakpoints()

    def longest_wait(self, since: float) -> float:
        return self._time.mean_residual(since)


class Unrepaired(_OneChange):
    def curve(self, request: Request) -> Curve:
        life, times = self._time, _times(request)
        if request.flows and life.atom is not None and not request.settled:
            raise NoAnswerError("an event with a fixed life fails at one instant, so it has no failure frequency")
        return Curve(life.sf(times), life.cdf(times), life.pdf(times) if request.flows else None)


class RepairedOnce(_OneChange):
    """Down at time 0, and up for good after its repair."""

    def curve(self, request: Request) -> Curve:
        times = _times(request)
        return Curve(self._time.cdf(times), self._time.sf(times), np.zeros(len(times)) if request.flows else None)


class AlternatingRenewal(Solution):
    kind = "approximate"

    def __init__(self, life: Distribution, repair: Distribution) -> None:
        self._process = renewal.AlternatingProcess(life, repair)
        self._method = "renewal equation"  # of the last answer

    @property
    def methods(self) -> tuple[str, ...]:
        return (self._method,)

    def curve(self, request: Request) -> Curve:
        self._method = "mean up and down times" if request.settled else "renewal equation"
        values, errors = self._process.curves(_times(request))
        up, down, frequency = (values + request.side * errors * np.array([[-1], [1], [1], [1], [1]]))[:3]
        return Curve(np.clip(up, 0, 1), np.clip(down, 0, 1), np.maximum(frequency, 0) if request.flows else None)

    def finished_repairs(self, times: Floats) -> BoundedValues:
        values, errors = (rows[renewal.REPAIRS] for rows in self._process.curves(times))
        return BoundedValues(
            np.array([np.maximum(values - errors, 0), values, values + errors]), self.kind, self.methods
        )

    def breakpoints(self, until: float) -> Floats:
        return self._process.breakpoints(until)
