"""Choose the method for each part, and keep what has been solved."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from bridge.errors import FinalError, LimitError, NoAnswerError
from bridge.evaluation.options import Configuration
from bridge.methods import closed_form
from bridge.methods.protocols import Solution
from bridge.plan.conditioning import split_on_shared_events
from bridge.plan.modularisation import ModuleStep
from bridge.plan.truncation import can_truncate
from bridge.runtime import check_deadline
from bridge.tree import INSTANT, Deterministic, Distribution, Event, Hypoexponential, Inspection, Renewal, Tree
from bridge.tree.module import Module

if TYPE_CHECKING:
    from bridge.methods.state_space import StateSpaceBuilder

_SMALL_CHAIN = 20_000


class NeedsStagesError(Exception):
    """A part has a fixed delay that only Erlang stages can stand in for."""


def delays(tree: Tree) -> Iterator[tuple[str, str, Distribution]]:
    """Every delay that is neither instant nor a fixed period: its owner, its role and its distribution."""
    found: list[tuple[str, str, Distribution | None]] = []
    for event in tree.events:
        found += [(event.name, "life", event.life), (event.name, "repair", event.repair)]
    for relation in tree.relations:
        if isinstance(relation, Inspection | Renewal) and not isinstance(relation.every, Deterministic):
            found.append((relation.name, "period", relation.every))
        if isinstance(relation, Renewal):
            found += [(relation.name, "age", relation.age), (relation.name, "duration", relation.takes)]
    return ((owner, role, delay) for owner, role, delay in found if delay is not None and delay != INSTANT)


def has_fixed_delay(tree: Tree) -> bool:
    return any(isinstance(delay, Deterministic) for _, _, delay in delays(tree))


def has_instant_repair(tree: Tree) -> bool:
    """Whether a failure can be over in the instant in which it began."""
    by_renewal = any(each.trigger is not None and not each.takes for each in tree.relations_of(Renewal))
    return by_renewal or any(event.repair == INSTANT for event in tree.events)


def single_basic_event(module: Module) -> Event | None:
    node = module.tree.nodes.get(module.tree.top)
    is_alone = len(module.tree.nodes) == 1 and not module.tree.relations and not module.costed
    return node if is_alone and isinstance(node, Event) and not node.transient and node.chain is None else None


class Solver:
    """One solution for all parts that are alike, also across the points of a sweep."""

    def __init__(self, options: Configuration, *, all_in_stages: bool = False, may_simulate: bool = True) -> None:
        self.options = options
        self.may_simulate = may_simulate and options.engine == "auto"
        self.warnings: list[str] = []
        self.by_renewal = False  # in place of an unrolled chain
        self._all_in_stages = all_in_stages
        self._solved: dict[Hashable, Solution | NoAnswerError] = {}

    @cached_property
    def without_unrolling(self) -> "Solver":
        other = Solver(self.options, may_simulate=self.may_simulate)
        other.by_renewal, other.warnings, other.builder = True, self.warnings, self.builder
        return other

    @cached_property
    def builder(self) -> "StateSpaceBuilder":
        from bridge.checkers import storm

        storm.start()  # Storm loads while the compiler does
        from bridge.methods.state_space import StateSpaceBuilder

        return StateSpaceBuilder(storm.Limits(self.options.max_states, self.options.memory))

    def solve(self, step: ModuleStep, *, flows: bool, stages: int | None) -> Solution:
        if step.key in self._solved and not isinstance(known := self._solved[step.key], NoAnswerError):
            return known
        if (event := single_basic_event(step.module)) and (
            solution := self._without_chain(event, step.module.first_failure)
        ):
            self._solved[step.key] = solution
            return solution
        key = (step.key, flows, stages if has_fixed_delay(step.module.tree) else None)
        if key not in self._solved:
            try:
                solution = None if flows else self._by_conditioning(step.module) or self._by_truncation(step.module)
                self._solved[key] = solution or self.by_chain(step.module, flows=flows, stages=stages)
            except FinalError:
                raise
            except NoAnswerError as error:
                self._solved[key] = error
        if isinstance(outcome := self._solved[key], NoAnswerError):
            raise outcome
        return outcome

    def _without_chain(self, event: Event, first_failure: bool) -> Solution | None:
        if first_failure:
            event = replace(event, repair=None)
        life, repair = event.life, event.repair
        if life is None or event.restoration == 1:
            return self._drawn(event)
        if isinstance(life, Hypoexponential) and event.phases == 1:
            life = Hypoexponential((life.rates[0] * (1 - event.restoration),))
        elif event.restoration:
            return None
        solution = self._for_life(life, repair)
        if solution and event.susceptibility < 1:
            return closed_form.DefectiveLifetime(solution, event.susceptibility)
        return solution

    def _drawn(self, event: Event) -> Solution | None:
        if event.repair is None or not event.down_at_start:
            return closed_form.Constant(event.down_at_start)
        if event.repair == INSTANT:
            return None
        from bridge.methods.renewal import RepairedOnce

        return closed_form.DefectiveLifetime(RepairedOnce(event.repair), event.down_at_start)

    def _for_life(self, life: Distribution, repair: Distribution | None) -> Solution | None:
        engine = self.options.engine
        if isinstance(life, Hypoexponential) and isinstance(repair, Deterministic):
            if self._all_in_stages:
                return None
            if len(life.rates) == 1 and engine != "storm":
                return closed_form.FixedRepair(life.rates[0], repair.delay)
            if repair == INSTANT or engine == "formula":
                return None
            if self.by_renewal:
                from bridge.methods.renewal import AlternatingRenewal

                return AlternatingRenewal(life, repair)
            limits = self.builder.limits
            from bridge.methods.unrolled_chain import FailureCountingChain

            return FailureCountingChain(life.rates, repair.delay, limits, ask_storm=engine == "storm")
        if engine == "storm":
            return None
        if isinstance(life, Hypoexponential) and (repair is None or isinstance(repair, Hypoexponential)):
            repair_rates = repair.rates if repair else (0.0,)
            if len(life.rates) == len(repair_rates) == 1:
                return closed_form.Exponential(life.rates[0], repair_rates[0])
            if repair:
                return None
        from bridge.methods.renewal import AlternatingRenewal, Unrepaired

        return AlternatingRenewal(life, repair) if repair else Unrepaired(life)

    def _by_conditioning(self, module: Module) -> Solution | None:
        options = self.options
        is_markovian = all(isinstance(delay, Hypoexponential) for _, _, delay in delays(module.tree))
        split = split_on_shared_events(module) if options.reductions and is_markovian else None
        if split is None or options.engine == "formula":
            return None
        builder = self.builder
        from bridge.compiler.next_state import Settings
        from bridge.methods.conditioning import conditioned

        settings = Settings(ordered_ties=bool(options.ties))
        return conditioned(split, builder, settings, lambda: self.by_chain(module, flows=False, stages=None))

    def _by_truncation(self, module: Module) -> Solution | None:
        if not (self.options.reductions and self.options.engine != "formula" and can_truncate(module)):
            return None
        builder = self.builder
        from bridge.compiler.next_state import Settings
        from bridge.methods.state_truncation import by_truncation

        settings = Settings(ordered_ties=bool(self.options.ties), timing="ticks")
        try:
            builder.build(module, settings, flows=False, max_states=_SMALL_CHAIN)
        except LimitError:
            check_deadline()
            return by_truncation(module, lambda cut: builder.build(cut, settings, flows=False)[0])
        return None

    def by_chain(self, module: Module, *, flows: bool, stages: int | None) -> Solution:
        options = self.options
        name = module.outputs[0] if module.outputs else module.tree.top
        if options.engine == "formula":
            raise NoAnswerError(
                f'no formula answers "{name}": it needs a Markov chain; leave out --engine', element=name
            )
        for owner, role, delay in delays(module.tree):
            if not isinstance(delay, Hypoexponential | Deterministic):
                raise NoAnswerError(
                    f'no Markov chain can hold the {type(delay).__name__} {role} of "{owner}"', element=owner
                )
        if stages is None and has_fixed_delay(module.tree):
            raise NeedsStagesError
        builder = self.builder
        from bridge.compiler.next_state import Settings
        from bridge.methods.ctmc import CheckedByStorm, CtmcSolution

        settings = Settings(
            ordered_ties=bool(options.ties), reductions=options.reductions, stages=stages, timing="ticks"
        )
        built, ticks = builder.build(module, settings, flows=flows)
        if not built.automaton.timed.all():
            from bridge.methods.markov_automaton import MarkovAutomatonSolution

            return MarkovAutomatonSolution(built, ticks, self.warnings.append)
        if options.engine == "storm" and built.text and len(module.outputs) == 1 and not stages:
            return CheckedByStorm(built, builder.limits)
        return CtmcSolution(built, ticks)
