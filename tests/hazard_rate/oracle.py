"""Survival in a small chain by plain matrix exponentials in 90-digit decimals, sharing nothing with the product."""

import decimal
import math
from collections.abc import Iterator, Mapping
from decimal import Decimal

import numpy as np

import bridge

# From a state to a state, by number. State 0 is the start, and DOWN is the failure.
Arcs = Mapping[tuple[int, int], float]
DOWN = -1
_CONTEXT = decimal.Context(prec=90, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)


def chain_text(arcs: Arcs, name: str = "C") -> str:
    lines = [
        f"S{source} -> {'X' if target == DOWN else f'S{target}'} {rate!r};" for (source, target), rate in arcs.items()
    ]
    return f"chain {name} {{ start S0; down X; {' '.join(lines)} }}"


def reduced(text: str, **options: object) -> tuple[float, float]:
    """The rate and its time limit, which must be called pessimistic."""
    results = bridge.reduce(bridge.parse("toplevel T;" + text), **options)
    assert {result.kind for result in results} == {"pessimistic"}, results.warnings
    return results[0].value, results[1].value


def _exponential(arcs: Arcs, time: float) -> np.ndarray:
    size = 1 + max(max(pair) for pair in arcs)
    halvings = max(0, math.ceil(math.log2(time * sum(arcs.values()))) + 10)
    step = np.full((size, size), Decimal(0))
    for (source, target), rate in arcs.items():
        share = Decimal(rate) * Decimal(time) / 2**halvings
        step[source, source] -= share
        if target != DOWN:
            step[source, target] += share
    total = term = np.identity(size, dtype=object)
    for order in range(1, 24):
        term = term @ step / order
        total = total + term
    for _ in range(halvings):
        total = total @ total
    return total


def _mean_rate(matrix: np.ndarray, time: float, threshold: int, copies: int) -> float:
    up = matrix[0].sum()
    system = up**copies + sum(math.comb(copies, k) * (1 - up) ** k * up ** (copies - k) for k in range(1, threshold))
    if system > Decimal("0.5"):
        return -math.log1p(-float(1 - system)) / time
    return -(math.log(system.scaleb(-system.adjusted())) + system.adjusted() * math.log(10)) / time


def mean_rate(arcs: Arcs, time: float, threshold: int = 1, copies: int = 1) -> float:
    """-ln R(t) / t of a vote over copies of the chain."""
    with decimal.localcontext(_CONTEXT):
        return _mean_rate(_exponential(arcs, time), time, threshold, copies)


def scan(arcs: Arcs, until: float, threshold: int = 1, copies: int = 1) -> list[tuple[float, float]]:
    """Times and their mean rates, 16 to a doubling, from far below the fastest scale to far past underflow."""

    def doublings(time: float) -> Iterator[tuple[float, float]]:
        matrix, rate = _exponential(arcs, time), 0.0
        while time <= min(until, 1e30) and rate * time < 1e6:
            yield time, (rate := _mean_rate(matrix, time, threshold, copies))
            time, matrix = 2 * time, matrix @ matrix

    first = min(until, 1e-5 * min(arcs.values()) / max(arcs.values()) ** 2)
    with decimal.localcontext(_CONTEXT):
        found = [point for offset in range(16) for point in doublings(first * 2 ** (-offset / 16))]
    return sorted(found + ([(until, mean_rate(arcs, until, threshold, copies))] if until < math.inf else []))
