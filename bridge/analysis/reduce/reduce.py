"""`reduce`: the hazard rate, the time for which it holds, and what follows from the two."""

import math
from dataclasses import replace
from functools import cache
from typing import Unpack

import numpy as np

from bridge.analysis.evaluator import TIES_WARNING, Evaluator
from bridge.analysis.hazard_rate.from_plan import BoundBuilder
from bridge.analysis.hazard_rate.monotonicity import require_conservative
from bridge.analysis.hazard_rate.sil import integrity_level
from bridge.analysis.hazard_rate.targets import Target, make_target
from bridge.analysis.hazard_rate.upper_bound import bound, never_met
from bridge.analysis.queries import check_node
from bridge.analysis.reduce.grid_estimate import Estimate, estimate
from bridge.analysis.reduce.hierarchical import HierarchicalReduction, latest_time
from bridge.analysis.reduce.kohlik_grid import sampled_limit, sampled_rate
from bridge.errors import InputError, LimitError, NoAnswerError
from bridge.evaluation.engines import ENGINES
from bridge.evaluation.selection import Router
from bridge.measures import Measure
from bridge.methods.declining import Declined
from bridge.methods.provenance import Provenance, merged
from bridge.numerics.hazard_bounds.branch_and_bound import Supremum, supremum
from bridge.numerics.hazard_bounds.components import HazardBound
from bridge.options import Options, check_switch, configure
from bridge.results import Kind, Result, Results, rounded
from bridge.runtime import time_limit
from bridge.tree import Tree
from bridge.tree.dependency_graph import DependencyGraph

_NOTABLE_SLACK = 1e-3


def reduce(
    tree: Tree,
    *,
    node: str | None = None,
    until: float | None = None,
    probability: float | None = None,
    rate: float | None = None,
    sil: int | None = None,
    hierarchical: bool = False,
    sampled: bool = False,
    unit: str = "hour",
    **options: Unpack[Options],
) -> Results:
    """Give the smallest constant rate whose failure probability is never below the true one.

    The results are `hazard-rate`, `valid-until`, `sil` and `mttf`, in that order. docs/safety-cases.md explains each.
    """
    target, configuration = make_target(until, probability, rate, sil, unit), configure(options)
    engine = ENGINES[configuration.engine]
    if not (engine.module_methods or engine.simulates):
        raise InputError(
            f"reduce needs the chains themselves, which --engine {configuration.engine} does not give; leave it out"
        )
    hierarchical, sampled = check_switch("hierarchical", hierarchical), check_switch("sampled", sampled)
    with time_limit(configuration.timeout):
        try:
            evaluator = Evaluator(configuration)
            ready = evaluator.prepared(tree)
            name = check_node(ready.tree, tree.top if node is None else node)
            require_conservative(ready.tree, ready.pessimistic, name, Measure.UNRELIABILITY)
            found: Estimate | Declined = Declined(f"--engine {configuration.engine} was given")
            if engine.module_methods:
                found = evaluator.router(tree).persist(
                    lambda router: _Reducer(router, name, target, hierarchical, sampled).reduce()
                )
            if isinstance(found, Declined):
                if hierarchical or sampled:
                    flag = "--hierarchical" if hierarchical else "--sampled"
                    raise NoAnswerError(f"{flag} needs an exact curve, but {found.reason}", element=name)
                unproven = f"this rate comes from samples and is not a proven bound: {found.reason}"
                found = estimate(evaluator, tree, name, target)
                found = found._replace(provenance=merged([Provenance(warnings=(unproven,)), found.provenance]))
        except MemoryError:
            raise LimitError("out of memory") from None
    provenance = merged([found.provenance, ready.behind(DependencyGraph(ready.tree, [name]).relevant())])
    warnings = [*ready.tree.warnings, *provenance.warnings, *[TIES_WARNING] * bool(configuration.ties)]
    return Results(_records(name, found._replace(provenance=provenance), unit), warnings)


class _Reducer:
    def __init__(self, router: Router, node: str, target: Target, hierarchical: bool, sampled: bool) -> None:
        self._node, self._target, self._sampled = node, target, sampled
        bound_builder = BoundBuilder(router.context.options)
        self._warnings: list[str] = []
        self._model = bound_builder.model(router, node)
        self._life = self._model.life
        self._levels = HierarchicalReduction(router, node, bound_builder) if hierarchical else None
        if self._levels and not self._levels.chains:
            self._warnings.append(f'--hierarchical changes nothing: "{node}" has no chain block')
            self._levels = None

    def reduce(self) -> Estimate:
        direct = bound(self._life, self._node, self._target)
        if self._sampled or self._levels:
            return self._beside(direct)
        if direct.rate > direct.attained * (1 + _NOTABLE_SLACK) and direct.rate > 1e-200:
            self._warnings.append(
                f"the rate is a true bound, but perhaps not the smallest, which is at least {direct.attained:.6g}"
                + ("; a time limit (--until) narrows the gap" if math.isinf(direct.until) else "")
            )
        method = "supremum of -ln R(t) / t" if self._life.constant_rate is None else "exponential life"
        return self._outcome(direct.rate, direct.until, method)

    def _beside(self, direct: Supremum) -> Estimate:
        """Reduce as the thesis does, and hold the result against the direct bound."""
        target, rate_until = self._target, cache(self._rate_until)
        until = target.until
        if target.seeks_time and self._sampled:
            until = sampled_limit(rate_until, target)
        elif target.seeks_time:
            until = latest_time(rate_until, target, direct.until, max(self._life.scales, default=1.0))
        if not until or (target.rate is not None and rate_until(until) > target.rate):
            raise never_met(self._node, target)
        rate = rate_until(until)
        if until != direct.until:
            direct = bound(self._life, self._node, Target(until))
        ways = [
            name for name, used in (("level by level", self._levels), ("100 samples a decade", self._sampled)) if used
        ]
        method = ", ".join(ways)
        if direct.rate:
            method += f": {rate / direct.rate:.4g} times the direct bound {rounded(direct.rate, 8, up=True)}"
        if rate >= direct.rate:
            return self._outcome(rate, until, method)
        if self._sampled:
            return self._while_it_holds(rate, until, direct, method)
        if rate < direct.attained * (1 - _NOTABLE_SLACK):
            self._warnings.append(f"level by level gives {rate:.6g}, which is no bound here; this is the direct bound")
        return self._outcome(direct.rate, until, method)

    def _rate_until(self, until: float) -> float:
        rate_of = sampled_rate if self._sampled else self._bounding_rate
        return self._levels.rate(rate_of, until) if self._levels else rate_of(self._life, until)

    def _bounding_rate(self, life: HazardBound, until: float) -> float:
        return bound(life, self._node, Target(until)).rate

    def _while_it_holds(self, rate: float, until: float, direct: Supremum, method: str) -> Estimate:
        holds_until = supremum(self._life, until, lambda times: np.full(len(times), rate)).until
        self._warnings.append(
            "the sampled rate is not a true bound "
            + (f"after {rounded(holds_until, 8, up=False)}" if holds_until else "at the start")
            + f"; {'for all time' if math.isinf(until) else f'up to {until:.8g}'}"
            + f" that takes {rounded(direct.rate, 8, up=True)}"
        )
        if holds_until:
            return self._outcome(rate, holds_until, method)
        return self._outcome(rate, until, method, "approximate")._replace(rate=np.array([rate, rate, direct.rate]))

    def _outcome(self, rate: float, until: float, method: str, kind: Kind = "pessimistic") -> Estimate:
        own = Provenance((method, *["worst choices"] * self._model.worst_choices), kind, warnings=tuple(self._warnings))
        return Estimate(np.full(3, rate), np.full(3, until), merged([own, self._model.confirmation(until)]))


def _records(node: str, found: Estimate, unit: str) -> list[Result]:
    rates, untils = found.rate.tolist(), found.until.tolist()
    levels = [float(integrity_level(rate, unit)) for rate in reversed(rates)]
    lives = [_mean_life(rate, untils[1]) for rate in reversed(rates)]
    columns = {
        "hazard-rate": (rates, found.provenance.text),
        "valid-until": (untils, "no time limit" if math.isinf(untils[1]) else "renew the system by then"),
        "sil": (levels, f"continuous operation, with the tree's times in {unit}s"),
        "mttf": (lives, "1 / rate" if math.isinf(untils[1]) else "counting nothing after valid-until"),
    }
    blank = Result(
        node=node,
        measure="",
        time=None,
        value=0,
        lower=0,
        upper=0,
        kind=found.provenance.kind,
        confirmed=found.provenance.confirmed,
        method="",
    )
    return [
        replace(blank, measure=measure, lower=lower, value=value, upper=upper, method=method)
        for measure, ((lower, value, upper), method) in columns.items()
    ]


def _mean_life(rate: float, until: float) -> float:
    """The integral of exp(-rate t) while that is known to be below R, rounded down."""
    return -math.expm1(-rate * until) / rate * (1 - 2**-51) if rate * until > 0 else until
