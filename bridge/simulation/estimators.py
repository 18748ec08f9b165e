"""What each measure reads from the runs, and how it judges what they say."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from bridge.measures import COST_KINDS, COSTS, Measure
from bridge.simulation import layout
from bridge.simulation.confidence_intervals import (
    Cell,
    Interval,
    Series,
    Summary,
    mean_interval,
    quotient,
    ratio_interval,
)
from bridge.simulation.encoding import delays_of
from bridge.simulation.event_states import stages_of
from bridge.simulation.static_analysis import chance_of
from bridge.simulation.warm_up import Timescales, mean, mean_and_variation
from bridge.tree import Deterministic, Inspection, Renewal

_COST_QUANTITIES = dict(
    zip(COST_KINDS, (layout.INSPECTION_COST, layout.MAINTENANCE_COST, layout.FAILURE_COST), strict=True)
)
_SLOW = 100  # times the usual time to failure


class Verdict(NamedTuple):
    interval: Interval
    hits: float  # the runs that it rests on; infinite where it is certain
    cut_short: float = 0  # runs that ended undecided


@dataclass(frozen=True)
class Estimator:
    """The mean of the first series. A last series may follow that only shows whether the runs have settled."""

    series: tuple[Series, ...]

    def judge(self, summaries: Sequence[Summary], confidence: float) -> Verdict:
        series, summary = self.series[0], summaries[0]
        certain = not series.binary and series.unseen_rise == 0 and summary.deviation <= 1e-13 * abs(summary.mean)
        return Verdict(mean_interval(series, summary, confidence), math.inf if certain else summary.hits)


class Inverse(Estimator):
    def judge(self, summaries: Sequence[Summary], confidence: float) -> Verdict:
        (value, lower, upper), hits, _ = super().judge(summaries, confidence)
        return Verdict(Interval(quotient(1, value), quotient(1, upper), quotient(1, lower)), hits)


class Ratio(Estimator):
    def judge(self, summaries: Sequence[Summary], confidence: float) -> Verdict:
        return Verdict(ratio_interval(self.series, summaries, confidence), summaries[1].hits)


class Ever(Estimator):
    """A probability whose second series also counts the runs that were cut short."""

    def judge(self, summaries: Sequence[Summary], confidence: float) -> Verdict:
        surely, perhaps = (mean_interval(self.series[i], summaries[i], confidence) for i in (0, 1))
        cut_short = summaries[2].hits
        value = (surely.value + perhaps.value) / 2
        return Verdict(Interval(value, surely.lower, perhaps.upper), summaries[0].hits, cut_short)


@dataclass(frozen=True)
class TimeToFailure(Estimator):
    """The series are up time, first failures, escapes and runs cut short."""

    in_cycles: bool
    longest_unseen: Callable[[float], float]  # how long a run of an unseen kind could last, given the usual time

    def judge(self, summaries: Sequence[Summary], confidence: float) -> Verdict:
        up_time, failures, escapes, cut_short = summaries
        if escapes.hits:
            return Verdict(Interval(math.inf, math.inf, math.inf), math.inf)
        if self.in_cycles:
            interval, hits = ratio_interval(self.series, summaries, confidence), failures.hits
        else:
            series = Series((), unseen_rise=self.longest_unseen(up_time.mean), unseen_fall=math.inf)
            interval, hits = mean_interval(series, up_time, confidence), up_time.hits
        return Verdict(interval._replace(upper=math.inf) if cut_short.hits else interval, hits, cut_short.hits)


@dataclass(frozen=True)
class Window:
    """A stretch of a run: from time 0 or from one observation, to another."""

    first: int | None
    last: int
    length: float

    def cells(self, quantities: Sequence[int], factor: float) -> tuple[Cell, ...]:
        ends = [(self.last, factor)] + ([] if self.first is None else [(self.first, -factor)])
        return tuple(Cell(observation, quantity, sign) for quantity in quantities for observation, sign in ends)


class EstimatorFactory:
    """Turns measures into questions. `level` is by how much splitting multiplies the failures of the node, or None."""

    def __init__(self, scales: Timescales, node: str, ticks: int) -> None:
        self._scales, self._node, self._ticks = scales, node, ticks
        self._tree = scales.tree
        self._rests_on: dict[frozenset[str], bool] = {}

    def at_time(self, measure: Measure, observation: int, time: float, level: float | None) -> Estimator:
        if time == 0 and measure in (Measure.MEAN_UNAVAILABILITY, Measure.MEAN_AVAILABILITY):
            measure = Measure(measure.removeprefix("mean-"))
        if measure in (Measure.UNRELIABILITY, Measure.UNAVAILABILITY):
            quantity = layout.FIRST_FAILURES if measure is Measure.UNRELIABILITY else layout.DOWN_NOW
            return Estimator((_probability((Cell(observation, quantity),), level),))
        if measure in (Measure.RELIABILITY, Measure.AVAILABILITY):
            quantity = layout.FIRST_FAILURES if measure is Measure.RELIABILITY else layout.DOWN_NOW
            return Estimator((Series((Cell(observation, quantity, -1.0),), 1.0, binary=True),))
        if measure is Measure.FREQUENCY:
            brief = min([time, *(outage for outage in self._scales.outages if outage > 0)])
            rise = self._total_rate if level is None else min(self._total_rate, quotient(1, brief * level))
            cell = Cell(observation, layout.INTENSITY, self._ticks)
            return Estimator((Series((cell,), unseen_rise=rise, unseen_fall=math.inf),))
        per_time = measure in (Measure.MEAN_UNAVAILABILITY, Measure.MEAN_AVAILABILITY, Measure.COST_RATE)
        return Estimator((self._total(measure, Window(None, observation, time), per_time, level),))

    def in_long_run(self, measure: Measure, half: float, level: float | None) -> Estimator:
        """Observations 0, 1 and 2 bound the two halves of the window."""
        total = Measure.FAILURES if measure in (Measure.FREQUENCY, Measure.MTBF, Measure.MTTR) else measure
        early, late, whole = (
            self._total(total, Window(first, last, (last - first) * half), True, level)
            for first, last in ((0, 1), (1, 2), (0, 2))
        )
        drift = Series((*late.cells, *(cell._replace(factor=-cell.factor) for cell in early.cells)))
        if measure is Measure.MTTR:
            return Ratio((self._total(Measure.UNAVAILABILITY, Window(0, 2, 2 * half), True, level), whole, drift))
        return (Inverse if measure is Measure.MTBF else Estimator)((whole, drift))

    def until_failure(self, measure: Measure, level: float | None) -> Estimator:
        failed, escaped, cut_short = (Cell(0, q) for q in (layout.FIRST_FAILURES, layout.ESCAPES, layout.CUT_SHORT))
        if measure is Measure.MTTF:
            up_time = Series((Cell(0, layout.UP_TIME, 1 / self._ticks),))
            series = up_time, _probability((failed,), level), Series((escaped,)), Series((cut_short,))
            return TimeToFailure(series, in_cycles=level is not None, longest_unseen=self._longest_life)
        counted = failed if measure is Measure.UNRELIABILITY else escaped
        return Ever((_probability((counted,), level), _probability((counted, cut_short), level), Series((cut_short,))))

    def _longest_life(self, usual: float) -> float:
        """If only the slow events make sure that the node fails, a lucky run lasts as long as they do."""
        slow = frozenset(name for name, life in self._lives.items() if life > _SLOW * usual)
        if slow and slow not in self._rests_on:
            structure = self._scales.structure
            sure = structure.leaves_no_escape(self._node)
            self._rests_on[slow] = sure and not structure.leaves_no_escape(self._node, without=slow)
        if slow and self._rests_on[slow]:
            return max(self._lives.values())
        return self._stretch * usual or self._scales.shortest

    @cached_property
    def _stretch(self) -> float:
        """How many times longer than usual an unseen life or outage may be. A heavy tail hides much of its mean."""
        return 1.5 * (1 + max([1.0, *(mean_and_variation(law)[1] for law in delays_of(self._tree))]))

    @cached_property
    def _lives(self) -> dict[str, float]:
        structure = self._scales.structure
        cone = set(structure.cone(self._node))
        return {
            event.name: sum(mean(stage.stay) for stage in stages_of(event) if not stage.down)
            / structure.least_speed(event)
            for event in self._tree.events
            if event.name in cone
        }

    @cached_property
    def _total_rate(self) -> float:
        return sum(map(self._scales.failure_rate, self._tree.events)) or 1 / self._scales.shortest

    @cached_property
    def _rate_if_drawn(self) -> float:
        """The rate of failures that only an unlucky draw lets happen."""
        drawn = (event for event in self._tree.events if 0 < chance_of(event) < 1)
        return sum(self._scales.failure_rate(e) for e in drawn if not self._scales.structure.is_mortal(e))

    @cached_property
    def _longest_outage(self) -> float:
        return math.inf if self._rate_if_drawn else self._stretch * max(self._scales.outages, default=0.0)

    def _total(self, measure: Measure, window: Window, per_time: bool, level: float | None) -> Series:
        factor = 1 / window.length if per_time else 1.0
        outage = min(self._longest_outage, window.length) * factor
        # While one event is down, a quicker one can fail the node again and again.
        failures = factor + self._total_rate * outage
        rarer = level or 1.0
        if measure in COSTS:
            kinds = [measure] if measure in COST_KINDS else COST_KINDS
            rise = max(self._largest_cost(kind, failures, outage, rarer) for kind in kinds)
            cells = window.cells([_COST_QUANTITIES[kind] for kind in kinds], factor)
            return Series(cells, unseen_rise=rise, unseen_fall=rise)
        if measure is Measure.FAILURES:
            return Series(window.cells([layout.FAILURES], factor), unseen_rise=failures / rarer, unseen_fall=math.inf)
        if measure in (Measure.UNAVAILABILITY, Measure.MEAN_UNAVAILABILITY):
            cells = window.cells([layout.DOWN_TIME], factor / self._ticks)
            return Series(cells, ceiling=1.0, unseen_rise=outage / rarer, unseen_fall=math.inf)
        cells = window.cells([layout.UP_TIME], factor / self._ticks)
        return Series(cells, ceiling=1.0, unseen_rise=1.0, unseen_fall=outage)

    def _largest_cost(self, kind: Measure, failures: float, outage: float, rarer: float) -> float:
        if kind is Measure.FAILURE_COST:
            sizes = ((cost.failure * failures + cost.downtime * outage, cost.node) for cost in self._tree.costs)
            return sum(size / rarer if node == self._node else size for size, node in sizes)
        return self._dearest[kind] * failures

    @cached_property
    def _dearest(self) -> dict[Measure, float]:
        """The largest single cost that is paid at a random time."""
        tree = self._tree
        visits = [x.cost for x in tree.relations_of(Inspection) if not isinstance(x.every, Deterministic)]
        jobs = [cost for event in tree.events for cost in (event.repair_cost, event.renew_cost)]
        jobs += [renewal.cost for renewal in tree.relations_of(Renewal)]
        return {Measure.INSPECTION_COST: max(visits, default=0.0), Measure.MAINTENANCE_COST: max(jobs, default=0.0)}


def _probability(cells: tuple[Cell, ...], level: float | None) -> Series:
    return Series(cells, binary=level is None, ceiling=1.0, unseen_rise=1 / (level or 1.0), unseen_fall=math.inf)
