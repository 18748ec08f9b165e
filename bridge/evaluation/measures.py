"""Each measure of a node, as a computation over the compositions that it needs."""

import math

import numpy as np

from bridge.errors import UndefinedError
from bridge.evaluation import time_integrals
from bridge.evaluation.route import Computation, Question
from bridge.evaluation.selection import Router
from bridge.measures import FIRST_FAILURE, HIGHER_IS_BETTER, Measure
from bridge.methods.bounded import BoundedValues
from bridge.methods.protocols import Quantity
from bridge.numerics.arrays import Floats
from bridge.tree.delays import has_instant_repair


def measure_of_node(router: Router, question: Question) -> Computation:
    node, measure, times, _ = question
    quantity: Quantity = "up" if measure in HIGHER_IS_BETTER else "down"
    match measure:
        case Measure.MTTF:
            composition = router.compose(node, first_failure=True)
            return Computation((composition,), lambda: time_integrals.time_to_failure(composition))
        case Measure.MTBF:
            return average(router, node, "failures").then(BoundedValues.inverse)
        case Measure.MTTR:
            return _time_to_repair(router, node)
        case Measure.FAILURES:
            return total(router, node, "failures", times)
        case Measure.FREQUENCY:
            quantity = "failures"
        case Measure.MEAN_AVAILABILITY | Measure.MEAN_UNAVAILABILITY if question.is_transient:
            mean = total(router, node, quantity, times).scaled(1 / np.where(times > 0, times, 1))
            return mean if times.all() else mean + at(router, node, quantity, np.zeros(1)).scaled(1.0 * (times == 0))
    if measure in FIRST_FAILURE:
        return at(router, node, quantity, times, first_failure=True)
    return at(router, node, quantity, times) if question.is_transient else average(router, node, quantity)


def at(router: Router, node: str, quantity: Quantity, times: Floats, *, first_failure: bool = False) -> Computation:
    flows = quantity == "failures"
    composition = router.compose(node, first_failure=first_failure, flows=flows, pointwise=None if flows else quantity)
    return Computation((composition,), lambda: time_integrals.at_times(composition, quantity, times))


def total(router: Router, node: str, quantity: Quantity, times: Floats) -> Computation:
    tree, flows = router.tree, quantity == "failures"
    if flows and not tree.can_recover:
        return at(router, node, "down", times)
    composition = router.compose(node, flows=flows)
    later = Computation((composition,), lambda: time_integrals.total(composition, quantity, times))
    if not flows or composition.declined or composition.whole or not tree.starting_down:
        return later
    return later + at(router, node, "down", np.zeros(1), first_failure=has_instant_repair(tree))


def average(router: Router, node: str, quantity: Quantity) -> Computation:
    if quantity != "failures" and not router.tree.can_recover:
        return at(router, node, quantity, np.array([math.inf]))
    composition = router.compose(node, flows=quantity == "failures")
    return Computation((composition,), lambda: time_integrals.average(composition, quantity))


def _time_to_repair(router: Router, node: str) -> Computation:
    frequency = average(router, node, "failures")
    (counting,) = frequency.compositions
    if counting.declined:
        return frequency
    downtime = average(router, node, "down")

    def run() -> BoundedValues:
        if counting.whole and (direct := time_integrals.of_whole(counting, lambda whole: whole.time_to_repair())):
            return direct
        return mean_down_time(node, downtime.run(), frequency.run())

    return Computation((counting, *downtime.compositions), run)


def mean_down_time(node: str, unavailability: BoundedValues, frequency: BoundedValues) -> BoundedValues:
    cycle = frequency.inverse()
    if not unavailability.bounds.all() and np.isinf(cycle.bounds).any():
        raise UndefinedError(f'"{node}" is never down in the long run, so it has no mean down time', element=node)
    return unavailability.combined(cycle, unavailability.bounds * cycle.bounds)
