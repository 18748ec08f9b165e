"""Two solvers behind a number: Storm's checker computes what our solver has computed, on the same matrix."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from bridge import tolerances
from bridge.errors import NoAnswerError, TimeLimitError
from bridge.methods.protocols import Context, Request
from bridge.methods.provenance import Provenance, merged
from bridge.numerics.arrays import Floats
from bridge.runtime import check_deadline, seconds_left, time_limit

# Storm's answers, by ever more careful settings. A text says why it is not asked again; an end without one means
# that its last answer deserves belief.
Opinions: TypeAlias = Iterator[Floats | str]

_MOST_TIMES = 8
# Storm is only asked what it should finish far sooner. This is for the case that it hangs all the same.
_PATIENCE = 10.0
# Closer than this, the ten printed digits do not depend on the solver. Farther, ours has the smaller error bound.
_SAME_DIGITS = 1e-12
_LOST_DIGITS = "Storm's checker loses digits on this model"
_ALARMING = 1000  # times the tolerance


class Verdict(NamedTuple):
    values: Floats  # to report
    provenance: Provenance  # without methods


class SecondSolver:
    def __init__(
        self,
        context: Context,
        *,
        chain: str = "Storm's chain",
        checker: str = "Storm's checker",
        tolerance: float = tolerances.CHAIN_AGREEMENT,
    ) -> None:
        self._is_wanted = context.confirming
        self._chain, self._checker, self._tolerance = chain, checker, tolerance

    def once(self, own: Floats, opinions: Opinions, solvers: tuple[str, ...], *, in_part: bool = False) -> Verdict:
        """`solvers` names our own. With `in_part`, Storm has repeated only some of the work behind the values."""
        verdict = self.compare(own, opinions)
        return Verdict(own if in_part else verdict.values, self._signed(verdict.provenance, solvers, in_part=in_part))

    def at_times(
        self,
        own: Floats,
        request: Request,
        opinions: Callable[[float], Opinions],
        solvers: tuple[str, ...],
        *,
        in_part: bool = False,
    ) -> Verdict:
        """`own` has a row for each time. Storm gets all times of a few, and a few of many, the last among them."""
        if request.confirm is None:
            return Verdict(own, Provenance((self._chain, *solvers), confirmed=False))
        order = np.argsort(request.times)[::-1]
        chosen = order if len(order) <= _MOST_TIMES else order[[0, len(order) // 2, len(order) * 3 // 4]]
        in_part |= request.is_spot_check or len(chosen) < len(order)
        values, verdicts = own.copy(), []
        for row in chosen:
            values[row], verdict = self.compare(own[row], opinions(float(request.times[row])))
            verdicts.append(verdict)
            if not verdict.confirmed:
                break
        provenance = merged(verdicts)
        is_storms = provenance.confirmed and not in_part
        return Verdict(values if is_storms else own, self._signed(provenance, solvers, in_part=in_part))

    def compare(self, own: Floats, opinions: Opinions) -> Verdict:
        if not self._is_wanted:
            return Verdict(own, Provenance(confirmed=False))
        gap = None
        try:
            with time_limit(min(_PATIENCE, seconds_left() / 2)):
                for opinion in opinions:
                    if isinstance(opinion, str):
                        return _doubted(own, opinion if gap is None else _LOST_DIGITS)
                    if (gap := _relative_gap(own, opinion)) <= self._tolerance:
                        return Verdict(opinion if gap <= _SAME_DIGITS else own, Provenance(confirmed=True))
        except NoAnswerError as error:
            check_deadline()
            ending = "in time" if isinstance(error, TimeLimitError) else f"({error.message})"
            return _doubted(own, f"Storm's checker gave no answer {ending}")
        assert gap is not None
        doubt = f"Storm's checker differs by a relative {gap:.1e}"
        alarm = f"{doubt} from our solver, whose value is shown; hold it against 'compare' before you rely on it"
        return _doubted(own, doubt, *[alarm] * (gap > _ALARMING * self._tolerance))

    def _signed(self, verdict: Provenance, solvers: tuple[str, ...], *, in_part: bool) -> Provenance:
        if verdict.confirmed and not in_part:
            return verdict._replace(methods=(self._checker,))
        spot_check = [f"{self._checker} at a few points"] if verdict.confirmed else []
        return verdict._replace(methods=(self._chain, *solvers, *spot_check))


def _doubted(own: Floats, doubt: str, *warnings: str) -> Verdict:
    return Verdict(own, Provenance(confirmed=False, doubts=(doubt,), warnings=warnings))


def _relative_gap(own: Floats, theirs: Floats) -> float:
    with np.errstate(all="ignore"):
        gaps = np.abs(theirs - own) / np.maximum(np.abs(own), np.abs(theirs))
    is_equal = (theirs == own) | (np.maximum(np.abs(own), np.abs(theirs)) < tolerances.UNDERFLOW)
    return float(np.where(is_equal, 0, np.nan_to_num(gaps, nan=1)).max(initial=0))
