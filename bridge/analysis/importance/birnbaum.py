"""The Birnbaum terms of every independent module for one node: one pass up the plan, and one down."""

import math
from dataclasses import dataclass

import numpy as np

from bridge.analysis.importance.module_probabilities import ModuleProbabilities, State, expected, has_calendar
from bridge.analysis.importance.static_modules import StaticModules
from bridge.errors import LimitError, NoAnswerError, TimeLimitError
from bridge.methods.protocols import ONE_OUTPUT
from bridge.methods.provenance import Provenance, merged
from bridge.numerics.arrays import Floats
from bridge.numerics.bdd.birnbaum import (
    DOWN,
    UP,
    BirnbaumTerms,
    crossing_of,
    effects_on_diagram,
    effects_on_vote,
    on_itself,
)
from bridge.numerics.bdd.probability import Bdd, CriticalPairs, Formula, Joint
from bridge.numerics.bdd.zbdd import CutSetUnions
from bridge.numerics.k_out_of_n import Curve, vote
from bridge.plan.modularisation import plan_apart
from bridge.plan.steps import BddStep, ModuleStep, Plan, VoteStep
from bridge.runtime import check_deadline, report_progress, time_limit
from bridge.tree.module import Module


@dataclass(frozen=True)
class ImportanceTerms:
    """Probabilities about one module and the node, each as (lower, value, upper)."""

    down: Floats
    rise: Floats
    fall: Floats
    rise_while_down: Floats
    fall_while_down: Floats
    node_if_down: Floats
    node_if_up: Floats
    in_cut_set: Floats  # some minimal cut set with this part is down; NaN where that is not known


class BirnbaumAnalysis:
    """`patience` is how long Fussell-Vesely may take, on top of its own limits."""

    def __init__(self, static: StaticModules, states: ModuleProbabilities, patience: float | None = None) -> None:
        self.warnings: list[str] = []
        self._plan, self.states = _solved_plan(static, states)
        steps = self._plan.steps
        self.modules: dict[int, Module] = {
            at: step.module for at, step in enumerate(steps) if isinstance(step, ModuleStep)
        }
        self.is_cycling = any(state.cycling for state in self.states.values())
        self._diagrams = {at: self._diagram(step) for at, step in enumerate(steps) if isinstance(step, BddStep)}
        self._negating = {at for at in self._diagrams if any(g[0] != "vote" for g in getattr(steps[at], "gates", ()))}
        self._crossings = {at: self._crossing(at) for at in self._diagrams}
        self._unions: dict[int, CutSetUnions] = {}
        self._uncovered: set[int] = set()
        self._find_unions(patience)
        self._single = [at for at, module in self.modules.items() if len(module.outputs) == 1]
        rows = expected(self._rows, list(self.states.values()))
        self.node: Floats = rows[0]
        self.figures: dict[int, ImportanceTerms] = {}
        for at, own in zip(self._single, rows[1:].reshape(-1, 8, 3), strict=True):
            if at in self._uncovered:
                own[-1] = math.nan
            self.figures[at] = ImportanceTerms(*own)

    @property
    def provenance(self) -> Provenance:
        of_modules = merged(state.provenance for state in self.states.values())
        return of_modules.then(*["BDD"] * bool(self._diagrams), *["quadrature"] * self.is_cycling)

    def _diagram(self, step: BddStep) -> Bdd:
        patterns = [self.states[at].patterns if at in self.states else ONE_OUTPUT for at in step.inputs]
        return Bdd(patterns, [Formula(*gate) for gate in step.gates])

    def _crossing(self, at: int) -> CriticalPairs | None:
        try:
            return crossing_of(self._diagrams[at], is_monotone=at not in self._negating)
        except LimitError as error:
            check_deadline()
            self.warnings.append(
                f'Birnbaum importance under "{self._plan.names[at][0]}" is a difference, with bounds where that loses '
                f"digits, because {error.message}"
            )
            return None

    def _find_unions(self, patience: float | None) -> None:
        if self._negating:
            self._uncovered.update(self.modules)
            self.warnings.append(
                "no Fussell-Vesely: under NOT or XOR the events of a minimal cut set can be down while the node is up"
            )
            return
        reasons = {}
        with time_limit(patience):
            for at in sorted(self._diagrams, key=lambda at: self._diagrams[at].width):
                try:
                    self._unions[at] = CutSetUnions(self._diagrams[at])
                except LimitError as error:
                    reasons[at] = "it takes too long" if isinstance(error, TimeLimitError) else error.message
        check_deadline()
        for at, step in reversed(list(enumerate(self._plan.steps))):
            if at in reasons or at in self._uncovered:
                self._uncovered.update(step.inputs)
        for at, reason in reasons.items():
            self.warnings.append(f'no Fussell-Vesely for the events under "{self._plan.names[at][0]}": {reason}')

    def _rows(self, chances_of_modules: list[Floats]) -> Floats:
        steps = self._plan.steps
        chances = dict(zip(self.states, chances_of_modules, strict=True))
        for at, step in enumerate(steps):
            if isinstance(step, VoteStep):
                chances[at] = np.array(vote(step.threshold, [Curve(*chances[each]) for each in step.inputs])[:2])
            elif isinstance(step, BddStep):
                chances[at] = np.array(self._diagrams[at].curve([Joint(chances[each]) for each in step.inputs])[:2])
        root = len(steps) - 1
        effects = {root: on_itself(chances[root].shape[1])}
        for at in reversed(range(len(steps))):
            for position, effect in self._on_step(at, [chances[each] for each in steps[at].inputs]).items():
                effects[steps[at].inputs[position]] = effect.through(effects[at])
        rows = [chances[root][DOWN]]
        for at in self._single:
            down, (rise, fall, given, cover) = chances[at][DOWN], effects[at]
            rows += [down, rise, fall, down * rise, down * fall, given[DOWN, DOWN], given[UP, DOWN]]
            rows.append(0 * down if at in self._uncovered else down * cover)
        return np.array(rows)

    def _on_step(self, at: int, chances: list[Floats]) -> dict[int, BirnbaumTerms]:
        step = self._plan.steps[at]
        if isinstance(step, VoteStep):
            return dict(enumerate(effects_on_vote(step.threshold, chances)))
        if not isinstance(step, BddStep):
            return {}
        diagram = self._diagrams[at]
        effects = effects_on_diagram(diagram, self._crossings[at], chances)
        if at in self._unions:
            for level, cover in self._unions[at].probabilities([chances[each] for each in diagram.order]).items():
                effects[diagram.order[level]] = effects[diagram.order[level]]._replace(cover=cover)
        return effects


def _solved_plan(static: StaticModules, states: ModuleProbabilities) -> tuple[Plan, dict[int, State]]:
    """A module whose outputs have no joint distribution is merged into the one around it, which has one output."""
    as_one: set[str] = set()
    while True:
        plan = plan_apart(static.dynamic_modules(as_one), static.node)
        modules = {at: step.module for at, step in enumerate(plan.steps) if isinstance(step, ModuleStep)}
        # An average passes through a product as long as only one factor follows a calendar.
        calendars = sum(len(module.outputs) for module in modules.values() if has_calendar(module))
        cycling = math.isinf(states.time) and calendars > 1
        found: dict[int, State] = {}
        for at, module in modules.items():
            check_deadline()
            report_progress("solving modules", len(found) / len(modules))
            try:
                found[at] = states.of_module(module, cycling=cycling)
            except TimeLimitError:
                raise
            except NoAnswerError as error:
                if len(module.outputs) == 1:
                    if cycling and has_calendar(module):
                        error.message += "; on a shared calendar the long run needs one, so give a time"
                    raise
                above = next(plan.names[index][0] for index, step in enumerate(plan.steps) if at in step.inputs)
                if above in as_one or above not in static.tree.nodes:
                    above = static.node
                as_one.add(above)
                states.warnings.append(f'all under "{above}" is ranked as one module, because {error.message}')
                break
        else:
            return plan, found
