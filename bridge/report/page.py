"""`html_report`: one page that needs no network and prints well."""

import base64
import hashlib
import math
import os
import platform
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar, Unpack

from bridge import formats
from bridge.analysis.evaluator import Evaluator
from bridge.analysis.importance.cut_sets import find_cut_sets
from bridge.analysis.importance.measures import Ranking
from bridge.analysis.importance.results import Importances, without_empty_columns
from bridge.analysis.importance.sensitivity_ranking import rank_by_sensitivity
from bridge.analysis.queries import Names, Values, check_node, check_number, check_tree, expand, make_queries
from bridge.compiler.rendering import templates
from bridge.errors import InputError, NoAnswerError, TimeLimitError
from bridge.files import check_output, write_files
from bridge.limits import DEFAULT_PATIENCE
from bridge.measures import TIMELESS, Measure, Query
from bridge.options import Configuration, Options, check_path, configure
from bridge.report import charts
from bridge.report.assumptions import assumptions
from bridge.report.curves import trace
from bridge.report.drawing import draw
from bridge.report.images import rendered
from bridge.report.plotting_library import Figure
from bridge.results import SHOWN_COLUMNS, Result, shown
from bridge.runtime import check_deadline, report_progress, time_limit
from bridge.tables import printable
from bridge.tree import INSTANT, Event, Tree
from bridge.tree.describe import abridged, describe_failure, describe_relation, describe_rest

T = TypeVar("T")

_CUT_SETS = 25
_OPEN_ROWS = 25
_MOST_ROWS = 2000
_MOST_SOURCE = 200_000
_LIBRARIES = ("ftbridge", "stormpy", "oxidd", "numpy", "scipy", "numba", "matplotlib")


def html_report(
    tree: Tree,
    file: str | os.PathLike[str] | None = None,
    *,
    measures: Names = None,
    times: Values | None = None,
    node: str | None = None,
    patience: float = DEFAULT_PATIENCE,
    **options: Unpack[Options],
) -> "Page":
    """Write the page, and return its text. A section with no answer within `patience` seconds says so."""
    configuration = configure(options)
    check_tree(tree)
    if not 0 < check_number("patience", patience) < math.inf:
        raise InputError(f"patience must be positive and finite, not {patience}")
    sources = [tree.source.file] if tree.source else []
    if file is not None:
        check_output(check_path("file", file), sources)
    if configuration.parameters:
        tree = formats.with_parameters(tree, configuration.parameters)
    with time_limit(configuration.timeout):
        page = _Writer(tree, node, replace(configuration, parameters={}), patience).page(measures, times)
    if file is not None:
        write_files({Path(file): page}, sources)
    return page


class Page(str):
    """The text of a report, with the warnings on it and the reason for each section that has no answer."""

    warnings: tuple[str, ...] = ()


@dataclass
class _Section:
    missing: list[str] = field(default_factory=list)
    images: list[tuple[str, str]] = field(default_factory=list)  # what each shows, and its address


class _Writer:
    def __init__(self, tree: Tree, node: str | None, options: Configuration, patience: float) -> None:
        self._tree, self._options, self._patience = tree, options, patience
        self._node = check_node(tree, tree.top if node is None else node)
        for name in options.failed:
            check_node(tree, name)
        self._evaluator = Evaluator(options)
        self._warnings = list(tree.warnings)
        self._sections = {name: _Section() for name in ("results", "curves", "importance", "cut_sets")}

    def page(self, measures: Names, times: Values | None) -> Page:
        tree, sections = self._tree, self._sections
        queries, warnings = make_queries(tree, measures, times)
        self._warnings += warnings
        results = self._results(queries)
        if not results and not measures and tree.repairable:
            results = self._results([Query(Measure.MTTF, None)])  # the one that a pessimistic hazard rate still bounds
        self._curves(queries, times, answered={result.measure for result in results})
        moment = max(expand(times, "the time"), default=None) if times is not None else None
        # These choose a method for each module.
        own, share = replace(self._options, engine="auto", reductions=True), self._patience / 3
        ranking = self._attempt("importance", "No importance", lambda: self._ranking(moment, own, share))
        if ranking and any(row.share is not None for row in ranking):
            self._show("importance", "The most critical events", charts.importance_chart(ranking, None))
        cut_sets = self._attempt(
            "cut_sets",
            "No cut sets",
            lambda: find_cut_sets(tree, moment, self._node, own, max_order=None, top=_CUT_SETS, patience=share),
        )
        warnings = list(
            dict.fromkeys([*self._warnings, *(text for each in sections.values() for text in each.missing)])
        )
        page = Page(
            _render(
                node=self._node,
                tree=tree,
                results=without_empty_columns(SHOWN_COLUMNS, [_result_row(result) for result in results]),
                kinds={result.kind for result in [*results, *(ranking or ()), *(cut_sets or ())]},
                ranking=ranking,
                importance=_importance_tables(ranking) if ranking is not None else None,
                cut_sets=cut_sets,
                sheets=draw(tree, self._node, linked=True),
                assumptions=list(assumptions(tree, self._options)),
                warnings=warnings,
                tables=list(_model_tables(tree)),
                provenance=_provenance(tree, self._options),
                source=tree.source.text if tree.source and len(tree.source.text) <= _MOST_SOURCE else None,
                sections=sections,
            )
        )
        page.warnings = tuple(warnings)
        return page

    def _attempt(self, section: str, lack: str, compute: Callable[[], T]) -> T | None:
        report_progress(f"report: {section.replace('_', ' ')}")
        try:
            with time_limit(self._patience):
                found = compute()
        except NoAnswerError as error:
            check_deadline()
            too_long = f"no answer within {self._patience:g} s; raise --patience"
            self._sections[section].missing.append(
                f"{lack}: {too_long if isinstance(error, TimeLimitError) else error.message}."
            )
            return None
        self._warnings += getattr(found, "warnings", ())
        return found

    def _results(self, queries: list[Query]) -> list[Result]:
        """Measure by measure, so that one without an answer does not cost the others."""
        found: list[Result] = []
        for measure in dict.fromkeys(query.measure for query in queries):

            def answer(asked: Measure = measure) -> list[Result]:
                return self._evaluator.answer(
                    self._tree, [each for each in queries if each.measure is asked], self._node
                )

            found += self._attempt("results", f"No {measure}", answer) or []
        return found

    def _ranking(self, moment: float | None, options: Configuration, share: float) -> Importances:
        """A node whose repairs are all instant is never down, and yet it fails."""
        ranking = Ranking(self._tree, moment, self._node, options, share).run()
        if ranking.total.upper == 0 and any(event.repair == INSTANT for event in self._tree.events):
            return rank_by_sensitivity(self._tree, Measure.FREQUENCY, moment, self._node, options)
        return ranking

    def _curves(self, queries: list[Query], times: Values | None, answered: set[str]) -> None:
        if not any(event.life or event.chain or event.repair for event in self._tree.events):
            return
        timed = [measure for measure in dict.fromkeys(query.measure for query in queries) if measure not in TIMELESS]
        for measure in timed:
            if measure not in answered:
                self._sections["curves"].missing.append(f"No curve of {measure}, which has no result either.")
                continue

            def sample(asked: Measure = measure) -> list[Result]:
                return trace(self._evaluator, self._tree, asked, times, self._node)

            if curve := self._attempt("curves", f"No curve of {measure}", sample):
                if not any(result.upper for result in curve):
                    continue  # a flat line at 0
                title = f"{self._node}: {curve[0].measure}"
                self._show("curves", title, charts.over_time({"": curve}, title))

    def _show(self, section: str, description: str, figure: Figure) -> None:
        """As an image rather than inline, so that nothing in it is ever part of the page."""
        data = base64.b64encode(rendered(figure, "svg")).decode()
        self._sections[section].images.append((description, f"data:image/svg+xml;base64,{data}"))


def _result_row(result: Result) -> tuple[str, ...]:
    node, measure, time, *rest = shown(result)
    return node, measure, "long run" if result.time == math.inf else time, *rest


def _importance_tables(ranking: Importances) -> dict[str, Any]:
    header, rows = ranking.table()
    return {
        "header": header,
        "first": rows[:_OPEN_ROWS],
        "rest": rows[_OPEN_ROWS:_MOST_ROWS],
        "left_out": max(0, len(rows) - _MOST_ROWS),
    }


def _model_tables(tree: Tree) -> Iterator[tuple[str, tuple[str, ...], list[tuple[str, ...]], int]]:
    """Each with its title, header, rows and the number of rows that are left out."""
    alike: dict[Event, list[str]] = {}
    for event in tree.events:
        alike.setdefault(replace(event, name=""), []).append(event.name)
    chains = dict.fromkeys(event.chain for event in tree.events if event.chain)
    tables: dict[str, tuple[tuple[str, ...], Iterable[tuple[str, ...]]]] = {
        "Parameters": (("name", "value"), ((name, f"{value:.12g}") for name, value in tree.parameters.items())),
        "Events": (
            ("events", "failure", "repair", "other"),
            (
                (abridged(names), describe_failure(e), str(e.repair) if e.repair else "", describe_rest(e))
                for e, names in alike.items()
            ),
        ),
        "Dependencies and maintenance": (
            ("name", "acts on", "how"),
            ((each.name, abridged(each.members), describe_relation(each)) for each in tree.relations),
        ),
        "Chains": (
            ("chain", "from", "to", "rate"),
            (
                (
                    chain.name,
                    arc.source,
                    arc.target + " (down)" * (arc.target in chain.down),
                    _rate(arc.rate, arc.hazards),
                )
                for chain in chains
                for arc in chain.arcs
            ),
        ),
        "Costs of failure": (
            ("node", "each failure", "per unit of time down"),
            ((each.node, f"{each.failure:.10g}", f"{each.downtime:.10g}") for each in tree.costs),
        ),
    }
    for title, (header, lines) in tables.items():
        if rows := list(lines):
            yield title, *without_empty_columns(header, rows[:_MOST_ROWS]), max(0, len(rows) - _MOST_ROWS)


def _rate(rate: float, hazards: tuple[str, ...]) -> str:
    return f"from the hazard rate of {', '.join(hazards)}" if hazards else f"{rate:.10g}"


def _provenance(tree: Tree, options: Configuration) -> list[tuple[str, str]]:
    versions = [f"Python {platform.python_version()}"]
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    rows = []
    if source := tree.source:
        rows += [("Input", f"{Path(source.file).name} ({source.format})"), ("SHA-256 of the input", source.sha256)]
        rows += [("Parameters set", ", ".join(f"{n}={v:.12g}" for n, v in source.settings))] * bool(source.settings)
    effort = f"{options.runs:,} runs" if options.runs else f"relative half-width {options.precision:g}"
    return [
        *rows,
        ("Engine", options.engine + "; results and curves without reductions" * (not options.reductions)),
        ("Limits", f"{options.max_states:,} states and {options.memory:g} GB for one chain"),
        ("Any simulation", f"{effort}, confidence {options.confidence:g}, seed {options.seed}"),
        ("Versions", ", ".join(versions)),
    ]


def _render(**values: Any) -> str:
    def as_text(value: object) -> object:
        return printable(value) if type(value) is str else value

    environment = templates().overlay(autoescape=True, finalize=as_text, bytecode_cache=None)
    assert environment.loader is not None
    script, style = (environment.loader.get_source(environment, f"report/page.{suffix}")[0] for suffix in ("js", "css"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return environment.get_template("report/page.html.j2").render(script=script, style=style, digest=digest, **values)
