"""One chart for each kind of result."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Literal, TypeVar

import numpy as np

from bridge.analysis.compare import Comparison
from bridge.analysis.importance.results import Importances, when
from bridge.analysis.sweep import Sweep
from bridge.errors import NoAnswerError
from bridge.measures import COST_KINDS
from bridge.report.canvas import COLOURS, GREY, Series, draw_dots, draw_series, legend, new_figure, sign, text
from bridge.report.costs import Split
from bridge.report.plotting_library import Artist, Axes, Figure, FuncFormatter, LogLocator, NullFormatter, own_settings
from bridge.results import Result, Results, shown_value

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)
Look = Literal["line", "dashed", "marked", "points"]

_FEW_POINTS = 20
_MOST_BARS = 20
_OTHER_MODEL = "with exponential repair"


def _grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups: dict[K, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def _obtained(results: Iterable[Result]) -> list[tuple[str, str]]:
    return [(result.kind, result.method) for result in results]


def _is_timed(result: Result) -> bool:
    return result.time is not None and math.isfinite(result.time)


def _series(label: str, results: Sequence[Result], look: Look) -> Series:
    timed = sorted(filter(_is_timed, results), key=lambda result: result.time or 0)
    look = "marked" if look == "line" and len(timed) <= _FEW_POINTS else look
    limit = next((result for result in results if result.time == math.inf), None)
    return Series(label, [result.time or 0 for result in timed], timed, look, limit)


@own_settings()
def over_time(
    sets: Mapping[str, Sequence[Result]], title: str | None, looks: Mapping[str, Look] | None = None
) -> Figure:
    """A panel for each measure, with a curve for each set and node; dots for a measure at fewer than two times."""
    rows = [(name, result) for name, results in sets.items() for result in results]
    nodes = list(dict.fromkeys(result.node for _, result in rows))
    panels = _grouped(rows, lambda row: row[1].measure)
    is_curve = {m: len({r.time for _, r in own if _is_timed(r)}) > 1 for m, own in panels.items()}
    height = None if any(is_curve.values()) else 0.7 + 0.32 * min(60, max(map(len, panels.values())))
    figure, axes = new_figure(len(panels), title or ", ".join(nodes), height=height)

    def label(name: str, node: str, *more: str) -> str:
        return ", ".join(filter(None, [name, node if len(nodes) > 1 else "", *more]))

    for own, (measure, results) in zip(axes, panels.items(), strict=True):
        if is_curve[measure]:
            curves = _grouped(results, lambda row: (row[0], row[1].node))
            series = [
                _series(label(*key), [result for _, result in rows], (looks or {}).get(key[0], "line"))
                for key, rows in curves.items()
            ]
            draw_series(own, series, "time", measure)
            continue
        times = list(dict.fromkeys("" if r.time is None else when(r.time) for _, r in results))
        dots = [(label(name, r.node, when(r.time) * (len(times) > 1)) or r.node, r) for name, r in results]
        draw_dots(own, dots, f"{measure} {times[0]}" if len(times) == 1 else measure)
    sign(figure, _obtained(result for _, result in rows))
    return figure


@own_settings()
def comparison_chart(comparison: Comparison, title: str | None) -> Figure:
    looks: dict[str, Look] = dict.fromkeys(list(comparison.engines)[1:], "points")
    other = {_OTHER_MODEL: comparison.with_exponential_repair} if comparison.with_exponential_repair else {}
    return over_time({**comparison.engines, **other}, title, {**looks, _OTHER_MODEL: "dashed"})


@own_settings()
def reduction_chart(exact: Results, reduced: Results, rate: Result, until: float, title: str | None) -> Figure:
    """Twice: a log axis shows the margin while failure is unlikely, a linear one where the curves meet."""
    figure, axes = new_figure(2, title or f"{rate.node}: the reduced model against the exact one")
    names = "exact" if all(each.kind == "exact" for each in exact) else "full model", f"rate {shown_value(rate)}"
    for own in axes:
        is_first = own is axes[0]
        series = [_series(names[0] * is_first, exact, "line"), _series(names[1] * is_first, reduced, "dashed")]
        more: list[tuple[Artist, str]] = []
        if math.isfinite(until):
            more.append((own.axvline(until, color=GREY, linestyle=":"), f"valid until {until:.6g}" * is_first))
        draw_series(own, series, "" if is_first else "time", "unreliability", more)
    peak = max(result.value for result in [*exact, *reduced])
    if peak > 0:
        axes[0].set_yscale("linear")
        axes[0].set_ylim(0, 1.05 * peak)
        axes[1].set_yscale("log")
        axes[1].set_ylim(max(min(r.value for r in [*exact, *reduced] if r.value > 0), peak * 1e-10), 2 * peak)
    sign(figure, _obtained([*exact, rate]))
    return figure


@own_settings()
def sweep_chart(sweep: Sweep, totals: list[Result] | None, split: Split | None, title: str | None) -> Figure:
    """Across is the parameter with the most values. Each value of another, and each node and time, has its curve."""
    values = {name: {point.parameters[name] for point in sweep.points} for name in sweep.points[0].parameters}
    across = max(values, key=lambda name: len(values[name]))
    rows = [(point.parameters, result) for point in sweep.points for result in point.results]
    panels = _grouped((row for row in rows if not (split and row[1].measure in COST_KINDS)), lambda row: row[1].measure)
    nodes = list(dict.fromkeys(result.node for _, result in rows))
    figure, axes = new_figure(len(panels), title or ", ".join(nodes))
    for own, (measure, results) in zip(axes, panels.items(), strict=True):
        times = list(dict.fromkeys(result.time for _, result in results))

        def label(row: tuple[dict[str, float], Result], has_times: bool = len(times) > 1) -> str:
            others = [f"{name}={value:.6g}" for name, value in row[0].items() if name != across]
            return ", ".join([*others, *[row[1].node] * (len(nodes) > 1), *[when(row[1].time)] * has_times])

        series = []
        for name, curve in _grouped(results, label).items():
            curve.sort(key=lambda row: row[0][across])
            look: Look = "marked" if len(curve) <= _FEW_POINTS else "line"
            series.append(Series(name, [row[0][across] for row in curve], [row[1] for row in curve], look))
        up = measure if len(times) > 1 or times[0] is None else f"{measure} {when(times[0])}"
        more = _optimum(own, sweep, measure, across)
        if split and totals and measure == totals[0].measure:
            _stack(own, [point.parameters[across] for point in sweep.points], totals, split, more)
            own.set(xlabel=text(across), ylabel=text(up))
        else:
            draw_series(own, series, across, up, more)
        _spread(own, sorted(values[across]))
    sign(figure, _obtained(result for _, result in rows))
    return figure


def _optimum(axes: Axes, sweep: Sweep, measure: str, across: str) -> list[tuple[Artist, str]]:
    if sweep.best is None or measure != sweep.minimized:
        return []
    best = next(result for result in sweep.best.results if result.measure == measure)
    place = sweep.best.parameters[across]
    (marker,) = axes.plot([place], [best.value], "*", markersize=13, color="white", markeredgecolor="black", zorder=5)
    marker.set_clip_on(False)
    value = f"{best.value:.4g}" if best.kind == "exact" else shown_value(best)
    return [(marker, f"lowest{' tried' * bool(sweep.on_edge)}: {value} at {place:.4g}")]


def _stack(axes: Axes, places: list[float], totals: list[Result], split: Split, more: list[tuple[Artist, str]]) -> None:
    order = np.argsort(places)
    across = np.array(places)[order]
    kinds = [kind for kind in COST_KINDS if any(amounts[kind] for amounts in split)]
    colours = dict(zip(COST_KINDS, ("#56b4e9", "#009e73", "#e69f00"), strict=True))
    entries: list[tuple[Artist, str]] = []
    below = np.zeros(len(places))
    for kind in kinds:
        above = below + np.array([amounts[kind] for amounts in split])[order]
        area = axes.fill_between(across, below, above, color=colours[kind], alpha=0.8, linewidth=0)
        entries.append((area, kind.removesuffix("-cost")))
        below = above
    lower, total, upper = np.array([(each.lower, each.value, each.upper) for each in totals])[order].T
    axes.fill_between(across, lower, upper, color="black", alpha=0.2, linewidth=0)
    entries.append((axes.plot(across, total, color="black", linewidth=1.4)[0], "total"))
    axes.margins(x=0)
    axes.set_ylim(bottom=0)
    legend(axes, [*entries, *more])


def _spread(axes: Axes, values: list[float]) -> None:
    """A log axis for values that grow by factors rather than by steps."""
    if len(values) > 2 and values[0] > 0 and values[-1] >= 20 * values[0] and np.median(values) < 0.3 * values[-1]:
        axes.set_xscale("log")
        if values[-1] < 1000 * values[0]:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())


@own_settings()
def importance_chart(ranking: Importances, title: str | None) -> Figure:
    """Bars for the most critical, with Fussell-Vesely as a mark on each."""
    ranked = [row for row in ranking.grouped() if row.share is not None]
    if not ranked:
        raise NoAnswerError(
            f'no event has a share in the failure of "{ranking.total.node}", so there is nothing to plot'
        )
    rows, total = ranked[:_MOST_BARS], ranking.total
    title = title or f"{total.node}: what drives the {total.measure} {when(total.time)}"
    figure, (axes,) = new_figure(1, title, height=1.0 + 0.24 * len(rows))
    entries: dict[str, Artist] = {}
    for place, row in enumerate(rows):
        measure = "sensitivity" if row.criticality is None else "criticality"
        name = f"{measure} of a module" if row.element == "module" else measure
        colour = COLOURS[5 if row.element == "module" else 0 if measure == "criticality" else 2]
        entries[name] = axes.barh(place, row.share or 0, height=0.68, color=colour)[0]
        axes.hlines(place, *row.bounds.get(measure, (math.nan, math.nan)), color="black", linewidth=1)
        if row.fussell_vesely is not None:
            style = {"color": "white", "markeredgecolor": "black", "markersize": 4.5, "clip_on": False}
            entries["Fussell-Vesely"] = axes.plot([row.fussell_vesely], [place], "D", **style)[0]  # type: ignore[arg-type]
    axes.set_yticks(range(len(rows)), [text(row.name, 40) for row in rows])
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.grid(axis="y", visible=False)
    more = f" (the first {len(rows)} of {len(ranked):,})" if len(rows) < len(ranked) else ""
    axes.set_xlabel(f"% change in the {total.measure} for 1% more probability or rate{more}")
    legend(axes, [(artist, name) for name, artist in entries.items()])
    sign(figure, [(row.kind, row.method) for row in rows])
    return figure
