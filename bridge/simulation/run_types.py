"""The three kinds of run: up to a given time, until the first failure, and into the long run."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from bridge import runtime
from bridge.errors import LimitError, NoAnswerError
from bridge.measures import FIRST_FAILURE, HIGHER_IS_BETTER, Measure, Query
from bridge.simulation import layout
from bridge.simulation.budget import DEFAULT_WORK, SECOND, Budget
from bridge.simulation.confidence_intervals import student_quantile
from bridge.simulation.encoding import EncodedTree, encode, events_of, header_of, renewals_of
from bridge.simulation.estimators import Estimator
from bridge.simulation.importance_function import build_importance_function
from bridge.simulation.long_run_start import never_woken
from bridge.simulation.mending import Mending
from bridge.simulation.plain_or_splitting import Strategy
from bridge.simulation.rhythms import Rhythms
from bridge.simulation.sampler import Splitting, Study, run_replications
from bridge.simulation.sequential_sampling import SequentialSampler
from bridge.simulation.static_analysis import Structure, chance_of
from bridge.simulation.warm_up import mean
from bridge.tree import Dependency, Deterministic, Event, Hypoexponential, Inspection, Renewal, Tree

# Splitting makes failures of the node more frequent, which is of no use to these.
_NEVER_SPLIT = (HIGHER_IS_BETTER - {Measure.MTTF, Measure.MTBF}) | {Measure.INSPECTION_COST, Measure.MAINTENANCE_COST}
_RESOLUTION = 2.0**40  # of the clock: at this many times a delay, that delay still has four digits
_OUTAGES_AHEAD = 8
_HALF_WINDOW = 2  # in warm-ups
_PILOT_RUNS = 32
_PHASE_RUNS = 64
_SHIFTED_E_FOLDS = 3  # what it shows, at 95%, that a phase has shifted in all of these runs
_SCATTERED = 0.25  # the length of the mean of their phases on the unit circle that shows about one e-fold


class _Clocked(Strategy):
    @cached_property
    def latest_time(self) -> float:
        cycles = self.structure.tree.repairable or any(event.chain for event in self.structure.tree.events)
        return min(_RESOLUTION * self.scales.shortest if cycles else math.inf, 1e300 / self.model.ticks)

    def check_reach(self, time: float) -> None:
        if time > self.latest_time:
            raise LimitError(
                f"a simulation would have to run to time {time:.3g}, "
                f"where its clock cannot resolve a delay of {self.scales.shortest:.3g}"
            )


class FiniteTimes(_Clocked):
    def study(self, queries: list[Query], *, thorough: bool = False) -> Study:
        times = _times_of(queries)
        self.check_reach(times[-1])
        return Study(
            times=tuple(map(self.model.kernel_time, times)),
            ending=layout.AT_FAILURE if all(q.measure in FIRST_FAILURE for q in queries) else layout.AT_HORIZON,
            wants_intensity=any(query.measure is Measure.FREQUENCY for query in queries),
        )

    def splitting(self, query: Query) -> Splitting | None:
        if query.measure in _NEVER_SPLIT:
            return None
        horizon = window = query.time or 1e-12 * self.scales.shortest
        if query.measure in (Measure.UNAVAILABILITY, Measure.FREQUENCY):  # only failures shortly before it count
            events = self.structure.tree.events
            wear = (self.scales.wear_window(event) for event in events if event.phases > 1)
            lead = max([*self.scales.outages, *(time for time in wear if time < math.inf)], default=0.0)
            window = min(horizon, _OUTAGES_AHEAD * lead or horizon)
        end = self.model.kernel_time(horizon)
        guide = build_importance_function(self.scales, self.model, self.node, horizon)
        return Splitting(guide=guide, window=end, counts_down=True, switch_on=end * (1 - window / horizon))

    def with_splitting(self, queries: list[Query], splitting: Splitting) -> Study:
        """Branching starts at an observation, so there must be one at `switch_on`."""
        study = super().with_splitting(queries, splitting)
        return replace(study, times=tuple(sorted({*study.times, splitting.switch_on})))

    def pose(self, queries: list[Query], study: Study, level: float | None) -> dict[Query, Estimator]:
        place = {time: index for index, time in enumerate(study.times)}
        return {
            query: self.poser.at_time(
                query.measure, place[self.model.kernel_time(query.time or 0.0)], query.time or 0.0, level
            )
            for query in queries
        }

    def answer(self, queries: list[Query], allowance: Budget) -> dict[Query, SequentialSampler]:
        wants_intensity = any(query.measure is Measure.FREQUENCY for query in queries)
        relevant = (self.structure.tree.nodes[name] for name in self.structure.cone(self.node))
        if not (wants_intensity and any(isinstance(x, Event) and isinstance(x.life, Deterministic) for x in relevant)):
            chosen = super().answer(queries, allowance)
            if not any(campaign.failed_by_fixed_delay for campaign in chosen.values()):
                return chosen
        raise NoAnswerError(
            "a simulation cannot give the frequency at a finite time where a fixed delay ends in a failure; "
            "ask for 'failures' instead"
        )


def _times_of(queries: list[Query]) -> list[float]:
    return sorted({query.time or 0.0 for query in queries})


def with_whole_periods_marked(tree: Tree) -> Tree:
    """A shifted calendar is as at time 0 after each whole period. An empty visit lets a run notice that moment."""
    periods = sorted({period for first, period in Structure(tree).shifted_calendars if first < period})
    marks = (Inspection(name=f"\0{period}", members=(), every=Deterministic(period)) for period in periods)
    return replace(tree, relations=(*tree.relations, *marks)) if periods else tree


class UntilFailure(_Clocked):
    def study(self, queries: list[Query], *, thorough: bool = False) -> Study:
        return Study(
            times=(math.inf,),
            ending=layout.AT_FAILURE,
            time_limit=self.latest_time * self.model.ticks,
            run_work_limit=DEFAULT_WORK // 200 if thorough and self._may_run_long else SECOND // 100,
        )

    @cached_property
    def _may_run_long(self) -> bool:
        tree = self.structure.tree
        return tree.repairable or any(event.chain or event.restoration or event.phases > 100 for event in tree.events)

    def splitting(self, query: Query) -> Splitting | None:
        structure = self.structure
        lives = [1 / rate for event in structure.tree.events if (rate := self.scales.failure_rate(event))] or [1.0]
        if query.measure is Measure.MTTF and self._returns_to_start:
            horizon = min([1 / sum(1 / life for life in lives), *map(self.scales.wear_window, structure.tree.events)])
        elif query.measure is Measure.UNRELIABILITY and structure.draws:
            horizon = 1e3 * max(lives)
        else:
            return None
        guide = build_importance_function(self.scales, self.model, self.node, horizon)
        return Splitting(guide=guide, window=horizon * self.model.ticks)

    @cached_property
    def _returns_to_start(self) -> bool:
        """Whether runs come back to a state that is the same as at time 0, with no memory of what has happened."""
        structure, tree = self.structure, self.structure.tree
        if any(first > period for first, period in structure.shifted_calendars):
            return False
        if any(event.down_at_start > 0 for event in tree.events):
            tosses = any(dependency.probability < 1 for dependency in tree.relations_of(Dependency))
            passing = any(event.down_at_start > 0 and not structure.is_constant(event) for event in tree.events)
            if tosses or passing or structure.order_matters or any(x.trigger for x in tree.relations_of(Renewal)):
                return False
        ageing = (event for event in tree.events if event.life and not isinstance(event.life, Hypoexponential))
        return self._may_run_long and not structure.draws and all(structure.upkeep[event.name] for event in ageing)

    def with_splitting(self, queries: list[Query], splitting: Splitting) -> Study:
        study = super().with_splitting(queries, splitting)
        return replace(study, ending=layout.AT_RETURN) if queries[0].measure is Measure.MTTF else study

    def pose(self, queries: list[Query], study: Study, level: float | None) -> dict[Query, Estimator]:
        return {query: self.poser.until_failure(query.measure, level) for query in queries}


class LongRun(_Clocked):
    """Independent runs, each averaged over a window after a warm-up, so that each may settle into its own regime."""

    _warm_up = 0.0

    def study(self, queries: list[Query], *, thorough: bool = False) -> Study:
        self.check_reach(self._warm_up * (2 + 2 * _HALF_WINDOW))
        warm_up = self._warm_up * self.model.ticks
        # The random shift averages over whatever is periodic.
        return Study(times=tuple(warm_up * (1 + halves * _HALF_WINDOW) for halves in range(3)), jitter=warm_up)

    def splitting(self, query: Query) -> Splitting | None:
        if query.measure in _NEVER_SPLIT:
            return None
        horizon = self._warm_up * (1 + 2 * _HALF_WINDOW)
        guide = build_importance_function(self.scales, self.model, self.node, horizon)
        return Splitting(guide=guide, window=horizon * self.model.ticks)

    def pose(self, queries: list[Query], study: Study, level: float | None) -> dict[Query, Estimator]:
        half = _HALF_WINDOW * self._warm_up
        return {query: self.poser.in_long_run(query.measure, half, level) for query in queries}

    def answer(self, queries: list[Query], allowance: Budget) -> dict[Query, SequentialSampler]:
        e_folds = math.log(100 / min(self.effort.precision, 0.01))
        rhythms = Rhythms(self.structure)
        rhythms.check()
        Mending(self.structure).check()
        # Forgetting begins only once every calendar has begun.
        begun = max((first for first, _ in self.structure.shifted_calendars), default=0.0)
        forgetting = self._allow_for_slow_wear(max(self.scales.warm_up(e_folds), begun), e_folds)
        forgetting = max(forgetting, rhythms.crew_memory(e_folds))
        shifts = [self._time_to_scatter(x, float(rhythms.periods[x.name]), begun + forgetting) for x in rhythms.shaken]
        forgetting += e_folds * max(shifts, default=0.0)
        self._warm_up = self.scales.whole_periods(begun + forgetting, rhythms.periods.values())
        for _ in range(4):
            try:
                chosen = super().answer(queries, allowance)
            except LimitError as error:
                raise type(error)(f"the long run needs a warm-up of {self._warm_up:.3g}: {error.message}") from None
            if not any(self._drifts(campaign, query) for query, campaign in chosen.items()):
                return chosen
            self._warm_up *= 4
        raise NoAnswerError(f"the simulation has not settled after a warm-up of {self._warm_up / 4:.3g}")

    def _drifts(self, campaign: SequentialSampler, query: Query) -> bool:
        *_, level, drift = campaign.summaries(query)
        noise = student_quantile(drift.runs, 0.9999) * drift.deviation / math.sqrt(drift.runs)
        return abs(drift.mean) > noise + 0.1 * self.effort.precision * level.mean

    def _allow_for_slow_wear(self, warm_up: float, e_folds: float) -> float:
        """An event that is mostly dormant or blocked takes longer to forget its start. Trial runs show how much."""
        structure, events = self.structure, self.structure.tree.events
        asleep = never_woken(structure)
        slowed = [e for e in events if structure.may_slow_down(e) and chance_of(e) > 0 and e.name not in asleep]
        memory = {event.name: time for event in slowed if (time := self.scales.life_memory(event, e_folds))}
        if not memory:
            return warm_up
        needed = np.array(list(memory.values())) * self.model.ticks
        columns = [self.model.index[name] for name in memory]
        key, time = self.next_key(), warm_up
        longest_life = max(mean(event.life) for event in events)
        while True:
            self.check_reach(2 * time)
            (early, _), (late, alive) = (self._wear_by(until, key, columns) for until in (time, 2 * time))
            gained = ((late - early) * alive).sum(axis=0) / np.maximum(alive.sum(axis=0), 1)
            idle = alive.any(axis=0) & (gained == 0)
            shortfall = float(np.max(needed[gained > 0] / gained[gained > 0], initial=0.0))
            if idle.any() and time < 3 * longest_life:  # what would wake it may not have happened yet
                shortfall = math.inf
            if shortfall <= 1:
                break
            time *= min(1.25 * shortfall, 4.0)
        if idle.any():
            name = list(memory)[int(np.argmax(idle))]
            raise NoAnswerError(
                f'the long run is out of reach: "{name}" stood still in all trial runs, yet may wear in rare ones',
                element=name,
            )
        # One that is down for good in every trial may still be wearing in a few of many more runs.
        return time * (1 if alive.any(axis=0).all() else 4)

    def _time_to_scatter(self, renewal: Renewal, period: float, settled: float) -> float:
        """The time in which a renewal's phase is forgotten by one e-fold. Trial runs must show it."""
        key, row = self.next_key(), self.structure.tree.relations_of(Renewal).index(renewal)
        reason = (
            f'"{renewal.name}" may fall out of step with another fixed cycle, but trial runs show too little of that'
        )

        @cache
        def last_start(run: int, time: float) -> float:
            block = self._trial(key, run, time) if time <= self.latest_time else None
            if block is None:
                raise LimitError(f"the long run is out of reach: {reason}", element=renewal.name)
            return float(renewals_of(block)["last_start"][row]) / self.model.ticks

        def turns(span: float) -> Iterator[complex]:
            for run in range(_PHASE_RUNS):
                shift = last_start(run, settled + span) - last_start(run, settled)
                yield cmath.exp(2j * math.pi * (shift / period % 1))

        span = _SHIFTED_E_FOLDS * period
        while any(abs(turn - 1) < 1e-3 for turn in turns(span)):
            span *= 2
        span /= _SHIFTED_E_FOLDS
        while abs(sum(turns(span))) > _SCATTERED * _PHASE_RUNS:  # small shifts must add up
            span *= 2
        return span

    def _trial(self, key: int, run: int, time: float) -> NDArray[np.uint8] | None:
        """The state of a trial run at this time, unless that is too much work."""
        runtime.check_deadline()
        study = Study(times=(time * self.model.ticks,))
        batch = run_replications(self._trial_model, study, key=key, runs=range(run, run + 1), work_limit=SECOND // 8)
        self.effort.spent += batch.work
        return None if batch.status == layout.OUT_OF_WORK else batch.last_block

    @cached_property
    def _trial_model(self) -> EncodedTree:
        """With even odds for every `prob=`, so that a few runs meet the regimes that are rare."""
        tree = self.structure.tree
        evened = {
            event.name: replace(event, down_at_start=0.5) if event.down_at_start else replace(event, susceptibility=0.5)
            for event in self.structure.draws
        }
        if not evened:
            return self.model
        return encode(Structure(replace(tree, nodes={**tree.nodes, **evened})), self.node, ordered_ties=False)

    def _wear_by(self, time: float, key: int, columns: list[int]) -> tuple[NDArray[np.float64], NDArray[np.bool]]:
        """By trial run and event: the time that has passed on the event's own clock, and whether it can wear on."""
        wear, alive = [], []
        for run in range(_PILOT_RUNS):
            if (block := self._trial(key, run, time)) is None:
                raise LimitError(f"the long run is out of reach: parts are still wearing in at time {time:.3g}")
            events, now = events_of(block)[columns], header_of(block)["now"]
            wear.append(events["wear"] + events["speed"] * (now - events["wear_since"]))
            alive.append((events["chance"] > 0) & (events["wound"] >= events["mortal"]))
        return np.array(wear), np.array(alive)
