"""The regenerations of a renewal cycle, and what happens between them."""

from functools import cached_property

import numpy as np

from bridge.errors import LimitError
from bridge.methods.declining import required
from bridge.methods.protocols import DOWN, UP, Request, Solution
from bridge.methods.provenance import Provenance
from bridge.methods.regenerative_solution import RegenerativeSolution
from bridge.numerics.arrays import Bools, Floats
from bridge.numerics.k_out_of_n import Curve
from bridge.numerics.law_range import end_of
from bridge.numerics.quadrature import integrate
from bridge.numerics.renewal_process import Cycles, MarkovRenewalProcess
from bridge.plan.regeneration import RenewalCycle
from bridge.tree import Distribution
from bridge.tree.delays import delays

# States: new, being renewed after a failure, being renewed for its age, past its first failure. Then quantities.
_NEW, _FAILED, _AGED, _LOST, _UP, _DOWN, _COST, _FAILURES = range(8)


class RenewalCycleSolution(RegenerativeSolution):
    costs = ("maintenance_cost",)
    changes = ((UP, DOWN),)
    start = np.eye(_UP)[_NEW]
    earned_at_start = np.zeros(_FAILURES + 1 - _UP)

    def __init__(self, cycle: RenewalCycle, inner: Solution, *, flows: bool) -> None:
        self._cycle, self._inner, self._flows = cycle, inner, flows or cycle.on_failure
        self._age = cycle.age.atom if cycle.age else None
        self.description = f"renewal cycle; between two renewals {inner.description}"
        self.states = inner.states

    @cached_property
    def process(self) -> MarkovRenewalProcess:
        age, takes, offset = self._cycle.age, self._cycle.takes, self._age or 0.0
        laws = [law for law in (age, takes) if law]
        span = end_of(age) if age else self._end_of_life()
        inner = self._inner.breakpoints(span + (end_of(takes) if takes else 0))
        kinks = [kink for *_, delay in delays(self._cycle.between.tree) for kink in delay.kinks]
        kinks += [*(kink - offset for kink in kinks if takes), *(kink for law in laws for kink in law.kinks)]
        shortest = min([span, *(law.mean for law in laws), *(d.mean for *_, d in delays(self._cycle.between.tree))])
        breakpoints = np.concatenate([inner, *[inner - offset] * bool(takes), *(law.breakpoints() for law in laws)])
        jumps = [
            (law.atom, self._at_end(law, row))
            for law, row in ((age, _NEW), (takes, _AGED))
            if law and law.atom is not None
        ]
        return MarkovRenewalProcess(
            Cycles(self._densities, jumps, kinks, breakpoints, shortest, max([span, *map(end_of, laws)]))
        )

    @cached_property
    def per_cycle(self) -> Floats:
        process = self.process
        return np.where(process.is_final[:, None], np.pad(process.at_rest, ((0, 0), (_UP, 0))), process.per_cycle)

    @cached_property
    def is_clockwork(self) -> Bools:
        return np.asarray(~self.process.flux.any(axis=0) & ~self.process.is_final)

    def behind_curves(self, *, confirm: bool) -> Provenance:
        return self._spot_check.then("renewal equation")

    def behind_average(self, own: Floats, rewards: Floats) -> Provenance:
        return self._spot_check.then("mean over a renewal cycle")

    def behind_time_to_failure(self, own: Floats, is_down: Bools) -> Provenance:
        return self._spot_check.then("mean over a renewal cycle")

    @cached_property
    def _spot_check(self) -> Provenance:
        length = self.process.per_cycle[_NEW, [_UP, _DOWN]].sum(keepdims=True)
        return required(
            self._inner.evaluate(Request(length, self._flows, confirm="all", is_spot_check=True))
        ).provenance

    def _end_of_life(self) -> float:
        time = float(self._inner.breakpoints(0.0).max(initial=0)) or 1.0
        while self._curve(np.array([time])).up[0] > 1e-100:
            if (time := 4 * time) > 1e200:
                raise LimitError("it may never fail, and so never be renewed")
        return time

    def _curve(self, times: Floats) -> Curve:
        return required(self._inner.evaluate(Request(times, self._flows))).curve

    def _densities(self, times: Floats) -> Floats:
        age, takes = self._cycle.age, self._cycle.takes
        found = np.zeros((len(times), _UP, _FAILURES + 1))
        found[:, [_FAILED, _AGED, _LOST], _DOWN] = 1  # so that a state which is never reached is a final one
        for law, row in ((age, _NEW), *[(takes, _AGED)] * bool(takes)):
            found[:, row] = 0
            running = np.flatnonzero(law.sf(times) > 0) if law else np.arange(len(times))
            if len(running):
                during, at_end = self._under_way(row, times[running])
                if law:
                    elapsed = times[running, None]
                    during = during * law.sf(elapsed) + at_end * np.nan_to_num(law.pdf(elapsed))
                found[running, row] = during
        if takes:
            found[:, _FAILED, _DOWN], found[:, _FAILED, _NEW] = takes.sf(times), takes.pdf(times)
        return found

    def _at_end(self, law: Distribution, row: int) -> Floats:
        jump = np.zeros((_UP, _FAILURES + 1))
        jump[row] = self._under_way(row, np.array([law.mean]))[1][0]
        jump[_FAILED, _NEW] = row == _AGED
        return jump

    def _under_way(self, row: int, times: Floats) -> tuple[Floats, Floats]:
        """From one state: each column while its delay runs, and if the delay ends just then."""
        cycle, during, at_end = self._cycle, *np.zeros((2, len(times), _FAILURES + 1))
        up, down, frequency = self._curve(times) if row == _NEW else self._past_the_age(times)
        during[:, _UP], during[:, _DOWN] = up, down
        during[:, _FAILURES] = 0 if frequency is None else frequency
        following = _AGED if row == _NEW and cycle.takes else _NEW
        if row == _NEW and cycle.on_failure:
            during[:, _DOWN], during[:, _FAILED if cycle.takes else _NEW] = 0, during[:, _FAILURES]
            during[:, _COST], at_end[:, following] = cycle.visit.cost * during[:, _FAILURES], up
        elif cycle.between.first_failure and following == _NEW:
            at_end[:, _NEW], at_end[:, _LOST] = up, down
        else:
            at_end[:, following] = 1
        at_end[:, _COST] = cycle.visit.cost * at_end[:, following] * (row == _NEW)
        return during, at_end

    def _past_the_age(self, times: Floats) -> Curve:
        """While a renewal is under way that began at the age. One that a failure starts finds the module up."""
        age = self._age
        if age is None or not (survived := self._curve(np.array([age])).up[0] if self._cycle.on_failure else 1.0):
            return Curve(0 * times, 0 * times + 1)
        curve = self._curve(age + times)
        if not self._cycle.on_failure:
            return curve
        assert curve.frequency is not None
        breakpoints = self._inner.breakpoints(age + float(times.max())) - age
        failed = integrate(
            lambda later: np.asarray(self._curve(age + later).frequency), times, breakpoints, tolerance=1e-12
        )
        return Curve(curve.up / survived, failed[0] / survived, curve.frequency / survived)
