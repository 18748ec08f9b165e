"""From the plan of a node's first failure to a life whose hazard rate can be bounded."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bridge.analysis.hazard_rate.module_bounds import ctmc_bound, event_bound
from bridge.analysis.hazard_rate.sampled_bound import SampledBound
from bridge.errors import FinalError, NoAnswerError
from bridge.evaluation.composition import Composition
from bridge.evaluation.measures import Measuring
from bridge.evaluation.options import Configuration
from bridge.evaluation.selection import NeedsStagesError, Solver, single_basic_event
from bridge.graphs import postorder
from bridge.methods.protocols import ONE_OUTPUT, Request, RewardSolution, Solution
from bridge.numerics.arrays import Floats
from bridge.numerics.bdd.probability import Bdd, Formula
from bridge.numerics.hazard_bounds import components
from bridge.numerics.hazard_bounds.coherent_system import Block, CoherentSystemBound, Shared, Vote
from bridge.plan.modularisation import BddStep, ModuleStep, Plan, PriorityStep, VoteStep
from bridge.tree import GateKind
from bridge.tree.module import Module

_MAX_TRIAL_STATES = 20_000


class UnprovableError(NoAnswerError):
    """The node has an unreliability curve, but nothing bounds it between samples."""


class BoundModel(NamedTuple):
    life: CoherentSystemBound
    worst_choices: bool


class BoundBuilder:
    """Keeps the life of each part, because a level-by-level reduction asks for them again and again."""

    def __init__(self, options: Configuration) -> None:
        # For chains that the plan does without: one is worth building only if it turns out small.
        self._trial = Solver(
            replace(options, max_states=min(options.max_states, _MAX_TRIAL_STATES)), may_simulate=False
        )
        self._chains: dict[Solution, tuple[Floats, components.HazardBound] | None] = {}

    def model(self, measuring: Measuring, node: str) -> BoundModel:
        try:
            composition = measuring.composition(node, first_failure=True, pointwise="down")
        except NeedsStagesError:
            raise UnprovableError("a fixed delay in it has no exact method") from None
        except FinalError:
            raise
        except NoAnswerError as error:
            raise UnprovableError(error.message) from None
        composition = _with_awkward_modules_merged(Measuring(measuring.planner, self._trial), node, composition)
        blocks: list[Block] = []
        place: dict[int, int] = {}
        for index in range(len(composition.plan.steps)):
            if not _is_joint(composition, index):
                blocks.append(self._block(composition, index, blocks, place))
                place[index] = len(blocks) - 1
        return BoundModel(CoherentSystemBound(blocks, len(blocks) - 1), composition.kind == "range")

    def _block(self, composition: Composition, index: int, blocks: list[Block], place: dict[int, int]) -> Block:
        """The block for this step; any that it is made of are added to `blocks`."""
        step = composition.plan.steps[index]
        if isinstance(step, VoteStep):
            return Vote(step.threshold, Counter(place[source] for source in step.inputs))
        if isinstance(step, ModuleStep):
            return self._module(composition, index, step, blocks)
        if isinstance(step, PriorityStep):
            # It is down only while the AND of its inputs is, or for a POR its first input.
            needed = step.inputs if step.kind is GateKind.PAND else step.inputs[:1]
            worse = CoherentSystemBound(
                [*blocks, Vote(len(needed), Counter(place[source] for source in needed))], len(blocks)
            )
            return SampledBound(_below(composition, index), worse)
        if _is_awkward(composition, index):
            return SampledBound(_below(composition, index))
        diagram = Bdd([ONE_OUTPUT] * len(step.inputs), [Formula(*gate) for gate in step.gates])
        return Shared(diagram.nodes, [place[step.inputs[source]] for source in diagram.order])

    def _module(self, composition: Composition, index: int, step: ModuleStep, blocks: list[Block]) -> Block:
        solution = composition.solutions[index]
        if not isinstance(solution, RewardSolution) and (event := single_basic_event(step.module)):
            if event.life is None or event.restoration == 1:
                return components.ConstantProbability(1 - event.down_at_start, event.down_at_start)
            if event.susceptibility == 1:
                return event_bound(event, event.life)
            blocks += [
                components.ConstantProbability(1 - event.susceptibility, event.susceptibility),
                event_bound(event, event.life),
            ]
            return Vote(2, {len(blocks) - 2: 1, len(blocks) - 1: 1})
        if solution not in self._chains:
            self._chains[solution] = ctmc_bound(self._as_one_chain(step.module, solution))
        if (found := self._chains[solution]) is None:
            return SampledBound(_below(composition, index))
        (up, down), life = found
        if not down:
            return life
        blocks += [components.ConstantProbability(up, down), life]
        return Vote(1, {len(blocks) - 2: 1, len(blocks) - 1: 1})

    def _as_one_chain(self, module: Module, solution: Solution) -> Solution:
        if hasattr(solution, "built"):
            return solution
        try:
            return self._trial.by_chain(module, flows=False, stages=None)
        except FinalError:
            raise
        except NoAnswerError:
            return solution


def _is_joint(composition: Composition, index: int) -> bool:
    return index in composition.solutions and composition.solutions[index].patterns.shape[1] > ONE_OUTPUT.shape[1]


def _is_awkward(composition: Composition, index: int) -> bool:
    """Whether the step is anything but gates without negation over independent inputs."""
    step = composition.plan.steps[index]
    if isinstance(step, BddStep):
        return any(gate[0] != "vote" for gate in step.gates) or any(_is_joint(composition, s) for s in step.inputs)
    return isinstance(step, PriorityStep)


def _with_awkward_modules_merged(measuring: Measuring, node: str, composition: Composition) -> Composition:
    """One small chain has tighter bounds than a curve that is known only by its samples."""
    plan = composition.plan
    names = frozenset(name for at, each in enumerate(plan.names) if _is_awkward(composition, at) for name in each)
    if not names or composition.curve(Request(np.zeros(1), side=1)).down[0]:
        return composition
    try:
        merged = measuring.composition(node, first_failure=True, pointwise="down", merged=names)
    except FinalError:
        raise
    except (NoAnswerError, NeedsStagesError):
        return composition
    chains = [solution for solution in merged.solutions.values() if solution.states]
    return (
        merged
        if all(hasattr(each, "built") and each.states <= components.MAX_STATES for each in chains)
        else composition
    )


def _below(composition: Composition, index: int) -> Composition:
    """The assembly of one step, with only the parts under it."""
    steps = composition.plan.steps
    needed = set(postorder([index], lambda at: steps[at].inputs))
    solutions = {at: solution for at, solution in composition.solutions.items() if at in needed}
    return Composition(Plan(steps[: index + 1], composition.plan.names[: index + 1]), solutions)
