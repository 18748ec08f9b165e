"""What the solutions of a process that regenerates have in common.

The long run and the time to failure are those of a CTMC that spends the same mean time between the same regenerations,
which is exact. Finite times come from the Markov renewal equation, with a bound that follows from its residual.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bridge import tolerances
from bridge.errors import LimitError
from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined
from bridge.methods.invariants import faulty
from bridge.methods.protocols import DOWN, UP, Evaluated, Request, RewardSolution, as_curve
from bridge.methods.provenance import Provenance
from bridge.numerics.arrays import Bools, Edges, Floats, closed_classes, edges_of
from bridge.numerics.bdd.probability import Joint
from bridge.numerics.markov.ctmc import expected_total, sum_of_waits
from bridge.numerics.markov.steady_state import long_run
from bridge.numerics.markov_renewal import RenewalCurves
from bridge.numerics.renewal_process import MarkovRenewalProcess

_USELESS = 1e-5  # an error of a probability


class RegenerativeSolution(RewardSolution):
    """Its quantities are the probability of each pattern, then each of `rewards`."""

    kind = "approximate"
    is_enclosed = True
    start: Floats
    costs: Sequence[str]
    changes: Sequence[tuple[int, int]]  # of pattern; they follow the costs
    earned_at_start: Floats

    @cached_property
    def process(self) -> MarkovRenewalProcess:
        raise NotImplementedError

    @cached_property
    def per_cycle(self) -> Floats:
        """From each state: where it next regenerates, then each quantity. A row may be scaled by any factor."""
        raise NotImplementedError

    @cached_property
    def is_clockwork(self) -> Bools:
        """The states whose cycle always has the same length."""
        raise NotImplementedError

    def behind_curves(self, *, confirm: bool) -> Provenance:
        raise NotImplementedError

    def behind_average(self, own: Floats, rewards: Floats) -> Provenance:
        raise NotImplementedError

    def behind_time_to_failure(self, own: Floats, is_down: Bools) -> Provenance:
        raise NotImplementedError

    def evaluate(self, request: Request) -> Evaluated | Declined:
        kinds, first_flow = len(self.patterns), len(self.patterns) + len(self.costs)
        if request.settled:
            self._require_a_limit()
            wanted = [*range(kinds), *range(first_flow, first_flow + len(self.changes) * request.flows)]
            values = np.outer(self._long_run[wanted], np.ones(len(request.times)))
            checked = self._columns([request.confirm]) if request.confirm in ("up", "down") and kinds == 2 else wanted
            rewards = self.embedded[1][:, checked if request.confirm else []]
            provenance = self.behind_average(self._long_run[checked], rewards)
        elif isinstance(found := self._at_times(request), Declined):
            return found
        else:
            values, provenance = found, self.behind_curves(confirm=bool(request.confirm)).then(kind="approximate")
        joint = Joint(values[:kinds], dict(zip(self.changes, values[kinds:], strict=True)) if request.flows else None)
        return Evaluated(as_curve(joint) if self.patterns.shape[1] == 1 else joint, provenance)

    def total(self, quantities: Sequence[str], times: Floats) -> BoundedValues:
        columns, provenance = self._columns(quantities), self.behind_curves(confirm=True)
        if not columns:
            return BoundedValues.sharp(0 * times, provenance)
        values, errors = (part.sum(axis=1) for part in self._curves(columns, totals=True).at(times))
        values += self.earned_at_start[columns].sum()
        return BoundedValues.within(values, errors, provenance.then(kind="approximate")).sharpened()

    def average(self, quantities: Sequence[str]) -> BoundedValues:
        columns = self._columns(quantities)
        own = self._long_run[columns].sum(keepdims=True)
        return BoundedValues.sharp(
            own, self.behind_average(own, self.embedded[1][:, columns].sum(axis=1, keepdims=True))
        )

    def time_to_failure(self) -> BoundedValues:
        rates, rewards = self.embedded
        is_down = closed_classes(rates, len(rewards))[1] & (rewards[:, UP] == 0)
        own = np.array([expected_total(rates, self.start, rewards[:, UP], is_down)])
        return BoundedValues.sharp(own, self.behind_time_to_failure(own, is_down))

    def breakpoints(self, until: float) -> Floats:
        return self._curves(range(len(self.patterns))).breakpoints(until)

    def longest_wait(self, since: float) -> float:
        """The rest of the present cycle, and then each state's expected wait."""
        return self.process.cycles.end + sum_of_waits(self.embedded[0], len(self.start))

    @cached_property
    def embedded(self) -> tuple[Edges, Floats]:
        """The rates of the equivalent CTMC, and what each of its states earns per unit of time."""
        size = len(self.start)
        rows = self.per_cycle / self.per_cycle[:, size : size + len(self.patterns)].sum(axis=1, keepdims=True)
        return edges_of(rows[:, :size]), rows[:, size:]

    @cached_property
    def _shares(self) -> Floats:
        return long_run(self.embedded[0], self.start)

    @cached_property
    def _long_run(self) -> Floats:
        return np.asarray(self._shares @ self.embedded[1])

    @cached_property
    def _solved(self) -> dict[tuple[tuple[int, ...], bool], RenewalCurves]:
        return {}

    def _curves(self, columns: Sequence[int], *, totals: bool = False) -> RenewalCurves:
        if (key := (tuple(columns), totals)) not in self._solved:
            self._solved[key] = RenewalCurves(self.process, self.start, columns, totals=totals)
        return self._solved[key]

    def _columns(self, quantities: Sequence[str]) -> list[int]:
        names = ["up", "down", *self.costs, *("failures" if change == (UP, DOWN) else "" for change in self.changes)]
        return [column for column, name in enumerate(names) if name in quantities]

    def _require_a_limit(self) -> None:
        labels, closed = closed_classes(self.embedded[0], len(self.start))
        varies = np.count_nonzero(self.embedded[1], axis=1) > 1
        for label in np.unique(labels[closed & (self._shares > 0)]):
            inside = labels == label
            if self.is_clockwork[inside].all() and (varies[inside].any() or inside.sum() > 1):
                raise LimitError("its fixed delays go round in a rhythm of their own, which other modules may share")

    def _at_times(self, request: Request) -> Floats | Declined:
        """A row for each pattern and flow, on the side that is asked for."""
        kinds, every = len(self.patterns), np.arange(len(request.times))
        values, errors = (part.T for part in self._curves(range(kinds)).at(request.times))
        if (np.abs(values.sum(axis=0) - 1) > errors.sum(axis=0) + 1e-9).any():
            return faulty("its probabilities do not sum to 1 within their bounds")
        likeliest = values.argmax(axis=0)
        values[likeliest, every], errors[likeliest, every] = 0, 0
        values[likeliest, every], errors[likeliest, every] = 1 - values.sum(axis=0), errors.sum(axis=0)
        if errors.max(initial=0) > _USELESS:
            raise LimitError("it regenerates too often for the Markov renewal equation to keep its digits")
        if request.flows and self.changes:
            first = kinds + len(self.costs)
            flows, flow_errors = self._curves(range(first, first + len(self.changes))).at(request.times)
            values, errors = np.vstack([values, flows.T]), np.vstack([errors, flow_errors.T])
        if self.patterns.shape[1] == 1:
            errors[UP] *= -1
            values = np.maximum(values + request.side * errors, 0)
            values[:kinds] = np.minimum(values[:kinds], 1)
        elif (errors > tolerances.EXACT / 10 * values + math.ulp(0)).any():
            # A joint distribution has no sides, so its error must be too small to show.
            raise LimitError(
                "the Markov renewal equation does not give the joint state of several outputs to all digits"
            )
        return values
