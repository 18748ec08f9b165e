"""From the results of independent runs to confidence intervals."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bridge.simulation.layout import QUANTITY_COUNT

_ROUNDING = 1e-12
_FEW_HITS = 30
_LEAST_UNIT = 1e-300


class Cell(NamedTuple):
    observation: int
    quantity: int
    factor: float = 1.0


@dataclass(frozen=True, slots=True)
class Series:
    """One number from each run: the sum of some cells of its results, and a constant."""

    cells: tuple[Cell, ...]
    constant: float = 0.0
    binary: bool = False
    ceiling: float = math.inf
    # By how much a run of a kind that has not turned up yet could lie above, and below, the others.
    unseen_rise: float = 0.0
    unseen_fall: float = 0.0


class Summary(NamedTuple):
    runs: float
    hits: float  # runs with a value other than 0
    mean: float
    deviation: float  # the standard deviation
    skew: float  # the third moment over the variance
    correlation: float  # with the next series

    def extended(self, factor: float) -> "Summary":
        """What so many times the runs would give, if they went on as they have."""
        return self._replace(runs=self.runs * factor, hits=self.hits * factor)


class Interval(NamedTuple):
    value: float
    lower: float
    upper: float


class Reader:
    """Takes many series out of the results of a batch at once."""

    def __init__(self, series: Sequence[Series]) -> None:
        width = max(len(one.cells) for one in series)
        cells = [[*one.cells, *[Cell(0, 0, 0.0)] * (width - len(one.cells))] for one in series]
        self._places = np.array([[cell.observation * QUANTITY_COUNT + cell.quantity for cell in row] for row in cells])
        self._factors = np.array([[cell.factor for cell in row] for row in cells])
        self._constants = np.array([one.constant for one in series])

    def read(self, results: NDArray[np.float64]) -> NDArray[np.float64]:
        """By series, then by run."""
        values = results.T[self._places[:, 0]] * self._factors[:, :1]
        for column in range(1, self._places.shape[1]):
            values += results.T[self._places[:, column]] * self._factors[:, column : column + 1]
        return np.asarray(values + self._constants[:, None])


@dataclass(frozen=True)
class Tally:
    """Sums of powers about the mean, for each series. Tallies merge without cancellation."""

    runs: int
    hits: NDArray[np.int64]
    mean: NDArray[np.float64]
    squares: NDArray[np.float64]
    cubes: NDArray[np.float64]
    products: NDArray[np.float64]
    unit: NDArray[np.float64]  # of the three sums: the square of a rare value itself would underflow

    @classmethod
    def of(cls, values: NDArray[np.float64]) -> Self:
        mean, unit = values.mean(axis=1), np.abs(values).max(axis=1, initial=_LEAST_UNIT)
        centred = (values - mean[:, None]) / unit[:, None]
        squared = centred * centred
        products = np.append(np.einsum("sr,sr->s", centred[:-1], centred[1:]), 0.0)
        cubes = np.einsum("sr,sr->s", squared, centred)
        return cls(values.shape[1], np.count_nonzero(values, axis=1), mean, squared.sum(axis=1), cubes, products, unit)

    def merged(self, other: Self) -> Self:
        unit = np.maximum(self.unit, other.unit)
        one, other = self._in(unit), other._in(unit)
        runs, gap = one.runs + other.runs, (other.mean - one.mean) / unit
        mix = one.runs * other.runs / runs
        skew = gap * gap**2 * mix * (one.runs - other.runs) + 3 * gap * (
            one.runs * other.squares - other.runs * one.squares
        )
        return type(self)(
            runs,
            one.hits + other.hits,
            one.mean + (other.mean - one.mean) * (other.runs / runs),
            one.squares + other.squares + gap**2 * mix,
            one.cubes + other.cubes + skew / runs,
            one.products + other.products + gap * _of_next(gap) * mix,
            unit,
        )

    def summaries(self) -> list[Summary]:
        deviation = self.unit * np.sqrt(self.squares / max(self.runs - 1, 1))
        skew = self.unit * (self.cubes / np.where(self.squares > 0, self.squares, 1.0))
        both = np.sqrt(self.squares * _of_next(self.squares))
        columns = self.hits, self.mean, deviation, skew, self.products / np.where(both > 0, both, 1.0)
        return [Summary(self.runs, *row) for row in zip(*(column.tolist() for column in columns), strict=True)]

    def _in(self, unit: NDArray[np.float64]) -> Self:
        factor = self.unit / unit
        products = self.products * factor * _of_next(factor)
        return replace(
            self, squares=self.squares * factor**2, cubes=self.cubes * factor**3, products=products, unit=unit
        )


def _of_next(column: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.append(column[1:], 0.0)


@functools.lru_cache(maxsize=1024)
def student_quantile(runs: float, confidence: float) -> float:
    from scipy.special import stdtrit

    return -float(stdtrit(max(runs - 1, 1), (1 - confidence) / 2))


def proportion_interval(hits: float, runs: float, confidence: float) -> Interval:
    """Clopper and Pearson's."""
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2
    lower = float(betaincinv(hits, runs - hits + 1, tail)) if hits > 0 else 0.0
    upper = float(betaincinv(hits + 1, runs - hits, 1 - tail)) if hits < runs else 1.0
    return Interval(hits / runs, lower, upper)


def _margins(series: Series, summary: Summary, confidence: float) -> tuple[float, float]:
    """How far below and above the mean to reach, beyond Student's interval: for skew, and for unseen runs."""
    quantile = student_quantile(summary.runs, confidence)
    half = quantile * summary.deviation / math.sqrt(summary.runs)
    skew = (2 * quantile**2 + 1) / 6 * summary.skew / summary.runs
    unseen = -math.expm1(math.log((1 - confidence) / 2) / summary.runs)
    rise = min(series.unseen_rise, max(series.ceiling - summary.mean, 0.0))
    below = math.hypot(half + max(-skew, 0.0), unseen * min(series.unseen_fall, abs(summary.mean)))
    above = math.hypot(half + max(skew, 0.0), unseen * rise)
    return below - half, above - half


def mean_interval(series: Series, summary: Summary, confidence: float) -> Interval:
    if series.binary:
        return proportion_interval(summary.hits, summary.runs, confidence)
    value = min(summary.mean, series.ceiling)
    half = student_quantile(summary.runs, confidence) * summary.deviation / math.sqrt(summary.runs) + _ROUNDING * value
    below, above = _margins(series, summary, confidence)
    return Interval(value, max(value - half - below, 0.0), min(value + half + above, series.ceiling))


def quotient(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > 0 else math.inf


def ratio_interval(series: Sequence[Series], summaries: Sequence[Summary], confidence: float) -> Interval:
    """Of the mean of one series to that of the next, by the delta method on a log scale."""
    top, bottom = summaries[:2]
    value = quotient(top.mean, bottom.mean)
    if min(top.hits, bottom.hits) < _FEW_HITS:
        stricter = (1 + confidence) / 2
        above, below = mean_interval(series[0], top, stricter), mean_interval(series[1], bottom, stricter)
        return Interval(value, quotient(above.lower, below.upper), quotient(above.upper, below.lower))
    top_spread, bottom_spread = top.deviation / top.mean, bottom.deviation / bottom.mean
    variation = top_spread**2 + bottom_spread**2 - 2 * top.correlation * top_spread * bottom_spread
    half = student_quantile(top.runs, confidence) * math.sqrt(max(variation, 0.0) / top.runs) + _ROUNDING
    top_below, top_above = (margin / top.mean for margin in _margins(series[0], top, confidence))
    bottom_below, bottom_above = (margin / bottom.mean for margin in _margins(series[1], bottom, confidence))
    fall, rise = half + top_below + bottom_above, half + top_above + bottom_below
    return Interval(value, value * math.exp(-fall), value * math.exp(min(rise, 700.0)))
