"""What can be asked of a node."""

from enum import StrEnum
from typing import NamedTuple


class Measure(StrEnum):
    UNRELIABILITY = "unreliability"
    RELIABILITY = "reliability"
    UNAVAILABILITY = "unavailability"
    AVAILABILITY = "availability"
    MEAN_UNAVAILABILITY = "mean-unavailability"
    MEAN_AVAILABILITY = "mean-availability"
    FAILURES = "failures"
    FREQUENCY = "frequency"
    COST = "cost"
    INSPECTION_COST = "inspection-cost"
    MAINTENANCE_COST = "maintenance-cost"
    FAILURE_COST = "failure-cost"
    COST_RATE = "cost-rate"
    MTTF = "mttf"
    MTBF = "mtbf"
    MTTR = "mttr"


TIMELESS = frozenset({Measure.MTTF, Measure.MTBF, Measure.MTTR})
FIRST_FAILURE = frozenset({Measure.UNRELIABILITY, Measure.RELIABILITY, Measure.MTTF})
COST_KINDS = (Measure.INSPECTION_COST, Measure.MAINTENANCE_COST, Measure.FAILURE_COST)
COSTS = frozenset({*COST_KINDS, Measure.COST, Measure.COST_RATE})
# Totals over [0, t], which have no long-run value.
TOTALS = frozenset({*COST_KINDS, Measure.COST, Measure.FAILURES})
HIGHER_IS_BETTER = frozenset(
    {Measure.RELIABILITY, Measure.AVAILABILITY, Measure.MEAN_AVAILABILITY, Measure.MTTF, Measure.MTBF}
)
COMPLEMENTS = {
    Measure.RELIABILITY: Measure.UNRELIABILITY,
    Measure.AVAILABILITY: Measure.UNAVAILABILITY,
    Measure.MEAN_AVAILABILITY: Measure.MEAN_UNAVAILABILITY,
}
COMPLEMENTS |= {down: up for up, down in COMPLEMENTS.items()}
PROBABILITIES = frozenset(COMPLEMENTS)


class Query(NamedTuple):
    """A measure at a time: infinity for the long run, None for a measure that has no time."""

    measure: Measure
    time: float | None
