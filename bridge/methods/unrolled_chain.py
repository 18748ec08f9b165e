"""A basic event with a phase-type life and a repair of fixed length, through a chain that counts its failures.

Valid for one such event on its own. The chain takes no time to repair, and the event is up after i failures at t if the
chain counts i at t - i r. The sum leaves out counts more than twelve standard deviations from the mean, and takes the
limit once the slowest wave has decayed below rounding.
"""

import math
from collections.abc import Callable

import numpy as np

from bridge.checkers import storm
from bridge.checkers.storm_ctmc import StormCtmc
from bridge.checkers.umb import BuiltModel
from bridge.errors import LimitError
from bridge.methods.basic_event import life_and_repair
from bridge.methods.confirmation import Opinions, SecondSolver
from bridge.methods.declining import Declined
from bridge.methods.protocols import Context, Demand, Evaluated, Request, Solution
from bridge.methods.provenance import Provenance
from bridge.numerics import fixed_delay
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve
from bridge.numerics.markov.automaton import without_loops
from bridge.numerics.markov.uniformisation import Transient, UniformisedChain
from bridge.tree import Deterministic, Hypoexponential
from bridge.tree.module import Module

NAME = "unrolled chain"
_MAX_STATES = 6000
_MAX_WORK = 1e6
_UP, _FREQUENCY, _DOWN, _DOWN_EARLY = range(4)
_LONG_RUN = Provenance(("mean up and down times",))
# For a count of failures and a kind of term: from times on the chain's own clock to values.
Lookup = Callable[[int, int, Floats], Floats]


def apply(module: Module, demand: Demand, context: Context) -> Solution | Declined:
    if isinstance(event := life_and_repair(module), Declined):
        return event
    if isinstance(event.life, Hypoexponential) and isinstance(event.repair, Deterministic) and event.repair.delay:
        return event.weighted(FailureCountingChain(event.life, event.repair.delay, context))
    return Declined("it does not have a phase-type life and a fixed repair")


class FailureCountingChain(Solution):
    description = "Storm's unrolled chain"

    def __init__(self, life: Hypoexponential, delay: float, context: Context) -> None:
        self._rates = [float(rate) for rate in life.rates]
        self._delay = delay
        self._limits = storm.Limits(context.options.max_states, context.options.memory)
        self._second = SecondSolver(context, chain=self.description, checker="Storm's checker on the unrolled chain")
        self._life, self._spread = life.mean, life.standard_deviation
        cycle = self._life + delay
        # By then the slowest oscillation, exp(-2 pi^2 t variance / cycle^3), and every phase have died away.
        self._settles = cycle * (40 + 4 * (cycle / self._spread) ** 2)
        self._most = 0

    def breakpoints(self, until: float) -> Floats:
        peaks = fixed_delay.breakpoints(self._life, self._spread, self._delay, min(until, self._settles))
        return np.append(peaks, 1 / max(self._rates))

    def evaluate(self, request: Request) -> Evaluated | Declined:
        cycle, provenance = self._life + self._delay, _LONG_RUN
        values = np.outer([self._life / cycle, 1 / cycle, self._delay / cycle], np.ones(len(request.times)))
        early = np.flatnonzero(request.moments < self._settles)
        if len(early):
            times = request.times[early]
            if declined := self._unroll_for(times):
                return declined
            own = self._sum(times, lambda count, term, at: self._transient.at(at, [4 * count + term])[0][:, 0]).T
            rows = {"up": [_UP], "down": [_DOWN]}.get(request.confirm or "", [_UP, _FREQUENCY, _DOWN])
            own[:, rows], provenance = self._second.at_times(
                own[:, rows], request._replace(times=times), lambda time: self._opinions(time, rows), ()
            )
            values[:, early] = own.T
        return Evaluated(Curve(values[_UP], values[_DOWN], values[_FREQUENCY] if request.flows else None), provenance)

    def _counts(self, times: Floats) -> tuple[Floats, Floats]:
        """The fewest and the most failures that matter at each time."""
        cycles = times / (self._life + self._delay)
        reach = 12 * np.sqrt(cycles) * self._spread / (self._life + self._delay) + 30
        return np.maximum(0, cycles - reach), np.minimum(cycles + reach, times / self._delay)

    def _unroll_for(self, times: Floats) -> Declined | None:
        fewest, most = self._counts(times)
        steps = 1 + max(self._rates) * min(times.max(), 100 * self._life)
        if (most - fewest).sum() * math.sqrt(steps) > _MAX_WORK:
            return _too_long("the unrolled chain is asked at too many times")
        if most.max() + 2 > self._most:
            needed, room = int(most.max()) + 3, _MAX_STATES // len(self._rates)
            if needed > room:
                return _too_long(f"the unrolled chain would need {needed * len(self._rates):,} states")
            self._unroll(min(max(needed, self._most * 3 // 2), room))
        return None

    def _sum(self, times: Floats, lookup: Lookup) -> Floats:
        values = np.zeros((3, len(times)))
        fewest, most = self._counts(times)
        for count in range(int(fewest.min()), int(most.max()) + 1):
            working = times - count * self._delay
            matters = (fewest <= count) & (working >= 0) & (count <= most + 1)
            # It is in repair number count + 1 if that failure falls within the last repair time.
            full_window = working >= self._delay
            for row, term, chosen, at in (
                (_UP, _UP, matters, working),
                (_FREQUENCY, _FREQUENCY, matters, working),
                (_DOWN, _DOWN, matters & full_window, working - self._delay),
                (_DOWN, _DOWN_EARLY, matters & ~full_window, working),
            ):
                if chosen.any():
                    values[row, chosen] += lookup(count, term, at[chosen])
        return values

    def _opinions(self, time: float, rows: list[int]) -> Opinions:
        """The same sum over the distributions that Storm computes."""
        fewest, most = self._counts(np.array([time]))
        for refined in (False, True):
            if obstacle := self._storm.obstacle([time] * int(most[0] - fewest[0] + 2), refined=refined):
                yield obstacle
                return
            known: dict[float, Floats] = {}

            def lookup(
                count: int, term: int, at: Floats, known: dict[float, Floats] = known, refined: bool = refined
            ) -> Floats:
                if (moment := float(at[0])) not in known:
                    known[moment] = self._storm.transient(self._start, moment, refined=refined)[0]
                return np.array([known[moment] @ self._observed[:, 4 * count + term]])

            yield self._sum(np.array([time]), lookup)[rows, 0]

    def _unroll(self, most: int) -> None:
        storm.start()
        from bridge.compiler.rendering import templates

        phases = len(self._rates)
        text = templates().get_template("unrolled.prism.j2").render(most=most, rates=self._rates)
        built = BuiltModel(storm.build(text, "prism", self._limits))
        automaton = without_loops(built.automaton(np.zeros(built.states, dtype=np.intp), [], 0))
        rates = automaton.matrix(automaton.rate_rows)[0]
        failures, phase = np.divmod(np.rint(built.state_reward("position")).astype(np.intp), phases)
        starts = np.array([(failures == 0) & (phase == each) for each in range(phases)], dtype=float)
        at_least = (failures[:, None] >= np.arange(most + 1)).astype(float)
        over_delay = UniformisedChain(rates, at_least[:, :1]).advance(starts, np.full(phases, self._delay))[0]
        after_delay = over_delay @ at_least
        count, so_far = np.arange(most), failures[:, None]
        terms = [
            so_far == count,
            (so_far == count) * (phase == phases - 1)[:, None] * self._rates[-1],
            np.where(so_far <= count, after_delay[phase[:, None], np.clip(count + 1 - so_far, 0, most)], 0),
            so_far > count,
        ]
        self._observed, self._start = np.stack(terms, axis=2).reshape(built.states, -1), automaton.start()[0]
        self._transient = Transient(UniformisedChain(rates, self._observed), self._start)
        self._storm = StormCtmc(rates, built.states, self._limits)
        self._most, self.states = most, built.states


def _too_long(reason: str) -> Declined:
    return Declined(reason, is_telling=True, cause=LimitError(reason))
