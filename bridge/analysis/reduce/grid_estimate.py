"""The reduction of a curve that is only approximate or simulated: the highest h on a grid, which proves no bound."""

import math
from typing import NamedTuple

import numpy as np

from bridge.analysis.evaluator import Evaluator
from bridge.analysis.hazard_rate.targets import Target
from bridge.analysis.hazard_rate.upper_bound import down_at_start, never_met
from bridge.errors import NoAnswerError
from bridge.measures import Measure, Query
from bridge.methods.provenance import Provenance, merged
from bridge.numerics.arrays import Floats
from bridge.periods import exact_time
from bridge.results import Results
from bridge.tree import Tree
from bridge.tree.calendars import recurrences

# Closer to 1 than this, the error in F swamps -ln(1 - F).
_MOST_DOWN = 0.99
_GRID = np.concatenate([np.geomspace(0.01, 0.1, 4, endpoint=False), np.linspace(0.1, 1, 10)])
_EARLIER_GRIDS = 3
_MOST_PERIODS = 2
_STILL_RISING = 1.001


class Estimate(NamedTuple):
    rate: Floats  # lower, value and upper
    until: Floats
    provenance: Provenance


class _Samples:
    def __init__(self, evaluator: Evaluator, tree: Tree, node: str) -> None:
        self._evaluator, self._tree, self._node = evaluator, tree, node
        self._recurrences = sorted(recurrences(tree), key=lambda each: (each.period, each.first))[-_MOST_PERIODS:]
        self.results = Results()
        self.provenance = Provenance()

    def ask(self, queries: list[Query]) -> Results:
        return self._evaluator.answer(self._tree, queries, self._node)

    def add(self, times: Floats) -> None:
        # Under a calendar, h tends to peak at the ticks.
        ticks = [each.last_until(exact_time(time)) for each in self._recurrences for time in times.tolist()]
        known = {result.time for result in self.results}
        times = np.union1d(times, [float(tick) for tick in ticks if tick])
        queries = [Query(Measure.UNRELIABILITY, time) for time in times.tolist() if time not in known]
        answers = self._evaluator.answers(self._tree, queries, self._node)
        self.provenance = merged([self.provenance, *(each.provenance for each in answers)])
        new = self._evaluator.as_results(answers)
        results = sorted([*self.results, *new], key=lambda result: result.time or 0)
        self.results = Results(results, [*self.results.warnings, *new.warnings])

    def add_earlier(self) -> None:
        self.add(min(each.time for each in self.results if each.time) * _GRID[:5])

    def rates(self) -> tuple[Floats, Floats]:
        """The usable times, and h at each: lower, value and upper as three rows."""
        rows = np.array([(each.time, each.lower, each.value, each.upper) for each in self.results if each.time])
        rows = rows[np.logical_and.accumulate(rows[:, 2] <= _MOST_DOWN)]
        with np.errstate(divide="ignore"):
            rates = -np.log1p(-np.minimum(rows[:, 1:], 1)) / rows[:, :1]
        return rows[:, 0], rates.T

    def highest_rates(self) -> tuple[Floats, Floats]:
        times, rates = self.rates()
        return times, np.maximum.accumulate(rates, axis=1)


def estimate(evaluator: Evaluator, tree: Tree, node: str, target: Target) -> Estimate:
    samples = _Samples(evaluator, tree, node)
    horizon = target.until
    if math.isinf(horizon):
        horizon = 3 * samples.ask([Query(Measure.MTTF, None)])[0].value
    if not 0 < horizon < math.inf:
        raise NoAnswerError(f'"{node}" has no time scale at which to sample it; give one with --until', element=node)
    samples.add(np.append(0 if tree.starting_down else [], horizon * _GRID))
    if samples.results[0].time == 0 and samples.results[0].value:
        raise down_at_start(node, samples.results[0].value)
    for _ in range(_EARLIER_GRIDS):
        lower, _, upper = samples.rates()[1]
        if len(lower) < 2 or lower[0] <= upper[1] * _STILL_RISING:
            break
        samples.add_earlier()
    if target.seeks_time:
        _close_in(samples, target, node)
    times, rates = samples.highest_rates()
    if not len(times) or (math.isfinite(target.until) and times[-1] < target.until):
        raise NoAnswerError(
            f'"{node}" has almost surely failed by then, so samples give no rate; give an earlier time with --until',
            element=node,
        )
    lenient, last, strict = (int(np.sum(row <= target.allowed(times))) for row in rates)
    moments = np.concatenate([[0], times, [math.inf]])
    until = moments[[strict, last, lenient + 1 if target.seeks_time else last]]
    rate = rates[:, last - 1] + [0, 0, _hidden_by_grid(samples.rates()[1][1, :last])]
    warnings = list(samples.results.warnings)
    if last == len(times) and math.isinf(target.until):
        warnings.append(f"the samples end at {times[-1]:.6g}, and say nothing of later times; --until sets that limit")
    grid = Provenance((f"highest of {last} samples from {times[0]:.3g}",), "approximate", warnings=tuple(warnings))
    return Estimate(rate, until, merged([grid, samples.provenance]))


def _hidden_by_grid(values: Floats) -> float:
    """A peak before the last sample may top the highest one by about as much as that tops its neighbours."""
    top = int(values.argmax())
    return 0.0 if top == len(values) - 1 else float(values[top] - values[max(top - 1, 0) : top + 2].min())


def _close_in(samples: _Samples, target: Target, node: str) -> None:
    """Sample earlier until the goal is met at some time, and then more densely where it stops being met."""

    def last_met() -> tuple[Floats, int]:
        times, rates = samples.highest_rates()
        return times, int(np.sum(rates[1] <= target.allowed(times)))

    for _ in range(_EARLIER_GRIDS):
        if last_met()[1]:
            break
        samples.add_earlier()
    for _ in range(2):
        times, met = last_met()
        if not met:
            break
        if met < len(times):
            samples.add(np.linspace(times[met - 1], times[met], 9)[1:-1])
    if not last_met()[1]:
        if target.rate is not None:
            raise never_met(node, target)
        raise NoAnswerError(f'"{node}" passes that probability before the first sample; use --until', element=node)
