"""The time scales of a tree: its outages, and the warm-up that a steady-state simulation needs."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bridge.periods import common_multiple
from bridge.simulation.encoding import delays_of
from bridge.simulation.event_states import Stage, classes, closed_classes, stages_of
from bridge.simulation.static_analysis import Structure, chance_of
from bridge.tree import (
    Deterministic,
    Distribution,
    Event,
    Hypoexponential,
    Inspection,
    Renewal,
)

MAX_MATRIX_STAGES = 300
_MAX_SPECTRUM_STAGES = 1500
_FOR_GOOD = 28.0  # e-folds after which a failure that is never repaired counts as having happened
PERIODS = 20
_HUGE = 1e260  # stands for a moment that overflows, so that sums and products of them stay finite


def _exp(x: float) -> float:
    return math.exp(min(x, 600.0))


def mean_and_variation(law: Distribution) -> tuple[float, float]:
    return min(law.mean, _HUGE), min(law.variation, _HUGE)


def mean(law: Distribution | None) -> float:
    return min(law.mean, _HUGE) if law else 0.0


def tail(law: Distribution | None, e_folds: float) -> float:
    return min(law.tail(e_folds), _HUGE) if law else 0.0


def generator(stages: tuple[Stage, ...]) -> NDArray[np.float64]:
    matrix = np.zeros((len(stages), len(stages)))
    for index, stage in enumerate(stages):
        for target, share in stage.arcs:
            matrix[index, target] += share / mean(stage.stay)
            matrix[index, index] -= share / mean(stage.stay)
    return matrix


def _relaxation_time(stages: tuple[Stage, ...]) -> float:
    if len(classes(stages)) == len(stages):  # without a cycle, the decays are the rates of exit
        return max(mean(stage.stay) for stage in stages)
    if len(stages) > _MAX_SPECTRUM_STAGES:
        return _HUGE
    decays = np.sort(-np.linalg.eigvals(generator(stages)).real)
    # Each closed class gives one zero. Any other decay that is lost in rounding is too slow for the clock, too.
    return float(1 / max(decays[len(closed_classes(stages))], 1e-14 * decays[-1]))


def _longest_gap(upkeep: Inspection | Renewal) -> Distribution | None:
    return Deterministic(upkeep.first) if upkeep.first and upkeep.first > mean(upkeep.every) else upkeep.every


class Timescales:
    def __init__(self, structure: Structure) -> None:
        self.structure, self.tree = structure, structure.tree
        self._renewals = {renewal.name: renewal for renewal in self.tree.relations_of(Renewal)}
        self._active = [event for event in self.tree.events if chance_of(event) > 0]
        self._slowest_job = {
            crew.name: max(mean(event.repair) for event in self._events(crew.members))
            for crew in {crew.name: crew for crew in structure.crews.values()}.values()
        }

    def _events(self, names: tuple[str, ...]) -> list[Event]:
        return [node for name in names if isinstance(node := self.tree.nodes[name], Event)]

    def _periods(self, event: Event, *, preventive: bool) -> list[Distribution]:
        """The periods of the upkeep that mends this event; if `preventive`, of that which acts before it fails."""
        periods: list[Distribution | None] = []
        for upkeep in self.structure.upkeep[event.name]:
            if isinstance(upkeep, Renewal):
                periods += [_longest_gap(upkeep), upkeep.age]
            elif not preventive or (event.threshold is not None and event.threshold < event.phases):
                periods.append(_longest_gap(upkeep))
        return list(filter(None, periods))

    def _work(self, event: Event) -> float:
        """How long it may take from the start of a renewal or repair."""
        upkeep = self.structure.upkeep[event.name]
        renewals = [self._renewals[x.calls] for x in upkeep if isinstance(x, Inspection) and x.calls]
        takes = [mean(x.takes) for x in (*upkeep, *renewals) if isinstance(x, Renewal)]
        crew = self.structure.crews.get(event.name)
        return max([mean(event.repair), self._slowest_job[crew.name] if crew else 0.0, *takes])

    def outage(self, event: Event) -> float:
        """About how long an event stays down."""
        if event.chain and event.chain.recovers:
            return max(mean(stage.stay) or math.inf for stage in stages_of(event) if stage.down)
        upkeep = self.structure.upkeep[event.name]
        if event.repair and not any(isinstance(x, Inspection) and x.alarm for x in upkeep):
            return self._work(event)
        if any(isinstance(x, Renewal) and x.trigger == event.name for x in upkeep):
            return self._work(event)
        return min(map(mean, self._periods(event, preventive=False)), default=math.inf) + self._work(event)

    def wear_window(self, event: Event) -> float:
        """About how long wear can build up."""
        return min(map(mean, self._periods(event, preventive=True)), default=math.inf)

    def failure_rate(self, event: Event) -> float:
        """About the highest rate at which an event fails."""
        stages = stages_of(event)
        fatal = [(s, share) for s in stages for target, share in s.arcs if stages[target].down and not s.down]
        rates = (share / max(mean(stage.stay), self.shortest) for stage, share in fatal)
        return self.structure.top_speed(event) * max(rates, default=0.0)

    @cached_property
    def shortest(self) -> float:
        means = [mean(law) for law in delays_of(self.tree)]
        means += [mean(stage.stay) for event in self.tree.events if event.chain for stage in stages_of(event)]
        return min((time for time in means if time > 0), default=1.0)

    @cached_property
    def outages(self) -> list[float]:
        return [self.outage(event) for event in self._active if not self.structure.is_constant(event)]

    def life_memory(self, event: Event, e_folds: float) -> float:
        """For how long, on its own clock, it shows that the event was new at time 0."""
        if self.structure.is_mortal(event):
            e_folds = _FOR_GOOD
        if any(isinstance(x, Renewal) and (x.every or x.age) for x in self.structure.upkeep[event.name]):
            return 0.0
        if event.chain:  # a long row of stages takes its time before any decay shows
            stages = stages_of(event)
            return e_folds * _relaxation_time(stages) + 2 * sum(mean(stage.stay) for stage in stages)
        life = event.life
        if life is None or (event.phases == 1 and isinstance(life, Hypoexponential) and self.outage(event) < math.inf):
            return 0.0
        inspected = any(isinstance(upkeep, Inspection) for upkeep in self.structure.upkeep[event.name])
        if (
            isinstance(life, Hypoexponential)
            and inspected
            and event.threshold is not None
            and event.threshold < event.phases
        ):
            if event.threshold <= 1:
                return 0.0
            life = Hypoexponential(life.rates[: event.threshold])
        retries = _exp(-event.phases * math.log(max(1 - event.restoration, 1e-300)))
        memory = tail(life, e_folds) * retries
        if event.restoration > 0:
            memory = max(memory, e_folds * mean(life) * retries)
        return memory

    def warm_up(self, e_folds: float) -> float:
        """The time after which the start is forgotten, if all clocks run at full speed."""
        times = [0.0]
        for event in self._active:
            mending = [event.repair, *self._periods(event, preventive=False)]
            crew = self.structure.crews.get(event.name)
            queue = len(crew.members) * self._slowest_job[crew.name] / crew.size if crew else 0.0
            memory = self.life_memory(event, e_folds) + max(tail(law, e_folds) for law in mending)
            times.append(memory + e_folds * self._work(event) + queue)
            if event.life and not self.structure.is_mortal(event):
                upkeep = self.structure.upkeep[event.name]
                ends = [event.repair, *(x.takes for x in upkeep if isinstance(x, Renewal) and x.trigger and x.takes)]
                times += [_loss_of_rhythm([event.life, end], e_folds) for end in ends]
        for inspection in self.tree.relations_of(Inspection):
            times += [tail(inspection.every, e_folds), _loss_of_rhythm([inspection.every], e_folds)]
        for renewal in self._renewals.values():
            for cycle in ([renewal.every], [renewal.age, renewal.takes], [renewal.takes]):
                times += [tail(cycle[0], e_folds), _loss_of_rhythm(cycle, e_folds) if cycle[0] else 0.0]
            if renewal.trigger is not None and renewal.takes:  # it may be started again as soon as it ends
                starters = self._events(tuple(self.structure.cone(renewal.trigger)))
                if rate := sum(map(self.failure_rate, starters)):
                    times.append(_loss_of_rhythm([Hypoexponential((rate,)), renewal.takes], e_folds))
        return max(times) or 1.0

    def whole_periods(self, time: float, cycles: Iterable[Fraction]) -> float:
        """Round a time up so that it covers all the ways in which the fixed cycles can meet."""
        periods = sorted(set(cycles))
        if not periods:
            return time
        common = float(common_multiple(*periods))
        if common <= max(time, 10_000 * float(periods[-1])):
            return math.ceil(time / common) * common
        beats = (float(short * long / (long - short)) for short, long in pairwise(periods))
        return max(time, PERIODS * max(beats, default=0.0))


def _loss_of_rhythm(cycle: list[Distribution | None], e_folds: float) -> float:
    """Nearly regular cycles that start together stay in step for long. Regular ones need only be averaged over."""
    parts = [mean_and_variation(law) for law in cycle if law]
    length = sum(centre for centre, _ in parts)
    variation = sum(part * (centre / length) ** 2 for centre, part in parts if centre > 0)
    return time_to_drift(length, variation, e_folds) if variation else PERIODS * length


def time_to_drift(length: float, variation: float, e_folds: float) -> float:
    """Until the phase of a cycle is lost, given its mean length and its variance over the square of that."""
    return length * e_folds / (2 * math.pi**2 * variation) if variation < 0.4 else 0.0
