"""Minimal cut sets: counted, and the most probable listed. They never feed a probability."""

import math
from dataclasses import replace
from itertools import islice
from numbers import Integral, Real
from typing import Unpack

import numpy as np

from bridge.analysis.importance.module_probabilities import (
    LOWER,
    UPPER,
    VALUE,
    ModuleProbabilities,
    State,
    expected,
    has_calendar,
)
from bridge.analysis.importance.results import CutSet, CutSets
from bridge.analysis.importance.sensitivity import interchangeable
from bridge.analysis.importance.static_modules import StaticModules, configure_ranking, find_static_modules, one_time
from bridge.analysis.importance.structure_function import StructureFunction, structure_function
from bridge.analysis.queries import check_tree
from bridge.errors import InputError, NoAnswerError, TimeLimitError
from bridge.methods.protocols import ONE_OUTPUT
from bridge.methods.provenance import Provenance, merged, weakest
from bridge.numerics.bdd import zbdd
from bridge.numerics.bdd.birnbaum import DOWN
from bridge.numerics.bdd.construction import Nodes, build, exported
from bridge.options import Configuration, Options
from bridge.runtime import check_deadline, report_progress, time_limit
from bridge.tree import Dependency, Event, Restriction, Tree
from bridge.tree.module import Module
from bridge.tree.transform import without_members

MAX_LISTED = 1_000_000
_ORDER_NOTE = (
    "The order of failures is left out: while the node is down, all events of some set are, but a set may need "
    "a certain order to take the node down, or be ruled out by it."
)
_NEGATION_NOTE = (
    "With NOT or XOR, a set takes the node down while all other events are up; one more failure may bring it back. "
    "These are not prime implicants, and a set's probability says nothing of the events outside it."
)
_PRODUCT_NOTE = (
    "The sets are ranked by the product of their events' own probabilities, which is not a set's probability where "
    "its events depend on each other or follow one calendar."
)


def cutsets(
    tree: Tree,
    *,
    time: float | str | None = None,
    node: str | None = None,
    max_order: int | None = None,
    top: int = 20,
    **options: Unpack[Options],
) -> CutSets:
    """Count the minimal cut sets of the top, or of another node, and list the `top` most probable at a time."""
    check_tree(tree)
    configuration = configure_ranking(options)
    if max_order is not None and not (isinstance(max_order, Real) and max_order >= 1):
        raise InputError(f"max-order must be at least 1, not {max_order}")
    if not (isinstance(top, Integral) and 0 <= top <= MAX_LISTED):
        raise InputError(f"top must be from 0 to {MAX_LISTED:,}, not {top}")
    with time_limit(configuration.timeout):
        return find_cut_sets(tree, time, node, configuration, max_order=max_order, top=top)


def find_cut_sets(
    tree: Tree,
    time: float | str | None,
    node: str | None,
    options: Configuration,
    *,
    max_order: int | None,
    top: int,
    patience: float | None = None,
) -> CutSets:
    """With `patience`, the sets are ranked by order if their events' probabilities take longer than that."""
    states = ModuleProbabilities(options, one_time(tree, time))
    shape = find_static_modules(tree, node, options)
    logic = structure_function(shape.written, shape.node)
    family, variables = _family(logic)
    longest = zbdd.highest_order(family)
    limit = max_order if max_order is not None and max_order < longest else None
    counts = zbdd.count_by_order(family, limit or longest)
    members = _Members(shape, logic, states)
    if top:
        with time_limit(patience):
            members.solve({variables[level] for level in np.unique(family.variable[2:]).tolist()})
        check_deadline()
    chances = np.array([members.chance(variable) for variable in variables])
    found = islice(zbdd.most_probable(family, chances, limit), top)
    rows = [members.cut_set(sorted(variables[level] for level in levels)) for levels in found]
    rows.sort(key=lambda row: (-float(f"{row.product or 0:.10g}"), row.order, [members.place[n] for n in row.events]))
    is_restricted = bool(shape.tree.relations_of(Restriction)) or any(event.transient for event in shape.tree.events)
    notes = {
        _ORDER_NOTE: logic.is_dynamic or is_restricted,
        _NEGATION_NOTE: bool(logic.negated),
        _PRODUCT_NOTE: any(row.product != row.probability for row in rows),
    }
    return CutSets(
        rows,
        node=shape.node,
        time=states.time,
        by_order={order: count for order, count in enumerate(counts) if count},
        max_order=max_order,
        method=members.provenance.text,
        notes=[note for note, applies in notes.items() if applies],
        warnings=[*shape.warnings, *states.warnings],
    )


def _family(logic: StructureFunction) -> tuple[Nodes, list[int]]:
    """The minimal cut sets, and the variable at each of their levels."""
    needs_closure = bool(logic.negated or logic.claims)
    function, variables = build([1] * logic.variables, logic.formulas, spare_nodes=needs_closure << 23)
    level = {variable: at for at, variable in enumerate(variables)}
    function = zbdd.upward_closure(function, [level[v] for v in logic.negated], [level[v] for v in logic.claims])
    return zbdd.minimal_sets(exported([function])), variables


class _Members:
    """The events and coins that cut sets are made of, each with its own probability."""

    def __init__(self, shape: StaticModules, logic: StructureFunction, states: ModuleProbabilities) -> None:
        self._shape, self._logic, self._states = shape, logic, states
        self._names = logic.events | {variable: f"{each.name} coin" for variable, each in logic.coins.items()}
        self.place = {self._names[variable]: variable for variable in self._names}
        self._own = {label: name for name, label in shape.labels.items()}
        self._modules = {
            event.name: module for module in shape.dynamic_modules().modules for event in module.tree.events
        }
        self._found: dict[int, State] = {}
        self._of_symmetric: dict[str, State] = {}

    def solve(self, variables: set[int]) -> None:
        try:
            for variable in sorted(variables):
                check_deadline()
                report_progress("solving events", len(self._found) / len(variables))
                self._found[variable] = self._state(variable)
        except NoAnswerError as error:
            reason = "it takes too long" if isinstance(error, TimeLimitError) else error.message
            name = self._names[variable]
            self._states.warnings.append(f'the sets are ranked by order, because "{name}" has no probability: {reason}')
            self._found.clear()

    @property
    def provenance(self) -> Provenance:
        return merged(state.provenance for state in self._found.values()).then("BDD")

    def chance(self, variable: int) -> float:
        return float(self._found[variable].bounds[DOWN, VALUE]) if variable in self._found else 0.5

    def _module(self, variable: int) -> Module | None:
        return self._modules.get(self._own.get(self._names[variable], "")) if variable in self._logic.events else None

    def _state(self, variable: int) -> State:
        if coin := self._logic.coins.get(variable):
            return self._alone(Event(name=coin.name, down_at_start=coin.probability))
        self._shape.check_safe_side(self._names[variable])
        name, module = self._own[self._names[variable]], self._module(variable)
        if module is None:
            event = self._shape.tree.nodes[name]
            assert isinstance(event, Event)
            return self._alone(event)
        if len(module.tree.nodes) == 1:
            return self._states.of_module(module)
        if name not in self._of_symmetric:
            group = next(names for names in interchangeable(module.tree, module.symmetric) if name in names)
            self._of_symmetric.update(dict.fromkeys(group, self._in_module(module, group)))
        return self._of_symmetric[name]

    def _alone(self, event: Event) -> State:
        tree = Tree(top=event.name, nodes={event.name: event}, repairable=event.recovers)
        return self._states.of_module(Module(tree=tree, outputs=(event.name,)))

    def _in_module(self, module: Module, group: tuple[str, ...]) -> State:
        if len(group) > 1 and not (math.isinf(self._states.time) and has_calendar(module)):
            # Asking for one symmetric event would break the symmetry, and blow up the chain. Their mean does not.
            try:
                joint = self._states.of_module(replace(module, outputs=group))
            except NoAnswerError:
                check_deadline()
            else:
                shares = np.array([(~joint.patterns).mean(axis=1), joint.patterns.mean(axis=1)])
                return replace(joint, patterns=ONE_OUTPUT, bounds=shares @ joint.bounds)
        by_itself = without_members(module.tree.relations, group[:1], (Dependency,))
        kept = [each for each in by_itself if each.members or not isinstance(each, Dependency)]
        return self._states.of_node(replace(module.tree, relations=tuple(kept)), group[0])

    def cut_set(self, variables: list[int]) -> CutSet:
        events = tuple(self._names[variable] for variable in variables)
        if not self._found and variables:
            nothing = dict.fromkeys(("product", "probability", "lower", "upper"))
            return CutSet(events=events, order=len(events), kind="exact", method="BDD", **nothing)
        states = [self._found[variable] for variable in variables]
        product = np.prod([np.ones(3), *(state.bounds[DOWN] for state in states)], axis=0)
        probability = self._probability(variables, product)
        shown = product if probability is None else probability
        kind = weakest(state.kind for state in states)
        return CutSet(
            events=events,
            order=len(events),
            product=float(product[VALUE]),
            probability=None if probability is None else float(probability[VALUE]),
            lower=float(shown[LOWER]),
            upper=float(shown[UPPER]),
            kind="pessimistic" if kind == "exact" and self._shape.is_pessimistic else kind,
            method=merged(state.provenance for state in states).then("BDD").text,
        )

    def _probability(self, variables: list[int], product: np.ndarray) -> np.ndarray | None:
        modules = {variable: module for variable in variables if (module := self._module(variable))}
        dependents = {
            n for module in modules.values() for each in module.tree.relations_of(Dependency) for n in each.members
        }
        is_dependent = any(self._own[self._names[variable]] in dependents for variable in modules)
        tosses_again = self._shape.written.repairable and any(variable in self._logic.coins for variable in variables)
        if len(set(modules.values())) < len(modules) or is_dependent or tosses_again:
            return None
        calendars = {variable: module for variable, module in modules.items() if has_calendar(module)}
        if math.isfinite(self._states.time) or len(calendars) < 2:
            return product
        if any(len(module.tree.nodes) > 1 for module in calendars.values()):
            return None
        try:
            cycling = {variable: self._states.of_module(module, cycling=True) for variable, module in calendars.items()}
        except NoAnswerError:
            check_deadline()
            return None
        states = [cycling.get(variable, self._found[variable]) for variable in variables]
        return np.asarray(expected(lambda chances: np.prod([c[DOWN] for c in chances], axis=0)[None], states)[0])
