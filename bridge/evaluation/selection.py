"""The one place that chooses: for a question, and for each module of its plan, the first method that accepts."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from importlib import import_module
from typing import Any, Protocol, TypeVar

from bridge.caches import BoundedCache
from bridge.evaluation.composition import Composition
from bridge.evaluation.engines import Engine
from bridge.evaluation.entanglement import entangled_nodes
from bridge.evaluation.route import Computation, Question, Route
from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined, Selection, attempt
from bridge.methods.invariants import checked_values
from bridge.methods.protocols import Context, Demand, Method, Quantity, RewardSolution, Solution
from bridge.numerics.bdd.probability import Bdd
from bridge.plan.cache import PlanCache
from bridge.plan.modularisation import plan_of_module
from bridge.plan.steps import ModuleStep, Plan, PriorityStep
from bridge.runtime import check_deadline
from bridge.tree import Tree
from bridge.tree.delays import has_fixed_delay
from bridge.tree.module import Module

T = TypeVar("T")
Withdrawn = Mapping[
    tuple[str | None, Hashable], Declined
]  # by method and subject: those that had accepted, and gave up on the way

_CACHED_STATES = 4_000_000
_CACHED_COMPOSITIONS = 64


class QueryMethod(Protocol):
    """A file in `query_methods/`."""

    NAME: str

    def apply(self, question: Question, router: "Router") -> Computation | Declined: ...


def select(
    package: str, table: Iterable[str], subject: Hashable, withdrawn: Withdrawn, apply: Callable[[Any], T | Declined]
) -> Selection[T]:
    declined: list[tuple[str, Declined]] = []
    for entry in table:
        method = _loaded(package, entry)
        gave_up = withdrawn.get((method.NAME, subject)) if withdrawn else None
        outcome: T | Declined = gave_up or attempt(partial(apply, method))
        if not isinstance(outcome, Declined):
            return Selection(method.NAME, outcome, tuple(declined))
        declined.append((method.NAME, outcome))
    return Selection(None, None, tuple(declined))


@cache
def _loaded(package: str, entry: str) -> Any:
    return import_module(f"{package}.{entry}")


def _weight(selection: Selection[Solution]) -> int:
    return 100 + (selection.offer.states if selection.offer else 0)


@dataclass(frozen=True)
class Router:
    """Makes the routes of one prepared tree. Its variants share its caches, also across the points of a sweep."""

    plans: PlanCache
    context: Context
    engine: Engine
    stages: int | None = None  # the Erlang stages that stand in for fixed delays
    merged: frozenset[str] = frozenset()  # nodes that are solved as one chain each
    withdrawn: Withdrawn = field(default_factory=dict)
    _selections: BoundedCache[Selection[Solution]] = field(
        default_factory=lambda: BoundedCache(_CACHED_STATES, _weight)
    )
    _compositions: BoundedCache[Composition] = field(default_factory=lambda: BoundedCache(_CACHED_COMPOSITIONS))
    _bdds: dict[Hashable, Bdd] = field(default_factory=dict)

    @classmethod
    def of(cls, tree: Tree, context: Context, engine: Engine) -> "Router":
        return cls(PlanCache(tree, reductions=context.options.reductions), context, engine)

    @property
    def tree(self) -> Tree:
        return self.plans.tree

    def for_tree(self, tree: Tree, *, reductions: bool | None = None) -> "Router":
        plans = PlanCache(tree, reductions=self.context.options.reductions if reductions is None else reductions)
        return replace(self, plans=plans, _compositions=BoundedCache(_CACHED_COMPOSITIONS), _bdds={})

    def route(self, question: Question) -> Route:
        def apply(method: QueryMethod) -> Computation | Declined:
            return method.apply(question, self)

        return select("bridge.evaluation.query_methods", self.engine.query_methods, self.stages, self.withdrawn, apply)

    def follow(
        self,
        question: Question,
        *,
        postpone: Callable[[Computation], bool] = lambda _: False,
        at_instant: BoundedValues | None = None,
    ) -> tuple[Route, BoundedValues | None]:
        """The route that leads to the values. There are none where all methods decline, or the route is postponed.

        `at_instant` has the unavailability or availability at the same times, where that is known, as a check.
        """

        def travel(router: Router) -> tuple[Route, BoundedValues | None] | Declined:
            route = replace(router.route(question), faults=router._faults())
            if route.offer is None or postpone(route.offer):
                return route, None
            values = attempt(route.offer.run)
            if not isinstance(values, Declined):
                values = checked_values(values, question.measure, question.times, at_instant)
            if isinstance(values, Declined):
                return values._replace(culprit=values.culprit or (route.method, self.stages))
            return route, replace(values, provenance=values.provenance.then(warnings=route.faults))

        found = self.persist(travel)
        assert not isinstance(found, Declined)
        return found

    def _faults(self) -> tuple[str, ...]:
        return tuple(
            f'the method "{method}" failed a check and was not used: {declined.reason}; please report this tree'
            for (method, _), declined in self.withdrawn.items()
            if declined.is_fault
        )

    def persist(self, work: Callable[["Router"], T | Declined]) -> T | Declined:
        """Where a method gives up on the way, do the work again without it."""
        router = self
        while isinstance(outcome := attempt(partial(work, router)), Declined) and outcome.culprit:
            assert outcome.culprit not in router.withdrawn
            router = replace(router, withdrawn={**router.withdrawn, outcome.culprit: outcome._replace(culprit=None)})
        return outcome

    def compose(
        self, node: str, *, first_failure: bool = False, flows: bool = False, pointwise: Quantity | None = None
    ) -> Composition:
        """With `pointwise`, only that quantity is wanted, at given times. Then bounds on modules bound the node."""
        first_failure &= self.tree.can_recover
        demand = Demand(flows, pointwise, self.stages)

        def merge_until_independent() -> Composition:
            merged = self.merged if flows else self.merged | self.plans.worth_conditioning(node)
            while True:
                composition = self.compose_plan(
                    self.plans.plan(node, first_failure=first_failure, merged=merged), demand
                )
                entangled = set() if composition.declined else entangled_nodes(composition, node, demand)
                if not entangled:
                    return composition
                merged = merged | entangled if not entangled <= merged else frozenset([node])

        key = node, first_failure, demand, self.merged, self.engine.module_methods, frozenset(self.withdrawn)
        return self._compositions.get(key, merge_until_independent)

    def compose_plan(self, plan: Plan, demand: Demand) -> Composition:
        """Stops at the first module that no method accepts."""
        if any(isinstance(step, PriorityStep) for step in plan.steps):
            demand = demand._replace(flows=True)
        selections = {}
        for index, step in enumerate(plan.steps):
            if isinstance(step, ModuleStep):
                selections[index] = selection = self.select_module(step, demand)
                if selection.offer is None:
                    return Composition(plan, selections, declined=self._refusal(step, selection))
        return Composition(plan, selections, bdds=self._bdds)

    def select_module(self, step: ModuleStep, demand: Demand) -> Selection[Solution]:
        """Isomorphic modules get one solution."""
        check_deadline()
        table, withdrawn = self.engine.module_methods, self.withdrawn
        if demand.stages and not has_fixed_delay(step.module.tree):
            demand = demand._replace(stages=None)
        if "monte_carlo" not in table:
            demand = demand._replace(pointwise=None)  # no other method asks, so all measures share a solution

        def apply(method: Method) -> Solution | Declined:
            may_part = self.context.options.reductions and step.module.tree.relations
            return method.apply(
                step.module, demand._replace(solve_apart=self._apart if may_part else None), self.context
            )

        key = step.key, demand, table, frozenset(withdrawn)
        return self._selections.get(key, lambda: select("bridge.methods", table, step.key, withdrawn, apply))

    def _apart(self, module: Module, flows: bool) -> RewardSolution | Declined:
        from bridge.evaluation.nested import Nested

        engine, withdrawn = self.engine.without("monte_carlo"), dict(self.withdrawn)
        router = replace(self.for_tree(module.tree), engine=engine, stages=None, merged=frozenset())

        def composed(without: Declined | None = None) -> Composition:
            if without and without.culprit:
                withdrawn[without.culprit] = without._replace(culprit=None)
            present = replace(router, withdrawn=dict(withdrawn))
            if module.costed:
                return present.compose_plan(plan_of_module(module, module.tree.top), Demand())
            return present.compose(module.outputs[0], first_failure=module.first_failure, flows=flows)

        composition = composed()
        if composition.declined or composition.kind == "range":
            return composition.declined or Declined("it leaves a choice between two visits")
        return Nested(composition, composed, recovers=module.tree.can_recover)

    def _refusal(self, step: ModuleStep, selection: Selection[Solution]) -> Declined:
        refusal, module = selection.refusal, step.module
        if refusal.cause or not self.engine.refusal:
            return refusal._replace(is_telling=True)
        name = module.outputs[0] if module.outputs else module.tree.top
        return Declined(self.engine.refusal.format(name), is_telling=True, element=name)
