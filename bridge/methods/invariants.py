"""What must hold of every answer, whatever the method. One that breaks it declines, and the user is warned."""

from itertools import pairwise

import numpy as np

from bridge import tolerances
from bridge.measures import FIRST_FAILURE, HIGHER_IS_BETTER, PROBABILITIES, Measure
from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined
from bridge.methods.protocols import Evaluated, as_joint
from bridge.numerics.arrays import Floats

# An approximate module bounds up and down apart, each with its own error.
_SUM_OF_INEXACT = 1e-4


def faulty(reason: str) -> Declined:
    return Declined(reason, is_telling=True, is_fault=True)


def checked_distribution(evaluated: Evaluated | Declined) -> Evaluated | Declined:
    """Up and down are computed apart, so their sum tests both, and the weights of any quadrature behind them."""
    if isinstance(evaluated, Declined):
        return evaluated
    probabilities = as_joint(evaluated.values).probabilities
    allowed = tolerances.EXACT if evaluated.provenance.kind == "exact" else _SUM_OF_INEXACT
    totals = probabilities.sum(axis=0)
    if (wrong := np.abs(totals - 1) > allowed).any():
        return faulty(f"its probabilities of up and down sum to {totals[wrong][0]:.10g}")
    if (probabilities < 0).any():
        return faulty("it gives a negative probability")
    return evaluated


def checked_values(
    values: BoundedValues, measure: Measure, times: Floats, at_instant: BoundedValues | None = None
) -> BoundedValues | Declined:
    """`at_instant` is the unavailability at the same times for unreliability, and the availability for reliability."""
    if any((below > above).any() for below, above in pairwise(values.bounds)):
        return faulty("its bounds are not in order")
    lower, upper = _widened(values)
    if (upper < 0).any() or (measure in PROBABILITIES and (lower > 1).any()):
        return faulty(f"its {measure} is {'negative' if (upper < 0).any() else 'above 1'}")
    if measure not in FIRST_FAILURE or values.provenance.kind == "estimate":
        return values
    is_falling = measure in HIGHER_IS_BETTER
    order = np.argsort(-times if is_falling else times)
    if (np.maximum.accumulate(lower[order]) > upper[order]).any():
        return faulty(f"its {measure} {'rises' if is_falling else 'falls'} with time")
    if at_instant is not None and at_instant.provenance.kind != "estimate":
        least, most = _widened(at_instant)
        if (lower > most).any() if is_falling else (upper < least).any():
            return faulty(f"its {measure} is {'above the availability' if is_falling else 'below the unavailability'}")
    return values


def _widened(values: BoundedValues) -> tuple[Floats, Floats]:
    margin = max(tolerances.OWN_ERROR[values.provenance.kind], tolerances.EXACT)
    lower, _, upper = values.bounds
    return lower * (1 - margin) - tolerances.UNDERFLOW, upper * (1 + margin) + tolerances.UNDERFLOW
