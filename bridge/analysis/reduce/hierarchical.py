"""Reduce level by level: each chain first becomes an exponential event at its own reduced rate."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bridge.analysis.hazard_rate.from_plan import BoundBuilder
from bridge.analysis.hazard_rate.targets import Target
from bridge.evaluation.selection import Router
from bridge.numerics.hazard_bounds.components import HazardBound
from bridge.plan.rewrites.drop_irrelevant import drop_irrelevant
from bridge.tree import Chain, Event, Hypoexponential, Node, Tree

RateOf = Callable[[HazardBound, float], float]
_TIME_PRECISION = 1e-7


class HierarchicalReduction:
    def __init__(self, router: Router, node: str, bound_builder: BoundBuilder) -> None:
        self._router = router
        self._bound_builder = bound_builder
        self._node = node
        self._tree = drop_irrelevant(router.tree, node)
        self.chains = {chain: self._alone(chain) for chain in {event.chain for event in self._tree.events} if chain}

    def rate(self, rate_of: RateOf, until: float) -> float:
        """All levels share one time limit."""
        rates = {chain: rate_of(life, until) for chain, life in self.chains.items()}
        nodes: dict[str, Node] = dict(self._tree.nodes)
        for event in self._tree.events:
            if event.chain:
                rate = rates[event.chain]
                nodes[event.name] = replace(event, chain=None, life=Hypoexponential((rate,)) if rate else None)
        system = self._life(replace(self._tree, nodes=nodes), self._node)
        return rate_of(system, until) if system.constant_rate is None else system.constant_rate

    def _alone(self, chain: Chain) -> HazardBound:
        event = Event(name=chain.name, chain=chain)
        return self._life(Tree(top=event.name, nodes={event.name: event}, repairable=event.recovers), event.name)

    def _life(self, tree: Tree, node: str) -> HazardBound:
        return self._bound_builder.model(self._router.for_tree(tree), node).life


def latest_time(rate_until: Callable[[float], float], target: Target, no_later_than: float, scale: float) -> float:
    """The longest time limit whose rate meets the goal, or 0."""

    def holds(time: float) -> bool:
        return target.is_met(rate_until(time), time)

    if holds(no_later_than):
        return no_later_than
    high = no_later_than if math.isfinite(no_later_than) else scale
    while math.isinf(no_later_than) and holds(high):
        if (high := high * 16) > 1e100:
            return high / 16
    low = high / 2
    while not holds(low):
        if (low := low * (low / high) ** 2) < 1e-30 * high:
            return 0.0
    from scipy.optimize import brentq

    latest = low

    def excess(time: float) -> float:
        nonlocal latest
        if holds(time):
            latest = max(latest, time)
        return rate_until(time) / float(target.allowed(np.array([time]))[0]) - 1

    # The search ends with a tried time close by on each side. Only one that met the goal will do.
    brentq(excess, low, high, xtol=_TIME_PRECISION * low, disp=False)
    return latest
