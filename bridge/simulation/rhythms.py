"""Regular cycles, which start in step and may stay so for far longer than any part remembers its own start.

The random shift of the window averages over one rhythm. Of two or more, the phases against each other must settle.
"""

import math
from fractions import Fraction

from bridge.errors import NoAnswerError
from bridge.periods import exact_time
from bridge.simulation.static_analysis import Structure, chance_of
from bridge.simulation.warm_up import PERIODS, mean, mean_and_variation, time_to_drift
from bridge.tree import Crew, Deterministic, Distribution, Event, Hypoexponential, Inspection, Renewal

_MOST_JOBS = 1e7  # of one crew in a warm-up


class Rhythms:
    def __init__(self, structure: Structure) -> None:
        self.structure, self.tree = structure, structure.tree
        self.periods: dict[str, Fraction] = {}  # of the cycles of fixed delays, while nothing disturbs them
        self._shaken: list[Renewal] = []
        self._slipping: dict[str, set[str]] = {}  # events, each with the calendars that are part of its own cycle
        for upkeep in (x for x in self.tree.relations if isinstance(x, Inspection | Renewal)):
            if period := _fixed(upkeep.every):
                self.periods[upkeep.name] = period
            elif isinstance(upkeep, Renewal) and not upkeep.every and upkeep.age:
                self._add_age(upkeep)
        for event in self.tree.events:
            renewals = [x for x in structure.upkeep[event.name] if isinstance(x, Renewal)]
            is_free = not any(x.every or x.age for x in renewals)
            if event.life and chance_of(event) > 0 and is_free and not structure.is_mortal(event):
                self._add_life(event, renewals)

    def _add_age(self, renewal: Renewal) -> None:
        if period := _fixed(renewal.age, renewal.takes):
            self.periods[renewal.name] = period
            if any(self.structure.earliest_failure(name) < math.inf for name in self.structure.starters(renewal)):
                self._shaken.append(renewal)

    def _add_life(self, event: Event, renewals: list[Renewal]) -> None:
        structure, name = self.structure, event.name
        visits = [x for x in structure.upkeep[name] if isinstance(x, Inspection)]
        ends = [event.repair] if event.repair else [x.takes for x in renewals] or [None]
        if period := max(_fixed(event.life, end) for end in ends) if isinstance(event.life, Deterministic) else 0:
            self.periods[name] = Fraction(period)
            is_steady = (
                not (structure.may_slow_down(event) or structure.top_speed(event) > 1 or event.restoration)
                and name not in structure.crews
                and all(_fixed(visit.every) for visit in visits)
                and all(set(structure.starters(x)) <= {name} and (not x.takes or _fixed(x.takes)) for x in renewals)
            )
            if not is_steady:
                self._slipping[name] = set()
        elif event.life:
            # Visits round a narrow life up to the same number of periods nearly every time.
            centre, variation = mean_and_variation(event.life)
            for visit in visits:
                waits = visit.alarm or not event.repair or mean(event.repair) > mean(visit.every)
                if waits and 4 * centre * math.sqrt(variation) < _fixed(visit.every) < centre:
                    self._slipping.setdefault(name, set()).add(visit.name)

    def check(self) -> None:
        if self.structure.is_deterministic:
            return
        for name, own in self._slipping.items():
            if others := [other for other in (*self.periods, *self._slipping) if other != name and other not in own]:
                raise NoAnswerError(
                    f'the long run is out of reach: "{name}" fails at regular times, '
                    f'and may keep in step with "{others[0]}" for longer than any warm-up',
                    element=name,
                )

    @property
    def shaken(self) -> list[Renewal]:
        """The renewals by a fixed age whose phase against another rhythm a failure can shift."""
        return self._shaken if len(self.periods) > 1 and not self.structure.is_deterministic else []

    def crew_memory(self, e_folds: float) -> float:
        """The time after which busy repairers are no longer in step with each other or with a fixed cycle."""
        if self.structure.is_deterministic:
            return 0.0
        memories = [
            (*self._repairer_memory(crew, e_folds), crew.name)
            for crew in self.tree.relations_of(Crew)
            if len(crew.members) > crew.size
            for _ in range(min(crew.size, 2))
        ]
        memories.sort()
        averaged = 0.0
        if memories and not self.periods:
            time, cycle, _ = memories.pop()
            averaged = min(time, PERIODS * cycle)
        for time, cycle, name in memories:
            if time > _MOST_JOBS * cycle:
                raise NoAnswerError(
                    f'the long run is out of reach: "{name}" is hardly ever idle and its repairs are regular, '
                    "so it may keep in step with another repairer or a fixed cycle for longer than any warm-up",
                    element=name,
                )
        return max([averaged, *(time for time, _, _ in memories)])

    def _repairer_memory(self, crew: Crew, e_folds: float) -> tuple[float, float]:
        """For how long a repairer keeps its phase, and its cycle. Only uneven repairs and idle spells shift it."""
        members = (self.tree.nodes[name] for name in crew.members)
        events = [x for x in members if isinstance(x, Event) and x.life and mean(x.repair) > 0 and chance_of(x) > 0]
        if len(events) <= crew.size:
            return 0.0, 0.0
        jobs = [mean_and_variation(event.repair) for event in events if event.repair]
        rates = [self.structure.top_speed(event) / max(mean(event.life), 1e-100) for event in events]
        load = sum(rate * job for rate, (job, _) in zip(rates, jobs, strict=True)) / crew.size
        longest = max(job for job, _ in jobs)
        spread = min(job * variation for job, variation in jobs)  # the variance that a unit of time adds
        # Lives that age may be too short for the queue ever to empty.
        if load < 1 or all(isinstance(event.life, Hypoexponential) and event.phases == 1 for event in events):
            idle = _chance_of_no_queue(len(events) - crew.size, load / len(events))
            pause = crew.size / sum(rates)
            if idle * pause > longest:
                return 0.0, longest
            spread += idle * pause**2 / (load * pause + idle * pause)
        # Under overload the same events come round in the same order.
        cycle = longest * max(1.0, min(load, len(events) / crew.size))
        return (time_to_drift(cycle, spread / cycle, e_folds) if spread else math.inf), cycle


def _chance_of_no_queue(others: int, load: float) -> float:
    """That a fixed repair ends with no job waiting, by Takács's formula. `load` is that of one event."""
    total = term = 1.0
    for k in range(1, others + 1):
        term *= (others - k + 1) / k * math.expm1(min(k * load, 200.0))
        total += term
        if total > 1e100:
            return 0.0
    return 1 / total


def _fixed(*cycle: Distribution | None) -> Fraction:
    """The length of a cycle if all its parts are fixed, and otherwise 0."""
    laws = [law for law in cycle if law]
    delays = [exact_time(law.delay) for law in laws if isinstance(law, Deterministic)]
    return sum(delays, Fraction(0)) if len(delays) == len(laws) else Fraction(0)
