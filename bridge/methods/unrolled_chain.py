"""Phase-type failure with a repair of fixed length, through a chain that counts the failures."""

import math
from collections.abc import Callable

import numpy as np

from bridge.checkers import storm
from bridge.checkers.umb import BuiltModel
from bridge.compiler.rendering import templates
from bridge.methods.protocols import Request, Solution, TooLongToUnrollError
from bridge.numerics import fixed_delay
from bridge.numerics.arrays import Floats
from bridge.numerics.k_out_of_n import Curve
from bridge.numerics.markov.automaton import without_loops
from bridge.numerics.markov.uniformisation import Transient, UniformisedChain

_MAX_STATES = 6000
_MAX_WORK = 1e6
_UP, _FREQUENCY, _DOWN, _DOWN_EARLY = range(4)
# For each count of failures and kind of term: the times on the chain's own clock, to values.
Lookup = Callable[[int, int, Floats], Floats]


class FailureCountingChain(Solution):
    """The component is up after i failures at t if the chain, which takes no time to repair, counts i at t - i r."""

    def __init__(self, rates: tuple[float, ...], delay: float, limits: storm.Limits, *, ask_storm: bool) -> None:
        self._rates = [float(rate) for rate in rates]
        self._delay = delay
        self._limits = limits
        self._ask_storm = ask_storm
        self._life = math.fsum(1 / rate for rate in rates)
        self._spread = math.sqrt(math.fsum(rate**-2 for rate in rates))
        cycle = self._life + delay
        # By then the slowest oscillation, exp(-2 pi^2 t variance / cycle^3), and every phase have died away.
        self._settles = cycle * (40 + 4 * (cycle / self._spread) ** 2)
        self._most = 0
        self._method = "Storm's unrolled chain"  # of the last answer

    @property
    def methods(self) -> tuple[str, ...]:
        return (self._method,)

    def breakpoints(self, until: float) -> Floats:
        peaks = fixed_delay.breakpoints(self._life, self._spread, self._delay, min(until, self._settles))
        return np.append(peaks, 1 / max(self._rates))

    def curve(self, request: Request) -> Curve:
        cycle = self._life + self._delay
        values = np.outer([self._life / cycle, 1 / cycle, self._delay / cycle], np.ones(len(request.times)))
        early = np.flatnonzero(request.times < (0 if request.settled else self._settles))
        self._method = "mean up and down times"
        if len(early):
            values[:, early] = self._transient_values(request.times[early])
        return Curve(values[_UP], values[_DOWN], values[_FREQUENCY] if request.flows else None)

    def _transient_values(self, times: Floats) -> Floats:
        cycles = times / (self._life + self._delay)
        reach = 12 * np.sqrt(cycles) * self._spread / (self._life + self._delay) + 30
        counts = (
            np.maximum(0, cycles - reach),
            np.minimum(cycles + reach, times / self._delay if self._delay else np.inf),
        )
        if (counts[1] - counts[0]).sum() * math.sqrt(
            1 + max(self._rates) * min(times.max(), 100 * self._life)
        ) > _MAX_WORK:
            raise TooLongToUnrollError("the unrolled chain is asked at too many times")
        if counts[1].max() + 2 > self._most:
            self._unroll(max(int(counts[1].max()) + 3, self._most * 3 // 2))
        own = self._sum(times, counts, lambda count, term, at: self._transient.at(at, [4 * count + term])[0][:, 0])
        is_cheap = len(times) * self._most < 2000 and max(self._rates) * times.max() < 2000
        if self._ask_storm and is_cheap:
            theirs = self._sum(times, counts, self._from_storm)
            if np.allclose(theirs, own, rtol=1e-9, atol=0):
                self._method = "Storm on its unrolled chain"
                return theirs
        self._method = "Storm's unrolled chain"
        return own

    def _sum(self, times: Floats, counts: tuple[Floats, Floats], lookup: Lookup) -> Floats:
        values = np.zeros((3, len(times)))
        for count in range(int(counts[0].min()), int(counts[1].max()) + 1):
            working = times - count * self._delay
            matters = (counts[0] <= count) & (working >= 0) & (count <= counts[1] + 1)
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

    def _from_storm(self, count: int, term: int, times: Floats) -> Floats:
        missing = [time for time in times.tolist() if time not in self._distributions]
        if missing:
            self._distributions.update(
                zip(missing, storm.distributions(self._text, missing, self._limits), strict=True)
            )
        vectors = np.array([self._distributions[time] for time in times.tolist()])
        return np.asarray(vectors @ self._observed[:, 4 * count + term])

    def _unroll(self, most: int) -> None:
        phases = len(self._rates)
        if most * phases > _MAX_STATES:
            raise TooLongToUnrollError(f"the unrolled chain would need {most * phases:,} states")
        self._text = templates().get_template("unrolled.prism.j2").render(most=most, rates=self._rates)
        built = BuiltModel(storm.build(self._text, "prism", self._limits))
        automaton = without_loops(built.automaton(np.zeros(built.states, dtype=np.intp), [], 0))
        rates = automaton.matrix(automaton.rate_rows)[0]
        failures, phase = np.divmod(np.rint(built.state_reward("position")).astype(np.intp), phases)
        starts = np.array([(failures == 0) & (phase == each) for each in range(phases)], dtype=float)
        at_least = (failures[:, None] >= np.arange(most + 1)).astype(float)
        after_delay = (
            UniformisedChain(rates, at_least[:, :1]).advance(starts, np.full(phases, self._delay))[0] @ at_least
        )
        count, so_far = np.arange(most), failures[:, None]
        terms = [
            so_far == count,
            (so_far == count) * (phase == phases - 1)[:, None] * self._rates[-1],
            np.where(so_far <= count, after_delay[phase[:, None], np.clip(count + 1 - so_far, 0, most)], 0),
            so_far > count,
        ]
        self._observed = np.stack(terms, axis=2).reshape(built.states, -1)
        self._transient = Transient(UniformisedChain(rates, self._observed), automaton.start()[0])
        self._distributions: dict[float, list[float]] = {}
        self._most, self.states = most, built.states
