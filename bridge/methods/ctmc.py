"""A part solved on the Markov chain that Storm has built for it."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from bridge.checkers import storm
from bridge.errors import NoAnswerError
from bridge.evaluation.bounded import BoundedValues
from bridge.methods.protocols import Request, RewardSolution
from bridge.methods.state_space import StateSpace
from bridge.numerics.arrays import Floats
from bridge.numerics.bdd.probability import Joint
from bridge.numerics.k_out_of_n import Curve
from bridge.numerics.markov.ctmc import Ctmc
from bridge.numerics.markov.periodic import PeriodicCtmc
from bridge.runtime import check_deadline, time_limit

UP, DOWN = 0, 1
_STORM_SECONDS = 3
_MOST_STORM_TIMES = 20


def reward_columns(built: StateSpace, quantities: Sequence[str]) -> list[int]:
    failing = [len(built.costs) + at for at, change in enumerate(built.changes) if change == (UP, DOWN)]
    costs = [at for at, name in enumerate(built.costs) if name in quantities]
    return costs + failing if "failures" in quantities else costs


class CtmcSolution(RewardSolution):
    def __init__(self, built: StateSpace, ticks: Sequence[frozenset[Fraction]]) -> None:
        self.built = built
        self.ticks = ticks
        self.patterns = built.patterns
        self.states = built.automaton.size
        kinds = len(built.patterns)
        self.chain = PeriodicCtmc(built.automaton, kinds, ticks) if ticks else Ctmc(built.automaton, kinds)
        self.period = self.chain.period
        self.is_smooth = not ticks
        at_ticks = built.automaton.rewards[built.automaton.tick >= 0, len(built.costs) :].T
        changes = (pair for pair, counts in zip(built.changes, at_ticks, strict=True) if counts.any())
        self.fails_at_ticks = any((self.patterns[after] > self.patterns[before]).any() for before, after in changes)
        self._solver = ""  # of the last answer

    @property
    def methods(self) -> tuple[str, ...]:
        return ("Storm's chain", self._solver) if self._solver else ("Storm's chain",)

    def joint(self, request: Request) -> Joint:
        chain, built = self.chain, self.built
        values = (chain.in_the_limit(request.times) if request.settled else chain.at(request.times)[0]).T
        self._solver = "elimination" if request.settled and not self.period else chain.transient_method
        flows = dict(zip(built.changes, values[len(self.patterns) + len(built.costs) :], strict=True))
        return Joint(values[: len(self.patterns)], flows if request.flows else None)

    def curve(self, request: Request) -> Curve:
        (up, down), flows = self.joint(request)
        return Curve(up, down, None if flows is None else flows.get((UP, DOWN), 0 * up))

    def _columns(self, quantities: Sequence[str]) -> list[int]:
        states = [column for column, name in ((UP, "up"), (DOWN, "down")) if name in quantities]
        return states + [len(self.patterns) + column for column in reward_columns(self.built, quantities)]

    def total(self, quantities: Sequence[str], times: Floats) -> BoundedValues:
        totals = self.chain.at(times)[1][:, self._columns(quantities)].sum(axis=1)
        return BoundedValues.exact(totals, "Storm's chain", self.chain.transient_method)

    def average(self, quantities: Sequence[str]) -> BoundedValues:
        return BoundedValues.exact([self.chain.average[self._columns(quantities)].sum()], *self._long_run_methods)

    def time_to_failure(self) -> BoundedValues:
        return BoundedValues.exact([self.chain.time_until(DOWN)], *self._long_run_methods)

    @property
    def _long_run_methods(self) -> tuple[str, ...]:
        return "Storm's chain", *([self.chain.transient_method] if self.period else []), "elimination"

    def breakpoints(self, until: float) -> Floats:
        return self.chain.breakpoints(until)

    def longest_wait(self, since: float) -> float:
        return self.chain.longest_wait

    def repeats(self, since: float, cycle: float) -> bool:
        automaton = self.built.automaton
        before = self.chain.propagate(automaton.start()[0], 0.0, since)
        after = self.chain.propagate(before, since, since + cycle)
        before, after = before[automaton.pattern == UP], after[automaton.pattern == UP]
        return bool(np.allclose(before * after.sum(), after * before.sum(), rtol=1e-12, atol=0))


class CheckedByStorm(CtmcSolution):
    """Storm's own checker answers where it is quick, and is believed where our solver on its matrix agrees."""

    def __init__(self, built: StateSpace, limits: storm.Limits) -> None:
        super().__init__(built, ())
        self._limits = limits
        self._answered: tuple[str, ...] = ()

    @property
    def methods(self) -> tuple[str, ...]:
        return self._answered or super().methods

    def curve(self, request: Request) -> Curve:
        own = super().curve(request)
        forms = ["LRA=? [{}]" if request.settled else f"P=? [F[{t!r},{t!r}] {{}}]" for t in request.times.tolist()]
        queries = [form.format(label) for label in ('!"down_0"', '"down_0"') for form in forms]
        up, down = np.split(self._confirmed(queries, np.append(own.up, own.down)), 2)
        return Curve(up, down, own.frequency)

    def average(self, quantities: Sequence[str]) -> BoundedValues:
        if list(quantities) not in (["up"], ["down"]):
            return super().average(quantities)
        return BoundedValues.exact(
            getattr(self.curve(Request(np.zeros(1), settled=True)), quantities[0]), *self.methods
        )

    def time_to_failure(self) -> BoundedValues:
        self._solver = "elimination"
        return BoundedValues.exact(
            self._confirmed(['T=? [F "down_0"]'], super().time_to_failure().bounds[1]), *self.methods
        )

    def _confirmed(self, queries: list[str], own: Floats) -> Floats:
        assert self.built.text is not None
        remark = ""
        if len(queries) <= 2 * _MOST_STORM_TIMES:
            try:
                with time_limit(_STORM_SECONDS):
                    answers = storm.check(self.built.text, "prism", ";".join(queries), self._limits)
            except NoAnswerError:
                check_deadline()
                remark = " (Storm's checker gave no answer)"
            else:
                theirs = np.array([value for _, value in answers])
                if np.allclose(theirs, own, rtol=1e-9, atol=0):
                    self._answered = ("Storm's checker",)
                    return theirs
                remark = " (Storm's checker lost digits)"
        self._answered = ("Storm's chain", self._solver + remark)
        return own
