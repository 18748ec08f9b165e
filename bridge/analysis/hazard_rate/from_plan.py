"""From the plan of a node's first failure to a bound on its hazard rate."""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bridge import tolerances
from bridge.analysis.hazard_rate.module_bounds import ctmc_bound, event_bound
from bridge.analysis.hazard_rate.sampled_bound import SampledBound
from bridge.errors import NoAnswerError
from bridge.evaluation.composition import Composition
from bridge.evaluation.selection import Router
from bridge.methods.declining import Declined, attempt
from bridge.methods.protocols import ONE_OUTPUT, Context, Demand, Request, RewardSolution, Solution
from bridge.methods.provenance import Provenance
from bridge.numerics.arrays import Floats
from bridge.numerics.bdd.probability import Bdd, Formula
from bridge.numerics.hazard_bounds import components
from bridge.numerics.hazard_bounds.coherent_system import Block, CoherentSystemBound, Shared, Vote
from bridge.options import Configuration
from bridge.plan.steps import BddStep, ModuleStep, PriorityStep, VoteStep
from bridge.tree import GateKind

_MAX_TRIAL_STATES = 20_000


class UnprovableError(NoAnswerError):
    """The node has an unreliability curve, but nothing bounds it between samples."""


class BoundModel(NamedTuple):
    life: CoherentSystemBound
    composition: Composition

    @property
    def worst_choices(self) -> bool:
        return self.composition.kind == "range"

    def confirmation(self, until: float) -> Provenance:
        """Hold the curve that the bound rests on against both solvers of its chains, at the time that matters most."""
        if not any(solution.states for solution in self.composition.solutions.values()):
            return Provenance()
        life = self.life
        time = np.array([min(until if math.isfinite(until) else max(life.scales, default=1.0), life.known_until)])
        solved = attempt(lambda: self.composition.evaluate(Request(time, side=1, confirm="down", is_spot_check=True)))
        if isinstance(solved, Declined):
            return Provenance(confirmed=False, doubts=(solved.reason,))
        allowed = 2 * tolerances.OWN_ERROR[self.composition.kind]
        if not np.allclose(-np.expm1(-life.cumulative_hazard(time)), solved.curve.down, rtol=allowed, atol=0):
            return Provenance(confirmed=False, doubts=("the bound's own curve differs from that of the chain",))
        return solved.provenance._replace(methods=(), kind="exact")


class BoundBuilder:
    """Keeps the bound of each module, because a hierarchical reduction asks for them again and again."""

    def __init__(self, options: Configuration) -> None:
        # For chains that the plan does without: one is worth building only if it turns out small.
        self._trial_context = Context(replace(options, max_states=min(options.max_states, _MAX_TRIAL_STATES)))
        self._trial: Router | None = None
        self._chains: dict[Solution, tuple[Floats, components.HazardBound] | None] = {}

    def model(self, router: Router, node: str) -> BoundModel:
        composition = router.compose(node, first_failure=True, pointwise="down")
        if composition.declined:
            raise UnprovableError(composition.declined.reason)
        trial = self._trial or Router.of(router.tree, self._trial_context, router.engine)
        self._trial = trial.for_tree(router.tree)
        composition = _with_awkward_modules_merged(self._trial, node, composition)
        blocks: list[Block] = []
        place: dict[int, int] = {}
        for index in range(len(composition.plan.steps)):
            if not _is_joint(composition, index):
                blocks.append(self._block(composition, index, blocks, place))
                place[index] = len(blocks) - 1
        return BoundModel(CoherentSystemBound(blocks, len(blocks) - 1), composition)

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
            return SampledBound(composition.below(index), worse)
        if _is_awkward(composition, index):
            return SampledBound(composition.below(index))
        diagram = Bdd([ONE_OUTPUT] * len(step.inputs), [Formula(*gate) for gate in step.gates])
        return Shared(diagram.nodes, [place[step.inputs[source]] for source in diagram.order])

    def _module(self, composition: Composition, index: int, step: ModuleStep, blocks: list[Block]) -> Block:
        solution = composition.solutions[index]
        if not isinstance(solution, RewardSolution) and (event := step.module.basic_event):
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
            self._chains[solution] = ctmc_bound(self._as_one_chain(step, solution))
        if (found := self._chains[solution]) is None:
            return SampledBound(composition.below(index))
        (up, down), life = found
        if not down:
            return life
        blocks += [components.ConstantProbability(up, down), life]
        return Vote(1, {len(blocks) - 2: 1, len(blocks) - 1: 1})

    def _as_one_chain(self, step: ModuleStep, solution: Solution) -> Solution:
        if solution.state_space or self._trial is None:
            return solution
        trial = replace(self._trial, engine=self._trial.engine.only_chains)
        return trial.select_module(step, Demand()).offer or solution


def _is_joint(composition: Composition, index: int) -> bool:
    return index in composition.solutions and composition.solutions[index].patterns.shape[1] > ONE_OUTPUT.shape[1]


def _is_awkward(composition: Composition, index: int) -> bool:
    """Whether the step is anything but gates without negation over independent inputs."""
    step = composition.plan.steps[index]
    if isinstance(step, BddStep):
        return any(gate[0] != "vote" for gate in step.gates) or any(_is_joint(composition, s) for s in step.inputs)
    return isinstance(step, PriorityStep)


def _with_awkward_modules_merged(router: Router, node: str, composition: Composition) -> Composition:
    """One small chain has tighter bounds than a curve that is known only by its samples."""
    plan = composition.plan
    names = frozenset(name for at, each in enumerate(plan.names) if _is_awkward(composition, at) for name in each)
    if not names or composition.evaluate(Request(np.zeros(1), side=1)).curve.down[0]:
        return composition
    merged = replace(router, merged=names).compose(node, first_failure=True, pointwise="down")
    chains = [solution for solution in merged.solutions.values() if solution.states]
    is_small = all(each.state_space and each.states <= components.MAX_STATES for each in chains)
    return merged if is_small and not merged.declined else composition
