"""The smallest rate that is a true bound, and the reasons why there may be none."""

import math

import numpy as np

from bridge.analysis.hazard_rate.from_plan import UnprovableError
from bridge.analysis.hazard_rate.targets import Target
from bridge.errors import UndefinedError
from bridge.numerics.hazard_bounds.branch_and_bound import Supremum, supremum
from bridge.numerics.hazard_bounds.components import HazardBound


class UnboundedError(UndefinedError):
    """No finite rate is a bound. The `advice` is for one who ran `reduce`."""

    def __init__(self, node: str, reason: str, advice: str) -> None:
        super().__init__(f"{reason}; {advice}", element=node)
        self.reason = reason


def down_at_start(node: str, probability: float) -> UndefinedError:
    return UnboundedError(
        node,
        f'no finite rate bounds "{node}": it is down at time 0 with probability {probability:.3g}, '
        "and a constant rate starts from 0",
        "--until cannot help, so account for that probability separately",
    )


def never_met(node: str, target: Target) -> UndefinedError:
    return UndefinedError(
        f'the hazard rate of "{node}" is not below {target.rate or 0:g} even at the start, so no maintenance period'
        " meets that target; --until gives the rate for a period of your choice",
        element=node,
    )


def bound(life: HazardBound, node: str, target: Target) -> Supremum:
    if life.at_start:
        raise down_at_start(node, -math.expm1(-life.at_start))
    if life.order < 1:
        raise UnboundedError(
            node,
            f'no finite rate bounds "{node}": with a Weibull shape below 1 its hazard rate is infinite at time 0',
            "--until cannot help, so model the early failures separately",
        )
    if life.wears_out and target == Target():
        raise UnboundedError(
            node,
            f'no finite rate bounds "{node}" for all time: it wears out without bound',
            "give a time limit with --until",
        )
    if life.constant_rate is not None:
        return _of_constant(life.constant_rate, node, target)
    found = supremum(life, target.until, target.allowed if target.seeks_time else None)
    if math.isinf(found.attained):
        raise UnboundedError(
            node,
            f'no finite rate bounds "{node}": it is certain to have failed by then',
            "give an earlier time with --until",
        )
    if math.isinf(found.rate) or (not found.until and math.isinf(supremum(life, min(life.scales, default=1)).rate)):
        raise UnprovableError("no method bounds its hazard rate near time 0 or infinity")
    if not found.until:
        raise never_met(node, target)
    return found


def _of_constant(rate: float, node: str, target: Target) -> Supremum:
    if target.rate is not None and rate >= target.rate:
        raise never_met(node, target)
    until = target.until
    if target.probability is not None and rate:
        until = float(target.allowed(np.array([rate]))[0])  # rate and time can trade places in their product
    return Supremum(rate, until, rate, rate)
