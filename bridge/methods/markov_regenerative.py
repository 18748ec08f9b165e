"""A Markov regenerative module: its chain has general delays, but never two at once (Ajmone Marsan and Chiola; German).

Valid where Storm's chain, with each such delay as a marked transition, shows that no two run together and that none
pauses, and where there is no calendar and no choice. A cycle is solved by uniformisation, under a random delay with a
quadrature to 1e-10. `regenerative_solution.py` has the rest.
"""

from functools import cached_property

import numpy as np

from bridge.checkers.storm_ctmc import StormCtmc
from bridge.errors import NoAnswerError
from bridge.methods.confirmation import Opinions, SecondSolver
from bridge.methods.declining import Declined
from bridge.methods.protocols import UP, Context, Demand, Evaluated, Request, Solution
from bridge.methods.provenance import Provenance, merged
from bridge.methods.regenerative_solution import RegenerativeSolution
from bridge.methods.state_space import UNFIT, StateSpace
from bridge.numerics.arrays import Bools, Floats
from bridge.numerics.markov.regenerative import RegenerativeChain
from bridge.numerics.renewal_process import MarkovRenewalProcess
from bridge.tree.calendars import general_delays
from bridge.tree.delays import fixed_periods
from bridge.tree.module import Module

NAME = "Markov regenerative"
_MAX_STATES = 300_000  # before lumping
_EMBEDDED = "embedded at its regenerations"


def apply(module: Module, demand: Demand, context: Context) -> Solution | Declined:
    if not (general := general_delays(module.tree)):
        return Declined("it has no general delay")
    if fixed_periods(module.tree):
        return Declined("it has a calendar beside a general delay")
    space = context.state_spaces.build(module, flows=demand.flows, marked=True, max_states=_MAX_STATES)
    if space == UNFIT:
        named = [f'the {delay.name} {role} of "{owner}"' for owner, role, delay in general]
        listed = ", ".join(named[:3]) + f" and {len(named) - 3} more" * (len(named) > 3)
        return UNFIT._replace(reason=f"{UNFIT.reason}: {listed}", element=general[0][0])
    if isinstance(space, Declined):
        return space
    if space.is_nondeterministic:
        return Declined("it leaves a choice beside a general delay", is_telling=True)
    return MarkovRegenerativeSolution(space, context)


class MarkovRegenerativeSolution(RegenerativeSolution):
    description = "Storm's chain, with one general delay at a time"

    def __init__(self, space: StateSpace, context: Context) -> None:
        assert space.delay is not None
        self._chain = chain = RegenerativeChain(space.automaton, len(space.patterns), space.laws, space.delay)
        self.patterns, self.costs, self.changes = space.patterns, space.costs, space.changes
        self.start, self.earned_at_start = chain.start, chain.earned_at_start
        self.states = space.automaton.size
        self._second = SecondSolver(context)
        self._limits = context.state_spaces.limits

    def evaluate(self, request: Request) -> Evaluated | Declined:
        at_ends = zip(self.changes, self._chain.at_fixed_ends[len(self.patterns) + len(self.costs) :], strict=True)
        fails_at_an_end = any(
            is_earned and (self.patterns[new] > self.patterns[old]).any() for (old, new), is_earned in at_ends
        )
        if request.flows and fails_at_an_end and not request.settled:
            raise NoAnswerError("it can fail when a fixed delay ends, so it has no failure frequency at a given time")
        return super().evaluate(request)

    @cached_property
    def process(self) -> MarkovRenewalProcess:
        return MarkovRenewalProcess(self._chain.cycles)

    @cached_property
    def per_cycle(self) -> Floats:
        return self._chain.per_cycle

    @cached_property
    def is_clockwork(self) -> Bools:
        return self._chain.is_clockwork

    def behind_curves(self, *, confirm: bool) -> Provenance:
        doubts = ("Storm's checker has no general delays",)
        return Provenance(("Storm's chain", "Markov renewal equation"), confirmed=False, doubts=doubts)

    def behind_average(self, own: Floats, rewards: Floats) -> Provenance:
        if not rewards.size:
            return Provenance(("Storm's chain", _EMBEDDED), confirmed=False)
        return self._checked(own, self._storm.long_run(self.start, rewards))

    def behind_time_to_failure(self, own: Floats, is_down: Bools) -> Provenance:
        return self._checked(own, self._storm.reward_until(self.start, self.embedded[1][:, UP], is_down))

    @cached_property
    def _storm(self) -> StormCtmc:
        return StormCtmc(self.embedded[0], len(self.start), self._limits)

    def _checked(self, own: Floats, opinions: Opinions) -> Provenance:
        """Storm is given our embedded chain, so it also checks each subordinated one, at the mean of its delay."""
        verdicts = [self._second.once(own, opinions, (_EMBEDDED,), in_part=True).provenance]
        for delay in self._chain.delays if verdicts[0].confirmed else ():
            start, mean = self._chain.entries(delay).mean(axis=0), delay.law.mean
            ours = delay.flow.advance(start[None, :], np.array([mean]))[0][0]
            verdicts.append(
                self._second.compare(
                    ours, _transient(StormCtmc(delay.rates, len(start), self._limits), start, mean)
                ).provenance
            )
        return merged(verdicts)


def _transient(storm: StormCtmc, start: Floats, time: float) -> Opinions:
    for refined in (False, True):
        yield storm.obstacle([time], refined=refined) or storm.transient(start, time, refined=refined)[0]
    yield "Storm's checker loses digits on this model"
