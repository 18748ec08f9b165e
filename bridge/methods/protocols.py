"""What assembly needs of a part."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from bridge.errors import LimitError
from bridge.evaluation.bounded import BoundedValues
from bridge.numerics.arrays import Bools, Floats
from bridge.numerics.bdd.probability import Joint
from bridge.numerics.k_out_of_n import Curve
from bridge.results import Kind

Side = Literal[-1, 0, 1]
ONE_OUTPUT = np.array([[False], [True]])


class TooLongToUnrollError(LimitError):
    """The unrolled chain of a fixed repair would be too long, but the renewal equation may do."""


class Request(NamedTuple):
    times: Floats
    flows: bool = False  # also the rates of going from one pattern to another
    side: Side = 0  # of an inexact part: -1 where it is least down, 1 where it is most
    settled: bool = False  # the times count from the start of a calendar's cycle in the long run


class Solution:
    """A part with one output gives `curve`; one with several gives `joint`."""

    patterns: Bools = ONE_OUTPUT  # which outputs are down in each pattern
    kind: Kind = "exact"
    period: Fraction | None = None  # of its calendar
    states = 0  # of its chain
    is_smooth = False  # its only corner is its time scale
    fails_at_ticks = False  # a tick of the calendar can take an output down

    @property
    def methods(self) -> tuple[str, ...]:
        raise NotImplementedError

    def curve(self, request: Request) -> Curve:
        raise NotImplementedError

    def joint(self, request: Request) -> Joint:
        return as_joint(self.curve(request))

    def breakpoints(self, until: float) -> Floats:
        """Times at which its curves are not smooth, and its shortest time scale."""
        return np.empty(0)

    def repeats(self, since: float, cycle: float) -> bool:
        """Whether, given that it is still up, it is in the same state a cycle after that moment."""
        return False

    def longest_wait(self, since: float) -> float:
        """A bound on the expected time, from any state at that moment, until its outputs change no more."""
        return math.inf


class RewardSolution(Solution):
    """Answers every measure of its one output by itself. A quantity is "up", "down", "failures" or a cost's name."""

    def total(self, quantities: Sequence[str], times: Floats) -> BoundedValues:
        """The sum of these quantities over [0, t]."""
        raise NotImplementedError

    def average(self, quantities: Sequence[str]) -> BoundedValues:
        """The sum of these quantities per unit of time, in the long run."""
        raise NotImplementedError

    def time_to_failure(self) -> BoundedValues:
        raise NotImplementedError

    def time_to_repair(self) -> BoundedValues | None:
        """The long-run mean down time, where that is not simply one average over another."""
        return None


def as_joint(curve: Curve) -> Joint:
    return Joint(np.array([curve.up, curve.down]), None if curve.frequency is None else {(0, 1): curve.frequency})
