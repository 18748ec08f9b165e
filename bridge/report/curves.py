"""Sample measures over time so that straight lines between the samples show the true curve."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from bridge.analysis.evaluator import Evaluator
from bridge.analysis.queries import Names, Values, check_measure, expand, listed
from bridge.errors import InputError, NoAnswerError
from bridge.measures import COMPLEMENTS, FIRST_FAILURE, HIGHER_IS_BETTER, TIMELESS, TOTALS, Measure, Query
from bridge.numerics.arrays import Floats
from bridge.options import Configuration
from bridge.periods import exact_time
from bridge.results import Result, Results
from bridge.runtime import check_deadline, report_progress
from bridge.tree import Deterministic, Tree
from bridge.tree.calendars import calendars
from bridge.tree.delays import delays, fixed_periods

# Each time of a range is optimised on its own, and each of a simulation must reach the precision.
_POINTS = {"exact": 200, "pessimistic": 200, "approximate": 120, "range": 24, "estimate": 48}
_REFINEMENTS = 4
_MOST_POINTS = 3000
_MOST_JUMPS = 400
_MOST_REPAIRS = 40
_VISIBLE_BEND = 1e-3
_RAREST_BY_PLAIN_RUNS = 1e-3
_PROBING_RUNS = 20_000
_CURVE_SLACK = 10  # times the precision of a single result
_JUST_BEFORE = 1 - 1e-9


def trace(
    evaluator: Evaluator, tree: Tree, measures: Names, times: Values | None, nodes: Names, since: float = 0
) -> Results:
    """Curves over the span of the finite times: from 0 if there is one, and over a span that suits if there is none."""
    ready = evaluator.prepared(tree).tree
    named = [check_measure(name) for name in listed(measures)]
    chosen = [measure for measure in named if measure not in TIMELESS]
    if named and not chosen:
        raise InputError(f"{named[0]} has no curve over time; plot a measure that has, or sweep a parameter")
    moments = [math.inf] if times is None else expand(times, "the time")
    finite = sorted(moment for moment in moments if moment != math.inf)
    if finite and finite[0] < 0:
        raise InputError(f"a time cannot be negative: {finite[0]:g}")
    start = finite[0] if len(finite) > 1 else since
    found: list[Results] = []
    for measure in chosen or [Measure.UNAVAILABILITY if ready.repairable else Measure.UNRELIABILITY]:
        report_progress(f"drawing {measure}")
        end = finite[-1] if finite and finite[-1] > start else start + horizon(evaluator, tree, measure, nodes)
        curve = _curve(evaluator.options, tree, measure, nodes, start, end, since)
        if measure in HIGHER_IS_BETTER and min(result.lower for result in curve) > 0.9999:
            # So close to 1, an axis would show nothing but nines.
            measure = COMPLEMENTS[measure]
            curve = _curve(evaluator.options, tree, measure, nodes, start, end, since)
        found.append(curve)
        if math.inf in moments and ready.repairable and measure not in TOTALS | FIRST_FAILURE:
            found.append(evaluator.answer(tree, [Query(measure, math.inf)], nodes))
    return Results([result for each in found for result in each], [text for each in found for text in each.warnings])


def horizon(evaluator: Evaluator, tree: Tree, measure: Measure, nodes: Names) -> float:
    """A round time by which the curve has shown its shape."""
    ready = evaluator.prepared(tree).tree
    means: dict[str, list[float]] = {"life": [], "other": [period * 2 / 3 for period in fixed_periods(ready)]}
    for _, role, delay in delays(ready):
        means["life" if role == "life" else "other"].append(delay.mean)
    for chain in {event.chain for event in ready.events if event.chain}:
        for arc in (arc for arc in chain.arcs if arc.rate > 0):
            means["other" if arc.source in chain.down else "life"].append(1 / arc.rate)
    if ready.repairable and measure not in FIRST_FAILURE and means["other"]:
        # Exponential lives settle with the repairs; wear takes a lifetime to show.
        ageing = [e.life.mean for e in ready.events if e.life and (e.phases > 1 or not hasattr(e.life, "rates"))]
        wear = min(3 * min(ageing, default=0), 15 * max(fixed_periods(ready), default=math.inf))
        late = max([0.0, *(float(first - period) for first, period in calendars(ready))])
        return _round(late + max(6 * max(means["other"]), wear))
    try:
        lives = [result.value for result in evaluator.answer(tree, [Query(Measure.MTTF, None)], nodes)]
    except NoAnswerError:
        check_deadline()
        lives = []
    return _round(3 * max([life for life in lives if 0 < life < math.inf] or means["life"] or [1 / 3]))


def _round(time: float) -> float:
    decade = 10.0 ** math.floor(math.log10(min(time, 1e300)))
    return float(
        f"{next(step for step in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if step * decade >= min(time, 1e300)) * decade:.3g}"
    )


def _curve(
    options: Configuration, tree: Tree, measure: Measure, nodes: Names, start: float, end: float, since: float
) -> Results:
    def at(times: Sequence[float]) -> Results:
        queries = [Query(measure, time) for time in times if time > 0 or measure is not Measure.COST_RATE]
        return evaluator.answer(tree, queries, nodes)

    evaluator = Evaluator(replace(options, runs=options.runs or _PROBING_RUNS), since=since)
    last = at([end])
    points = min(_POINTS[result.kind] for result in last)
    if not options.runs and (estimates := [result.value for result in last if result.kind == "estimate"]):
        evaluator = Evaluator(_effort(options, min(estimates)), since=since)
    times = set(np.linspace(start, end, points + 1).tolist())
    times.update(time for time in _corners(evaluator.prepared(tree).tree, start, end, points) if start < time < end)
    results = at(sorted(times))
    found, warnings = list(results), results.warnings
    for _ in range(_REFINEMENTS if all(result.kind in ("exact", "pessimistic") for result in found) else 0):
        middles = _where_it_bends(found) - times
        if not middles or len(times) + len(middles) > _MOST_POINTS:
            break
        times |= middles
        found += at(sorted(middles))
    order = {node: place for place, node in enumerate(dict.fromkeys(result.node for result in found))}
    return Results(sorted(found, key=lambda result: (order[result.node], result.time)), warnings)


def _effort(options: Configuration, estimate: float) -> Configuration:
    """A curve starts near 0, where a relative precision takes endless runs. So its end sets their number."""
    precision = min(_CURVE_SLACK * options.precision, 0.5)
    if estimate < _RAREST_BY_PLAIN_RUNS:
        return replace(options, precision=precision)
    return replace(options, runs=math.ceil((2 / precision) ** 2 / min(estimate, 0.01)))


def _corners(tree: Tree, start: float, end: float, points: int) -> Iterator[float]:
    """Moments at which a curve may jump, each with the moment just before, and those at which it may have a kink."""
    budget = _MOST_JUMPS * points // _POINTS["exact"]
    periodic = calendars(tree)
    for calendar in periodic:
        counts = range(calendar.moments_until(exact_time(start)), calendar.moments_until(exact_time(end)))
        stride = max(1, math.ceil((counts.stop - counts.start) * len(periodic) / budget))
        for count in counts[::stride]:
            tick = float(calendar.first + count * calendar.period)
            yield from (tick * _JUST_BEFORE, tick)
    kinks: set[float] = set()
    for _, role, delay in delays(tree):
        if isinstance(delay, Deterministic) and role == "repair":
            kinks.update(
                float(count * exact_time(delay.delay)) for count in range(1, 1 + _MOST_REPAIRS * points // 200)
            )
        elif isinstance(delay, Deterministic):
            kinks.update((delay.delay * _JUST_BEFORE, delay.delay))
        else:
            kinks.update(delay.kinks)
    yield from sorted(kink for kink in kinks if kink > start)[:budget]


def _where_it_bends(results: Sequence[Result]) -> set[float]:
    """The middles of the steps on either side of each sample that lies visibly off the line through its neighbours."""
    middles: set[float] = set()
    for _, same in groupby(sorted(results, key=lambda r: (r.node, r.time)), key=lambda result: result.node):
        times, values = np.array([(result.time, result.value) for result in same], dtype=float).T
        steps: Floats = np.diff(times)
        with np.errstate(invalid="ignore"):
            line = (values[:-2] * steps[1:] + values[2:] * steps[:-1]) / (steps[1:] + steps[:-1])
            bends = np.abs(values[1:-1] - line) > _VISIBLE_BEND * np.ptp(values[np.isfinite(values)])
        is_wide = steps > 1e-6 * times[1:]
        bends &= is_wide[1:] & is_wide[:-1]  # a jump is not a bend
        middles.update((times[:-1] + steps / 2)[np.append(bends, False) | np.append(False, bends)].tolist())
    return middles


def reduced_curve(exact: Results, rate: Result, until: float) -> Results:
    """The unreliability of a constant rate at the same times, for as long as that rate is valid."""
    times = sorted(
        {time for result in exact if (time := result.time or 0.0) <= until} | {min(until, exact[-1].time or 0)}
    )

    def at(time: float) -> Result:
        lower, value, upper = (
            -math.expm1(-each * time) if time else 0.0 for each in (rate.lower, rate.value, rate.upper)
        )
        return replace(rate, measure=Measure.UNRELIABILITY.value, time=time, lower=lower, value=value, upper=upper)

    return Results(map(at, times))
