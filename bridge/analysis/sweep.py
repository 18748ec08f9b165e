"""Measures over the values of parameters, and the search for the best."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Unpack

from bridge import formats
from bridge.analysis.evaluator import Evaluator
from bridge.analysis.queries import Names, Values, check_measure, check_tree, expand, listed
from bridge.errors import BridgeError, InputError
from bridge.limits import MAX_SWEEP_POINTS
from bridge.measures import HIGHER_IS_BETTER
from bridge.options import Options, check_parameters, configure
from bridge.results import Result, Results
from bridge.runtime import report_progress, time_limit
from bridge.tree import Tree

_GRID = 16
_REFINEMENTS = 20
_GOLDEN = (3 - math.sqrt(5)) / 2


@dataclass(frozen=True, kw_only=True)
class SweepPoint:
    parameters: dict[str, float]
    results: Results


@dataclass(frozen=True, kw_only=True)
class Sweep:
    points: tuple[SweepPoint, ...]
    minimized: str | None  # the measure
    best: SweepPoint | None
    on_edge: tuple[str, ...]  # parameters whose best value is the lowest or highest that was tried
    warnings: tuple[str, ...]


def sweep(
    tree: Tree,
    vary: Mapping[str, Values],
    measures: Names = None,
    *,
    times: Values | None = None,
    node: Names = None,
    minimize: str | None = None,
    **options: Unpack[Options],
) -> Sweep:
    """Analyse the tree at every combination of values. With `minimize`, "LOW:HIGH" searches between two values."""
    configuration, vary = configure(options), check_parameters("vary", vary)
    check_tree(tree)
    if not vary:
        raise InputError("a sweep needs a parameter to vary: --vary NAME=VALUES")
    for name in vary.keys() & configuration.parameters.keys():
        raise InputError(f"the parameter '{name}' is both set and varied")
    goal = None if minimize is None else check_measure(minimize)
    if goal in HIGHER_IS_BETTER:
        raise InputError(f"the lowest {goal} is the worst; minimize unreliability, unavailability, frequency or a cost")
    searched = [name for name, values in vary.items() if isinstance(values, str) and values.count(":") == 1]
    if searched and goal is None:
        raise InputError(f"'{searched[0]}' needs a step, as START:STOP:STEP; LOW:HIGH goes with --minimize")
    grids = {name: _grid(name, values, is_interval=name in searched) for name, values in vary.items()}
    size = math.prod(map(len, grids.values()))
    if not 0 < size <= MAX_SWEEP_POINTS:
        raise InputError(f"a sweep has from 1 to {MAX_SWEEP_POINTS:,} points, not {size:,}")
    evaluator = Evaluator(replace(configuration, parameters={}))
    asked = [*listed(measures), *([goal] if goal else [])] or None
    points: dict[tuple[float, ...], SweepPoint] = {}

    def at(values: tuple[float, ...]) -> SweepPoint:
        if values not in points:
            report_progress("sweeping", min(1.0, len(points) / size))
            parameters = dict(zip(grids, values, strict=True))
            try:
                bound = formats.with_parameters(tree, {**configuration.parameters, **parameters})
                points[values] = SweepPoint(parameters=parameters, results=evaluator.analyze(bound, asked, times, node))
            except BridgeError as error:
                error.message += f" (at {', '.join(f'{name}={value:g}' for name, value in parameters.items())})"
                raise
        return points[values]

    with time_limit(configuration.timeout):
        for values in product(*grids.values()):
            point = at(values)
            if goal:
                _score(point, goal)  # refuses several times or nodes before the rest is solved
        for name in searched * (1 if len(searched) == 1 else 2):
            start = min(points, key=lambda values: _score(points[values], str(goal)).value)
            _refine(lambda values: _score(at(values), str(goal)).value, start, list(grids).index(name), grids[name])
    ordered = [points[values] for values in (sorted(points) if searched else points)]
    warnings = list(dict.fromkeys(warning for point in ordered for warning in point.results.warnings))
    if goal is None:
        return Sweep(points=tuple(ordered), minimized=None, best=None, on_edge=(), warnings=tuple(warnings))
    best = min(ordered, key=lambda point: _score(point, goal).value)
    edges = tuple(n for n, grid in grids.items() if len(grid) > 1 and best.parameters[n] in (min(grid), max(grid)))
    warnings += [f"the best {name} lies on the edge of its range; a better one may lie outside" for name in edges]
    winner = _score(best, goal)
    if winner.lower < winner.upper and any(p is not best and _score(p, goal).lower <= winner.upper for p in ordered):
        warnings.append(f"the best {goal} is within the error of others, so its place is not certain")
    return Sweep(points=tuple(ordered), minimized=goal.value, best=best, on_edge=edges, warnings=tuple(warnings))


def _grid(name: str, values: Values, *, is_interval: bool) -> list[float]:
    what = f"the value of {name}"
    if not is_interval:
        return expand(values, what)
    low, high = (expand(end, what)[0] for end in str(values).split(":"))
    if not low < high < math.inf:
        raise InputError(f"{what} '{values}': LOW must be below HIGH")
    shares = [step / _GRID for step in range(1, _GRID)]
    inner = [low * (high / low) ** share if low > 0 else low + (high - low) * share for share in shares]
    return [low, *(float(f"{value:.6g}") for value in inner), high]


def _score(point: SweepPoint, measure: str) -> Result:
    results = [result for result in point.results if result.measure == measure]
    if len(results) != 1:
        raise InputError(f"to minimize {measure}, give one time and one node")
    return results[0]


def _refine(
    score: Callable[[tuple[float, ...]], float], start: tuple[float, ...], axis: int, grid: list[float]
) -> None:
    """Golden-section search along one parameter, between the neighbours of the best point of the grid."""

    def along(value: float) -> float:
        return score((*start[:axis], value, *start[axis + 1 :]))

    best = start[axis]
    low = max((value for value in grid if value < best), default=best)
    high = min((value for value in grid if value > best), default=best)
    for _ in range(_REFINEMENTS):
        far = high if high - best > best - low else low
        trial = float(f"{best + _GOLDEN * (far - best):.6g}")
        if not low < trial < high or trial == best:
            break
        if along(trial) < along(best):
            best, trial = trial, best
        low, high = (low, trial) if trial > best else (trial, high)
