"""What a method is asked, and what its solution of a module provides."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from bridge.errors import NoAnswerError
from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined
from bridge.methods.provenance import Provenance
from bridge.numerics.arrays import Bools, Floats
from bridge.numerics.bdd.probability import Joint
from bridge.numerics.k_out_of_n import Curve
from bridge.options import Configuration
from bridge.results import Kind
from bridge.tree.module import Module

if TYPE_CHECKING:
    from bridge.methods.state_space import StateSpace, StateSpaceBuilder

Side: TypeAlias = Literal[-1, 0, 1]
Quantity: TypeAlias = Literal["up", "down", "failures"]
ONE_OUTPUT = np.array([[False], [True]])
UP, DOWN = 0, 1


class Demand(NamedTuple):
    """What will be asked of a module. It holds no time, so that one solution serves all times."""

    flows: bool = False  # also the frequencies of going from one output state to another
    pointwise: Quantity | None = None  # nothing but this quantity, at given times
    stages: int | None = None  # the Erlang stages that stand in for a fixed delay
    # Solves a module through a plan of its own, with flows or without. It is missing where reductions are off.
    solve_apart: "Callable[[Module, bool], RewardSolution | Declined] | None" = None


class Context:
    """What the methods share during one analysis."""

    def __init__(
        self,
        options: Configuration,
        *,
        confirming: bool = True,
        economical: bool = True,
        preview_states: int | None = None,
    ) -> None:
        self.options = options
        self.economical = economical  # off to try a method where it is valid, but another would be quicker
        self.confirming = confirming  # off for values that only feed a difference quotient
        self.preview_states = preview_states  # a route that is only shown leaves larger chains unbuilt

    @cached_property
    def state_spaces(self) -> "StateSpaceBuilder":
        from bridge.checkers import storm

        storm.start()  # Storm loads while the compiler does
        from bridge.methods.state_space import StateSpaceBuilder

        return StateSpaceBuilder(self.options, self.preview_states)


class ErrorShare(NamedTuple):
    """The place of a simulated module among all of them, which share the allowed error."""

    position: int = 0
    modules: int = 1
    copies: int = 1


class Request(NamedTuple):
    times: Floats
    flows: bool = False
    side: Side = 0  # of an inexact module: -1 where it is least down, 1 where it is most
    settled: bool = False  # the times count from the start of a calendar's cycle in the long run
    confirm: Quantity | Literal["all"] | None = None  # what a second solver is to compute as well
    is_spot_check: bool = False  # the times stand for many others, which one solver has computed
    share: ErrorShare = ErrorShare()
    own_times: Mapping[int, Floats] | None = None  # for some steps of a plan, in place of `times`

    @property
    def moments(self) -> Floats:
        """The times for a module without a calendar: infinity in the long run."""
        return np.full(len(self.times), math.inf) if self.settled else self.times


class Evaluated(NamedTuple):
    values: Curve | Joint  # the joint distribution, where there are several outputs
    provenance: Provenance

    @property
    def curve(self) -> Curve:
        assert isinstance(self.values, Curve)
        return self.values

    @property
    def joint(self) -> Joint:
        return as_joint(self.values)


class Solution:
    """The behaviour of one module over time. Evaluating it changes nothing that a later answer could show."""

    description: str  # for `check`
    patterns: Bools = ONE_OUTPUT  # which outputs are down in each output state
    kind: Kind = "exact"  # the weakest of its answers
    is_enclosed = False  # it is approximate only by a bound on its error, and so exact wherever that is small enough
    period: Fraction | None = None  # of its calendar
    lead_in = 0.0  # from then on, all cycles of its calendar are alike
    drifts_smoothly = False  # from one such cycle to the next: it has no rhythm that spans several
    states = 0  # of its chain
    state_space: "StateSpace | None" = None  # where it is one chain or automaton
    is_smooth = False  # its only breakpoint is its time scale
    fails_at_ticks = False  # a tick of the calendar can take an output down

    def evaluate(self, request: Request) -> Evaluated | Declined:
        raise NotImplementedError

    def finished_repairs(self, times: Floats) -> BoundedValues:
        """The expected number of repairs of a basic event that have ended by each time."""
        raise NoAnswerError(f"{self.description} does not count repairs")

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


class Method(Protocol):
    """A file of this package."""

    NAME: str

    def apply(self, module: Module, demand: Demand, context: Context) -> Solution | Declined: ...


def as_curve(joint: Joint) -> Curve:
    (up, down), flows = joint
    return Curve(up, down, None if flows is None else flows.get((UP, DOWN), 0 * up))


def as_joint(values: Curve | Joint) -> Joint:
    if isinstance(values, Joint):
        return values
    flows = None if values.frequency is None else {(UP, DOWN): values.frequency}
    return Joint(np.array([values.up, values.down]), flows)
