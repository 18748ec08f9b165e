"""Figures, axes and lines in one style. No pyplot: a library must not touch its global state."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bridge.report.plotting_library import Artist, Axes, Figure
from bridge.results import Result
from bridge.tables import printable

# Okabe and Ito's colours, which people with any colour vision tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
GREY = "#666666"
_DASHES = ("-", "--", "-.", ":")
_MARKERS = ("o", "s", "^", "D", "v")
_LONGEST_LABEL = 48
_MOST_IN_LEGEND = 14
_LETTERS_ACROSS = 96
_TINY = 1e-3
_MOST_DECADES = 12


class Picture(Figure):
    """A figure that a notebook shows even though pyplot does not know it."""

    def _repr_png_(self) -> bytes:
        from bridge.report.images import rendered

        return rendered(self, "png")


def text(words: str, longest: int = _LONGEST_LABEL) -> str:
    """As matplotlib prints it letter for letter: `$` would start a formula."""
    words = printable(words).replace("\n", "\\n")
    if len(words) > longest:
        words = f"{words[: longest * 2 // 3]}…{words[-(longest // 3 - 1) :]}"
    return words.replace("$", r"\$")


def new_figure(panels: int, title: str, *, height: float | None = None) -> tuple[Figure, list[Axes]]:
    figure = Picture(figsize=(7.5, (height or (3.7 if panels == 1 else 2.7)) * panels + 0.7), layout="constrained")
    figure.suptitle(text(title, 80), x=0.012, ha="left", fontsize=12, fontweight="bold")
    found = [figure.add_subplot(panels, 1, index + 1) for index in range(panels)]
    for axes in found:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e4e4e4", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9)
        axes.xaxis.set_major_formatter(_tick)
        axes.yaxis.set_major_formatter(_tick)
    return figure, found


def _tick(value: float, _place: float) -> str:
    """Whole, because a common factor in the corner of the axes is easily overlooked."""
    if value == 0 or 1e-4 <= abs(value) < 1e7:
        return f"{value:.12g}"
    digits, exponent = f"{value:.11e}".split("e")
    return f"{float(digits):.12g}e{int(exponent)}"


def sign(figure: Figure, obtained: Iterable[tuple[str, str]]) -> None:
    """Say under the figure how its numbers were obtained, from their kinds and methods."""
    methods: dict[str, dict[str, None]] = {}
    for kind, method in obtained:
        if kind == "estimate":  # its method has the number of runs, which differs from point to point
            method = "simulation"
        methods.setdefault(kind, {})[method] = None
    meaning = {"range": "range (band: best to worst choices)", "estimate": "estimate (with confidence interval)"}
    words = ".  ".join(f"{meaning.get(kind, kind)}: {' | '.join(each)}" for kind, each in methods.items())
    lines = textwrap.wrap(words, 135, max_lines=3, placeholder=" …")
    figure.supxlabel("\n".join(text(line, 200) for line in lines), x=0.012, ha="left", fontsize=7, color=GREY)


@dataclass(frozen=True)
class Series:
    label: str
    places: Sequence[float]
    results: Sequence[Result]
    look: Literal["line", "dashed", "marked", "points"] = "line"
    limit: Result | None = None  # in the long run


def draw_series(
    axes: Axes, series: Sequence[Series], across: str, up: str, more: Sequence[tuple[Artist, str]] = ()
) -> None:
    """`more` has further entries for the legend."""
    entries = [(_draw(axes, each, index), each.label) for index, each in enumerate(series)]
    for index, each in enumerate(series):
        if each.limit and math.isfinite(each.limit.value):
            line = axes.axhline(each.limit.value, color=COLOURS[index % len(COLOURS)], linestyle=":", linewidth=1.1)
            entries += [(line, "long run")] if index == len(series) - 1 else []
    axes.set_xlabel(text(across))
    axes.set_ylabel(text(up))
    if all(each.look in ("line", "dashed") for each in series):
        axes.margins(x=0)
    _scale(axes, series)
    legend(axes, [*entries, *more])


def _draw(axes: Axes, series: Series, index: int) -> Artist:
    colour = COLOURS[index % len(COLOURS)]
    bounds = np.array([(each.lower, each.value, each.upper) for each in series.results]).reshape(-1, 3)
    lower, values, upper = np.where(np.isfinite(bounds), bounds, np.nan).T
    if series.look == "points":
        axes.vlines(series.places, lower, upper, color=colour, linewidth=1.1)
        marker = _MARKERS[index % len(_MARKERS)]
        return axes.plot(series.places, values, marker, color=colour, markersize=7 - index % 4, fillstyle="none")[0]
    if (lower < upper).any():
        axes.fill_between(series.places, lower, upper, color=colour, alpha=0.22, linewidth=0)
    dashes = "--" if series.look == "dashed" else _DASHES[index // len(COLOURS) % len(_DASHES)]
    marker = "o" if series.look == "marked" else ""
    style = {"color": colour, "linestyle": dashes, "marker": marker, "markersize": 3.5, "solid_joinstyle": "miter"}
    return axes.plot(series.places, values, linewidth=1.6 if len(values) < 1000 else 1.1, **style)[0]  # type: ignore[arg-type]


def _scale(axes: Axes, series: Sequence[Series]) -> None:
    """A log axis where values are tiny, or where one curve would lie flat under another."""
    positive = [[each.value for each in one.results if 0 < each.value < math.inf] for one in series]
    peaks = [max(values) for values in positive if values]
    if not peaks:
        return
    lowest = min(min(values) for values in positive if values)
    if (max(peaks) < _TINY and max(peaks) > 30 * lowest) or max(peaks) > 300 * min(peaks):
        # A curve that starts from 0 passes through all decades. Its first moments should not set the scale.
        floor = min(float(np.quantile(values, 0.03 if len(values) > 50 else 0)) for values in positive if values)
        axes.set_yscale("log")
        axes.set_ylim(max(floor / 2, min(peaks) / 10**_MOST_DECADES), max(peaks) * 2)
        return
    if min(each.lower for one in series for each in one.results) < 0.3 * max(peaks):
        axes.set_ylim(bottom=0)


def legend(axes: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """Above the axes, where it hides nothing."""
    named = [(artist, label) for artist, label in entries if label]
    if not named:
        return
    shown = named[:_MOST_IN_LEGEND]
    widths = [len(text(label)) + 7 for _, label in shown]
    box = axes.legend(
        [artist for artist, _ in shown],
        ["x"] * len(shown),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=len(shown) if sum(widths) <= _LETTERS_ACROSS else max(1, _LETTERS_ACROSS // max(widths)),
        frameon=False,
        fontsize=9,
        borderaxespad=0.2,
        columnspacing=1.4,
        title=f"the first {len(shown)} of {len(named)}" if len(shown) < len(named) else None,
    )
    # Set afterwards, because matplotlib takes a label that starts with an underscore as none.
    for entry, (_, label) in zip(box.get_texts(), shown, strict=True):
        entry.set_text(text(label))


def draw_dots(axes: Axes, rows: Sequence[tuple[str, Result]], across: str) -> None:
    """One value on each line, with its bounds."""
    finite = [result.value for _, result in rows if 0 < result.value < math.inf]
    for place, (_, result) in enumerate(rows):
        if math.isfinite(result.upper):
            axes.hlines(place, result.lower, result.upper, color=COLOURS[0], linewidth=2)
        axes.plot([result.value], [place], "o", color=COLOURS[0])
    labels = [text(label) + ("" if math.isfinite(result.value) else " (infinite)") for label, result in rows]
    axes.set_yticks(range(len(rows)), labels)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xlabel(text(across, 80))
    if len(finite) == len(rows) and max(finite) > 100 * min(finite):
        axes.set_xscale("log")
        return
    axes.locator_params(axis="x", nbins=6)
    if finite and max(r.upper for _, r in rows) - min(r.lower for _, r in rows) < 1e-3 * max(finite):
        axes.set_xlim(0.999 * min(finite), 1.001 * max(finite))  # rounding should not look like disagreement
