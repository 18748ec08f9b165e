"""The life of independent components under gates without negation. docs/safety-cases.md has the proofs."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from bridge.graphs import postorder
from bridge.numerics.arrays import Floats
from bridge.numerics.bdd.construction import Nodes
from bridge.numerics.hazard_bounds.components import ConstantProbability, HazardBound
from bridge.numerics.hazard_bounds.log_probability import TINY, Logs, log_diagram, log_vote

_MAX_CELLS = 30_000_000
_FEWEST_SAMPLES = 500


class Vote(NamedTuple):
    threshold: int
    inputs: Mapping[int, int]  # earlier blocks, each with its number of independent copies


class Shared(NamedTuple):
    diagram: Nodes
    inputs: Sequence[int]  # the block of each variable


Block: TypeAlias = HazardBound | Vote | Shared


class CoherentSystemBound(HazardBound):
    def __init__(self, blocks: Sequence[Block], root: int) -> None:
        order = postorder([root], lambda at: getattr(blocks[at], "inputs", ()))
        self._blocks = {at: blocks[at] for at in order}
        self._root = root
        self.parts = {at: block for at, block in self._blocks.items() if isinstance(block, HazardBound)}
        self._copies = self._count_copies()
        self.scales = tuple(scale for part in self.parts.values() for scale in part.scales)
        self.tolerance = max(part.tolerance for part in self.parts.values())
        affordable = max(_FEWEST_SAMPLES, _MAX_CELLS // len(self._blocks))
        self.most_samples = min(affordable, *(part.most_samples for part in self.parts.values()))
        zero = np.zeros(1)
        self.at_start = float(self._hazard(lambda _, part: zero + part.at_start)[0])
        orders = self._evaluate(
            lambda _, p: Logs(zero, zero - (np.inf if p.constant_rate == 0 else p.order)), np.maximum
        )
        # Shapes that add up to 1 as decimals may fall a rounding short of it.
        self.order = 1.0 if orders.down[0] < 1e-15 - 1 else float(-orders.down[0])
        self.wears_out = math.isinf(self._limit(lambda _, p: zero + (np.inf if _must_fail(p) else 0))[0])
        self.constant_rate = self._rate_in_series()

    def cumulative_hazard(self, times: Floats) -> Floats:
        found = self._hazard(lambda _, part: part.cumulative_hazard(times))
        self.known_until = min(part.known_until for part in self.parts.values())
        return found

    def upper_bound(self, starts: Floats, ends: Floats) -> Floats:
        """Each component is no worse than an exponential one at its bound, and h of a system of those only rises."""
        rates = {at: part.upper_bound(starts, ends) for at, part in self.parts.items()}
        found, finite = np.empty(len(ends)), np.isfinite(ends)
        if not finite.all():
            found[~finite] = self._limit(lambda at, _: rates[at][~finite])
        if finite.any():
            found[finite] = self._up_to({at: own[finite] for at, own in rates.items()}, starts[finite], ends[finite])
        is_steep = any(part.order < 1 for part in self.parts.values())
        if is_steep and self.order == 1 and (early := finite & (starts == 0)).any():
            found[early] = np.minimum(found[early], _rate_reaching(self.onset(ends[early]), ends[early]))
        return found

    def onset(self, ends: Floats) -> Floats:
        """F is a sum of products of the components' probabilities, and each product has at least the system's order."""

        def bound(_: int, part: HazardBound) -> Logs:
            return Logs(0 * ends - part.at_start, np.log(np.minimum(part.onset(ends), 1e300)))

        with np.errstate(divide="ignore", over="ignore"):
            down = self._evaluate(bound, np.logaddexp).down
            return np.where(down == -np.inf, 0, np.maximum(np.exp(down), TINY))

    def _up_to(self, rates: dict[int, Floats], starts: Floats, ends: Floats) -> Floats:
        with np.errstate(over="ignore"):
            found = self._hazard(lambda at, _: rates[at] * ends) / ends
            drawn = {at for at, part in self.parts.items() if isinstance(part, ConstantProbability) and part.at_start}
            if self.at_start or not drawn:
                return found
            # No exponential component resembles a drawn one, so bound the system for each outcome of the draws.
            mean = self._hazard(lambda at, part: part.cumulative_hazard(ends) if at in drawn else rates[at] * ends)
            total = sum(self._copies[at] * rates[at] for at in rates.keys() - drawn)
            growth = total * (ends - starts)
            down = np.where(growth < 100, -np.expm1(-mean) * np.exp(np.minimum(growth, 100)), 1)
        return np.minimum(found, _rate_reaching(down, ends))

    def _hazard(self, of_part: Callable[[int, HazardBound], Floats]) -> Floats:
        return self._evaluate(lambda at, part: Logs.of_hazard(of_part(at, part)), np.logaddexp).cumulative_hazard()

    def _limit(self, rate: Callable[[int, HazardBound], Floats]) -> Floats:
        """With exponential components, h tends to the least summed rate of a path set."""

        def decay(at: int, part: HazardBound) -> Logs:
            own = rate(at, part)
            return Logs(-own, np.zeros(len(own)))

        return 0 - self._evaluate(decay, np.maximum).up

    def _evaluate(self, of_part: Callable[[int, HazardBound], Logs], add: np.ufunc) -> Logs:
        values: dict[int, Logs] = {}
        with np.errstate(over="ignore"):
            for at, block in self._blocks.items():
                if isinstance(block, Vote):
                    inputs = [(values[source], copies) for source, copies in block.inputs.items()]
                    values[at] = log_vote(block.threshold, inputs, add)
                elif isinstance(block, Shared):
                    values[at] = log_diagram(block.diagram, [values[source] for source in block.inputs], add)
                else:
                    values[at] = of_part(at, block)
        return values[self._root]

    def _count_copies(self) -> dict[int, float]:
        copies = dict.fromkeys(self._blocks, 0.0) | {self._root: 1.0}
        for at, block in reversed(self._blocks.items()):
            if not isinstance(block, HazardBound):
                for source in block.inputs:
                    copies[source] += copies[at] * (block.inputs[source] if isinstance(block, Vote) else 1)
        return copies

    def _rate_in_series(self) -> float | None:
        if not all(
            isinstance(b, HazardBound) or (isinstance(b, Vote) and b.threshold == 1) for b in self._blocks.values()
        ):
            return None
        if any(part.constant_rate is None for part in self.parts.values()):
            return None
        total = math.fsum(self._copies[at] * (part.constant_rate or 0) for at, part in self.parts.items())
        # 4e-6 and 6e-6 add up to a rounding less than 1e-5, which is in another integrity band.
        decimal, rounding = float(f"{total:.12g}"), 4 * math.ulp(total)
        return decimal if abs(decimal - total) <= rounding else total + rounding


def _must_fail(part: HazardBound) -> bool:
    return part.wears_out or math.isinf(part.at_start)


def _rate_reaching(down: Floats, ends: Floats) -> Floats:
    """The upper bound of h where F lies under the line from the origin to this value at the end."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-np.minimum(down, 1)) / ends
