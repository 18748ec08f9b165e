"""From what a user asks to a list of queries."""

import math
from collections.abc import Iterable
from typing import Any, TypeAlias, cast

from bridge.errors import InputError, did_you_mean, wrong_type
from bridge.formats import parse_number
from bridge.limits import MAX_TIME_POINTS
from bridge.measures import FIRST_FAILURE, TIMELESS, TOTALS, Measure, Query
from bridge.options import check_names
from bridge.periods import exact_time
from bridge.tree import Event, Tree

Names: TypeAlias = str | Iterable[str] | None
# A number, "inf", or "START:STOP:STEP"; or several of those.
Values: TypeAlias = float | str | Iterable[float | str]


def listed(names: Names) -> list[str]:
    return (
        []
        if names is None
        else [names]
        if isinstance(names, str)
        else list(dict.fromkeys(check_names("a measure or node", names)))
    )


def check_tree(tree: object) -> Tree:
    if not isinstance(tree, Tree):
        raise wrong_type("the tree", "what bridge.load or bridge.parse gives", tree)
    return tree


def check_number(what: str, value: Any) -> float:
    try:
        if not isinstance(value, str | bytes | bool):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise wrong_type(what, "a number", value)


def check_node(tree: Tree, name: str) -> str:
    if not isinstance(name, str):
        raise wrong_type("a node", "a name", name)
    if name in tree.nodes:
        return name
    file = tree.source.file if tree.source else None
    if any(relation.name == name for relation in tree.relations):
        raise InputError(f'"{name}" is neither an event nor a gate, so it is never up or down', file=file, element=name)
    raise InputError(f'the tree has no node "{name}"{did_you_mean(name, tree.nodes)}', file=file, element=name)


def check_measure(name: str) -> Measure:
    if not isinstance(name, str):
        raise wrong_type("a measure", "a name", name)
    try:
        return Measure(name.strip().lower())
    except ValueError:
        hint = did_you_mean(name, map(str, Measure)) or f"; the measures are {', '.join(Measure)}"
        raise InputError(f"unknown measure '{name}'{hint}") from None


def expand(values: Values, what: str) -> list[float]:
    """The numbers that these stand for, without repeats. Steps are exact decimals, so 0:1:0.1 holds 0.3."""
    numbers: list[float] = []
    is_several = isinstance(values, Iterable) and not isinstance(values, str | bytes) and getattr(values, "ndim", 1) > 0
    for item in cast(Iterable[float | str], values if is_several else [values]):
        if not isinstance(item, str):
            numbers.append(check_number(what, item))
        elif ":" in item:
            numbers += _steps(item, what)
        else:
            numbers.append(math.inf if item.strip().lower() in ("inf", "infinity") else number(item, what))
        if len(numbers) > MAX_TIME_POINTS:
            raise InputError(f"more than {MAX_TIME_POINTS:,} values of {what}")
    if any(map(math.isnan, numbers)):
        raise InputError(f"{what} is not a number")
    return list(dict.fromkeys(number + 0.0 for number in numbers))


def number(text: str, what: str) -> float:
    try:
        return float(parse_number(text))
    except InputError as error:
        raise InputError(f"{what} '{text[:80]}': {error.message}") from None


def _steps(text: str, what: str) -> list[float]:
    pieces = text.split(":")
    if len(pieces) != 3:
        raise InputError(f"{what} '{text}': a range is START:STOP:STEP")
    start, stop, step = (exact_time(number(piece, what)) for piece in pieces)
    if step <= 0 or stop < start:
        raise InputError(
            f"{what} '{text}': " + ("the step must be positive" if step <= 0 else "it ends before it starts")
        )
    count = (stop - start) // step + 1
    if count > MAX_TIME_POINTS:
        raise InputError(f"{what} '{text}' has more values than the limit of {MAX_TIME_POINTS:,}")
    return [float(start + index * step) for index in range(count)]


def _is_constant(event: Event) -> bool:
    return event.life is None and event.chain is None and event.repair is None


def default_measures(tree: Tree) -> list[Measure]:
    if tree.repairable:
        return [Measure.UNAVAILABILITY, Measure.MTBF, *([Measure.COST_RATE] if tree.has_costs else [])]
    return [Measure.UNRELIABILITY, *([] if all(map(_is_constant, tree.events)) else [Measure.MTTF])]


def make_queries(tree: Tree, measures: Names, times: Values | None) -> tuple[list[Query], list[str]]:
    """The queries, and a warning for each that was asked for but has no meaning."""
    moments = [] if times is None else expand(times, "the time")
    if negative := [moment for moment in moments if moment < 0]:
        raise InputError(f"a time cannot be negative: {negative[0]:g}")
    chosen = list(dict.fromkeys(map(check_measure, listed(measures))))
    if moments and chosen and TIMELESS.issuperset(chosen):
        return [Query(measure, None) for measure in chosen], [f"the times are not used: {chosen[0]} has none"]
    queries, warnings = [], []
    for measure in chosen or default_measures(tree):
        if measure in TIMELESS:
            queries.append(Query(measure, None))
            continue
        wanted = moments or [_default_time(tree, measure, was_named=bool(chosen))]
        meaningless = math.inf if measure in TOTALS else 0.0 if measure is Measure.COST_RATE else None
        if meaningless in wanted:
            rate = "frequency" if measure is Measure.FAILURES else "cost-rate"
            problem = f"{measure} has no value at {meaningless:g}" + (f"; ask for {rate}" if meaningless else "")
            if len(wanted) == 1:
                raise InputError(problem)
            warnings.append(problem)
        queries += [Query(measure, moment) for moment in wanted if moment != meaningless]
    return queries, warnings


def _default_time(tree: Tree, measure: Measure, *, was_named: bool) -> float:
    if measure not in FIRST_FAILURE | TOTALS:
        return math.inf
    if was_named and not all(map(_is_constant, tree.events)):
        raise InputError(f"{measure} needs a time, such as -t 1000")
    return 1.0
