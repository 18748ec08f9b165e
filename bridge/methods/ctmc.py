"""The continuous-time Markov chain (CTMC) that Storm builds for a module, with jumps at the ticks of its calendar.

Valid for any module that leaves no choice, and whose delays are of phase type, or fixed with a start that is known in
advance. Uniformisation and squaring add only non-negative terms and cut the Poisson sum below rounding; the steady
state and the time to failure come from elimination without subtraction. Storm's checker computes each value as well,
wherever it can.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bridge.checkers.storm_ctmc import StormCtmc
from bridge.errors import LimitError, NoAnswerError, StateLimitError
from bridge.methods.bounded import BoundedValues
from bridge.methods.confirmation import Opinions, SecondSolver
from bridge.methods.declining import Declined
from bridge.methods.protocols import DOWN, UP, Context, Demand, Evaluated, Request, RewardSolution, Solution, as_curve
from bridge.methods.provenance import Provenance, merged
from bridge.numerics.arrays import Floats, components
from bridge.numerics.bdd.probability import Joint
from bridge.numerics.markov.ctmc import Ctmc
from bridge.numerics.markov.periodic import PeriodicCtmc
from bridge.plan.chain_size import estimated_states
from bridge.tree import Deterministic
from bridge.tree.calendars import countdowns, general_delays
from bridge.tree.module import Module

if TYPE_CHECKING:
    from bridge.methods.state_space import StateSpace

NAME = "Markov chain"
_FAR_TOO_MANY = 2  # times the limit of states, by an estimate that leaves much out
_TICKS_FOR_STORM = 2  # before each time that it checks


def apply(module: Module, demand: Demand, context: Context) -> Solution | Declined:
    space = state_space(module, demand, context)
    if isinstance(space, Declined):
        is_cut_short = isinstance(space.cause, StateLimitError) and context.preview_states
        return _Unbuilt(context) if is_cut_short else space
    if space.is_nondeterministic:
        return Declined("it leaves a choice")
    solution = CtmcSolution(space, context)
    solution.drifts_smoothly = all(
        each.ticks == 1 and role in ("repair", "duration") for (_, role), each in countdowns(module.tree).items()
    )
    return solution


def state_space(module: Module, demand: Demand, context: Context) -> "StateSpace | Declined":
    general = general_delays(module.tree)
    for owner, role, delay in general:
        if not (isinstance(delay, Deterministic) and demand.stages):
            reason = f'no Markov chain can hold the {delay.name} {role} of "{owner}"'
            return Declined(reason, is_telling=True, element=owner)
    limit = context.options.max_states
    if (states := estimated_states(module, limit)) > _FAR_TOO_MANY * limit:
        reason = f"a module has more than {limit:,} states (--max-states), and by an estimate over {states:.0e}"
        return Declined(reason, is_telling=True, cause=LimitError(reason))
    return context.state_spaces.build(module, flows=demand.flows, stages=demand.stages if general else None)


class _Unbuilt(Solution):
    def __init__(self, context: Context) -> None:
        self.description = (
            f"Storm's chain, if it stays within {context.options.max_states:,} states; "
            f"it has over {context.preview_states:,}, and is built only with -m or --max-states"
        )


class CtmcSolution(RewardSolution):
    description = "Storm's chain"

    def __init__(self, space: "StateSpace", context: Context, *remarks: str) -> None:
        self.state_space: StateSpace = space
        self.patterns = space.patterns
        self.states = space.automaton.size
        self.description = "; ".join([self.description, *["period by period"] * bool(space.ticks), *remarks])
        automaton, kinds = space.automaton, len(space.patterns)
        self.chain = PeriodicCtmc(automaton, kinds, space.ticks) if space.ticks else Ctmc(automaton, kinds)
        self._jumps = bool(space.ticks)
        self.period = self.chain.period if any(each.period for ticks in space.ticks for each in ticks) else None
        self.lead_in = self.chain.lead_in
        self.is_smooth = not space.ticks
        at_ticks = automaton.rewards[automaton.tick >= 0, len(space.costs) :].T
        changes = (pair for pair, counts in zip(space.changes, at_ticks, strict=True) if counts.any())
        self.fails_at_ticks = any((self.patterns[after] > self.patterns[before]).any() for before, after in changes)
        self._remarks = remarks
        self._second = SecondSolver(context)
        self._storm = StormCtmc(self.chain.rates, self.states, context.state_spaces.limits)

    def evaluate(self, request: Request) -> Evaluated | Declined:
        chain, space, kinds = self.chain, self.state_space, len(self.patterns)
        if request.flows and self.fails_at_ticks and not request.settled:
            reason = "it can fail at a fixed moment, so it has no failure frequency at a given time"
            return Declined(reason, is_telling=True, cause=NoAnswerError(reason))
        first_flow = kinds + len(space.costs)
        columns = [*range(kinds), *range(first_flow, first_flow + len(space.changes) * request.flows)]
        if request.confirm in ("up", "down") and self._has_one_output:
            columns = self._columns([request.confirm])
        if request.settled and not self._jumps:
            values = chain.in_the_limit(request.times)
            solvers: tuple[str, ...] = ("elimination",)
        else:
            solvers = (chain.transient_method(request.times), *["elimination"] * request.settled)
            values = chain.in_the_limit(request.times) if request.settled else chain.at(request.times)[0]

        def opinions(time: float) -> Opinions:
            if request.settled and not self._jumps:
                return self._storm.long_run(chain.start, chain.observed[:, columns])
            return self._transient(time, self._picking(columns), settled=request.settled)

        values[:, columns], provenance = self._second.at_times(
            values[:, columns], request, opinions, solvers, in_part=self._jumps
        )
        if request.settled and self._jumps and provenance.confirmed:
            provenance = merged([provenance, self._embedded_long_run(self._picking(columns))])
        flows = dict(zip(space.changes, values.T[first_flow:], strict=True)) if request.flows else None
        joint = Joint(values.T[:kinds], flows)
        return Evaluated(as_curve(joint) if self._has_one_output else joint, provenance.then(*self._remarks))

    def total(self, quantities: Sequence[str], times: Floats) -> BoundedValues:
        summed, solvers = self._summed(quantities), (self.chain.transient_method(times),)
        values, provenance = self._second.at_times(
            self.chain.at(times)[1][:, self._columns(quantities)].sum(axis=1, keepdims=True),
            Request(times, confirm="all"),
            lambda time: self._transient(time, summed, accumulated=True),
            solvers,
            in_part=self._jumps,
        )
        return BoundedValues.sharp(values[:, 0], provenance.then(*self._remarks))

    def average(self, quantities: Sequence[str]) -> BoundedValues:
        own, summed = np.array([self.chain.average[self._columns(quantities)].sum()]), self._summed(quantities)
        rewards = self.chain.embedded[1] @ summed
        return self._by_elimination(own, self._embedded.long_run(self.chain.after_lead_in[0], rewards), summed)

    def time_to_failure(self) -> BoundedValues:
        own, is_down = np.array([self.chain.time_until(DOWN)]), self.state_space.automaton.pattern == DOWN
        per_visit = self.chain.embedded[1][:, UP] * float(self.chain.period or 1)
        start, so_far = self.chain.after_lead_in
        later = self._embedded.reward_until(start, per_visit, is_down)
        opinions = (each if isinstance(each, str) else so_far[UP] + each for each in later)
        return self._by_elimination(own, opinions, self._summed(["up"]))

    def breakpoints(self, until: float) -> Floats:
        return self.chain.breakpoints(until)

    def longest_wait(self, since: float) -> float:
        return self.chain.longest_wait

    def repeats(self, since: float, cycle: float) -> bool:
        if since < self.lead_in:
            return False
        before = self.chain.propagate(self.chain.start, 0.0, since)
        after = self.chain.propagate(before, since, since + cycle)
        is_up = self.state_space.automaton.pattern == UP
        # Between classes that never mix, the balance may shift too slowly to show in one cycle.
        if len(np.unique(components(self.chain.embedded[0], self.states)[is_up & (before > 0)])) > 1:
            return False
        before, after = before[is_up], after[is_up]
        return bool(np.allclose(before * after.sum(), after * before.sum(), rtol=1e-12, atol=0))

    @property
    def _has_one_output(self) -> bool:
        return bool(self.patterns.shape[1] == 1)

    def _columns(self, quantities: Sequence[str]) -> list[int]:
        states = [column for column, name in ((UP, "up"), (DOWN, "down")) if name in quantities]
        return states + [len(self.patterns) + column for column in self.state_space.reward_columns(quantities)]

    def _picking(self, columns: list[int]) -> Floats:
        """Weights that pick these of the observed quantities."""
        return np.equal.outer(np.arange(self.chain.observed.shape[1]), columns).astype(float)

    def _summed(self, quantities: Sequence[str]) -> Floats:
        """Weights, as one column, that add these quantities."""
        return np.asarray(self._picking(self._columns(quantities)).sum(axis=1, keepdims=True))

    @cached_property
    def _embedded(self) -> StormCtmc:
        """Under a calendar, the chain from the start of one cycle to that of the next."""
        return StormCtmc(self.chain.embedded[0], self.states, self._storm.limits) if self._jumps else self._storm

    def _embedded_long_run(self, weights: Floats) -> Provenance:
        opinions = self._embedded.long_run(self.chain.after_lead_in[0], self.chain.embedded[1] @ weights)
        return self._second.compare(self.chain.average @ weights, opinions).provenance

    def _by_elimination(self, own: Floats, opinions: Opinions, weights: Floats) -> BoundedValues:
        solvers = (*["period by period"] * self._jumps, "elimination")
        values, provenance = self._second.once(own, opinions, solvers, in_part=self._jumps)
        # Storm was given our matrix for one cycle, so it checks that too.
        if self.chain.period and provenance.confirmed:
            cycle = self.chain.lead_in + float(self.chain.period)
            totals = self.chain.at(np.array([cycle]))[1][0] @ weights
            through_cycle = self._second.compare(totals, self._transient(cycle, weights, accumulated=True))
            provenance = merged([provenance, through_cycle.provenance])
        return BoundedValues.sharp(values, provenance.then(*self._remarks))

    def _transient(self, time: float, weights: Floats, *, settled: bool = False, accumulated: bool = False) -> Opinions:
        """Storm's values at a time, or its totals up to it. Under a calendar it starts from ours, some ticks back."""
        chain, observed = self.chain, self.chain.observed @ weights
        start, earned, stretches = chain.history(time, _TICKS_FOR_STORM, settled=settled)
        for refined in (False, True):
            if obstacle := self._storm.obstacle([duration for duration, _ in stretches], refined=refined):
                yield obstacle
                return
            vector, totals = start, earned @ weights
            for duration, jump in stretches:
                vector, gained = self._storm.transient(
                    vector, duration, observed if accumulated else None, refined=refined
                )
                totals = totals + gained if accumulated else totals
                if jump:
                    vector, totals = vector @ jump.matrix, totals + vector @ jump.rewards @ weights
            yield totals if accumulated else vector @ observed
