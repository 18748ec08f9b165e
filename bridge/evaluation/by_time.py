"""A method that gives up at a late time still answers the earlier ones."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bridge.evaluation.route import Computation, Question, Route
from bridge.evaluation.selection import Router
from bridge.methods.bounded import BoundedValues
from bridge.numerics.arrays import Ints


class Leg(NamedTuple):
    places: Ints  # among the times of the question
    route: Route
    values: BoundedValues | None


def follow_by_time(
    router: Router,
    question: Question,
    postpone: Callable[[Computation], bool],
    at_instant: BoundedValues | None = None,
) -> list[Leg]:
    """As `Router.follow`, with a leg of their own for the times that must be simulated or taken in Erlang stages."""

    def follow(places: Ints, postpone: Callable[[Computation], bool]) -> Leg:
        known = at_instant and replace(at_instant, bounds=at_instant.bounds[:, places])
        part = question._replace(times=question.times[places])
        return Leg(places, *router.follow(part, postpone=postpone, at_instant=known))

    every, by_time = np.arange(len(question.times)), np.argsort(question.times)
    best = router.route(question).offer if len(every) > 1 else None
    if best is None or _is_last_resort(best) or postpone(best):
        return [follow(every, postpone)]
    whole = follow(every, _is_last_resort)
    if whole.values or whole.route.offer is None:
        return [whole]
    early: list[Leg] = []
    answered, failed = 0, len(every)
    while failed - answered > 1:
        count = (answered + failed) // 2 if answered else 1
        if (leg := follow(by_time[:count], _is_last_resort)).values:
            early, answered = [leg], count
        else:
            failed = count
    return [*early, follow(by_time[answered:], postpone)]


def _is_last_resort(computation: Computation) -> bool:
    return computation.kind == "estimate" or computation.own_kind != "exact"
