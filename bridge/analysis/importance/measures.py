"""Importance measures of every event."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np

from bridge import tolerances
from bridge.analysis.importance.birnbaum import BirnbaumAnalysis, ImportanceTerms
from bridge.analysis.importance.module_probabilities import LOWER, UPPER, VALUE, ModuleProbabilities, product, ratio
from bridge.analysis.importance.results import Importance, Importances, ranked, when
from bridge.analysis.importance.sensitivity import interchangeable, slope
from bridge.analysis.importance.sensitivity_ranking import rank_by_sensitivity
from bridge.analysis.importance.static_modules import (
    StaticModules,
    always_down,
    configure_ranking,
    find_static_modules,
    never_fails,
    one_time,
)
from bridge.analysis.queries import check_measure, check_tree
from bridge.errors import NoAnswerError, TimeLimitError
from bridge.measures import Measure
from bridge.methods.provenance import merged
from bridge.numerics.arrays import Floats
from bridge.options import Configuration, Options
from bridge.results import Kind, Result
from bridge.runtime import check_deadline, report_progress, time_limit
from bridge.tree import Gate, Tree
from bridge.tree.module import Module

# The relative error of a sum of products of exact probabilities, where it has to survive a subtraction.
_ROUNDING = 1e-12


def importance(
    tree: Tree,
    measure: str | None = None,
    *,
    time: float | str | None = None,
    node: str | None = None,
    **options: Unpack[Options],
) -> Importances:
    """Rank the events by their part in the probability that the top, or another node, is down at a time.

    For any other `measure`, each event has a sensitivity only.
    """
    check_tree(tree)
    configuration = configure_ranking(options)
    with time_limit(configuration.timeout):
        asked = Measure.UNAVAILABILITY if measure is None else check_measure(measure)
        if asked is Measure.UNAVAILABILITY or (asked is Measure.UNRELIABILITY and not tree.can_recover):
            return Ranking(tree, time, node, configuration).run()
        return rank_by_sensitivity(tree, asked, time, node, configuration)


class Ranking:
    """With `patience`, Fussell-Vesely and the sensitivities each get that many seconds, and are then left out."""

    def __init__(
        self,
        tree: Tree,
        time: float | str | None,
        node: str | None,
        options: Configuration,
        patience: float | None = None,
    ) -> None:
        moment = one_time(tree, time)
        self._static: StaticModules = find_static_modules(tree, node, options)
        self._static.check_safe_side(self._static.node)
        self._states = ModuleProbabilities(options, moment)
        self._exact_states = ModuleProbabilities(options, moment, for_differences=True)
        self._patience = patience
        self._effects = effects = BirnbaumAnalysis(self._static, self._states, patience)
        self._provenance = merged([effects.provenance, self._static.substituted])
        self._kind, self._method = self._provenance.kind, self._provenance.text
        self._warnings = [*self._static.warnings, *self._states.warnings, *effects.warnings]
        self._has_ratios = effects.node[VALUE] > tolerances.UNDERFLOW

    def run(self) -> Importances:
        labels = self._static.labels
        rows, modules = [], []
        for at, part in self._effects.modules.items():
            figures = self._effects.figures.get(at)
            name = part.outputs[0]
            if len(part.tree.nodes) > 1:
                modules.append((part, figures))
                rows += [self._row(self._label(part), "module", self._measures(figures))] if figures else []
            elif figures and name in labels and not always_down(part.tree.events[0]):
                rows.append(self._row(labels[name], "event", self._measures(figures)))
        with time_limit(self._patience):
            rows += [row for part, figures in modules for row in self._inside(part, figures)]
        check_deadline()
        if not self._has_ratios:
            self._warnings.append(
                f'"{self._static.node}" is never down {when(self._states.time)}, or too rarely to divide by, '
                "so only Birnbaum importance has a value"
                + "; where repairs are instant, rank by --measure frequency"
                * self._static.written.repairable
            )
        return Importances(ranked(rows, self._static.written.nodes), self._total(), self._warnings)

    def _label(self, part: Module) -> str:
        """A gate that modularisation has added is named by its inputs."""

        def named(name: str) -> str:
            node = part.tree.nodes[name]
            if name in self._static.written.nodes or not isinstance(node, Gate) or not (node.is_or or node.is_and):
                return self._static.labels.get(name, name)
            return some(node.inputs, " or " if node.is_or else " and ")

        def some(names: Sequence[str], joint: str) -> str:
            return joint.join([*map(named, names[:3]), *[f"{len(names) - 3} more"] * (len(names) > 3)])

        return some(part.outputs, ", ")

    def _total(self) -> Result:
        lower, value, upper = np.minimum(self._effects.node, 1).tolist()
        measure = Measure.UNAVAILABILITY if self._static.written.can_recover else Measure.UNRELIABILITY
        return Result(
            node=self._static.node,
            measure=measure.value,
            time=self._states.time,
            value=value,
            lower=lower,
            upper=upper,
            kind=self._kind_of(is_exact=lower == upper),
            method=self._method,
            confirmed=self._provenance.confirmed,
        )

    def _kind_of(self, *, is_exact: bool) -> Kind:
        if is_exact:
            return "pessimistic" if self._static.is_pessimistic else "exact"
        return "approximate" if self._kind == "exact" else self._kind

    def _measures(self, figures: ImportanceTerms) -> dict[str, Floats]:
        found = {"probability": figures.down, "birnbaum": _difference(figures.rise, figures.fall)}
        if self._has_ratios:
            node = self._effects.node
            found["criticality"] = ratio(_difference(figures.rise_while_down, figures.fall_while_down), node)
            found["raw"], found["rrw"] = ratio(figures.node_if_down, node), ratio(node, figures.node_if_up)
            if not np.isnan(figures.in_cut_set).any():
                found["fussell_vesely"] = ratio(figures.in_cut_set, node)
        return {name: bounds if name in ("raw", "rrw") else np.minimum(bounds, 1) for name, bounds in found.items()}

    def _row(self, name: str, element: Literal["event", "module"], measures: dict[str, Floats]) -> Importance:
        bounds = {key: (float(each[LOWER]), float(each[UPPER])) for key, each in measures.items()}
        bounds = {key: (lower, upper) for key, (lower, upper) in bounds.items() if lower < upper}
        values: dict[str, Any] = {key: float(each[VALUE]) for key, each in measures.items()}
        kind = self._kind_of(is_exact=not bounds)
        return Importance(name=name, element=element, kind=kind, method=self._method, bounds=bounds, **values)

    def _inside(self, part: Module, figures: ImportanceTerms | None) -> Iterator[Importance]:
        labels, module = self._static.labels, self._label(part)
        is_hopeless = not self._has_ratios
        groups = interchangeable(part.tree, part.symmetric)
        for done, group in enumerate(groups):
            event = part.tree.nodes[group[0]]
            if group[0] not in labels or never_fails(event) or always_down(event):
                continue
            report_progress(f"sensitivities in {module}", done / len(groups))
            row = replace(self._row("", "event", {}), method="none")
            try:
                if not is_hopeless:
                    row = self._row("", "event", {"sensitivity": self._sensitivity(part, figures, group)})
                    row = replace(row, method=f"differences of {row.method}")
            except NoAnswerError as error:
                reason = "it takes too long" if isinstance(error, TimeLimitError) else error.message
                self._warnings.append(f'no sensitivity for some events in the module "{module}": {reason}')
                is_hopeless = True
            yield from (replace(row, name=labels[name], module=module) for name in group)

    def _sensitivity(self, part: Module, figures: ImportanceTerms | None, group: tuple[str, ...]) -> Floats:
        if figures is None or self._effects.is_cycling:
            change = self._slope(self._static.tree, self._static.node, group)
        else:
            # The chain rule keeps the digits of a module that is a small part of the whole.
            own = self._slope(part.tree, part.outputs[0], group)
            change = product(own, _difference(figures.rise, figures.fall))
        return ratio(change, self._effects.node)

    def _slope(self, tree: Tree, node: str, group: tuple[str, ...]) -> Floats:
        def answer(changed: Tree, measure: Measure) -> Result:
            return self._exact_states.result(changed, node, measure)

        return slope(answer, tree, Measure.UNAVAILABILITY, group)


def _difference(gain: Floats, loss: Floats) -> Floats:
    """There is seldom a loss. Where one cancels the digits of the gain, the bounds show it."""
    found: Floats = gain - loss[::-1]
    error = _ROUNDING * (gain[UPPER] + loss[UPPER])
    return found + error * np.array([-1, 0, 1]) if error > tolerances.EXACT * abs(found[VALUE]) else found
