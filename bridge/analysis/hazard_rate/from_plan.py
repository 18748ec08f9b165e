"""From the plan of a node's first failure to a life whose hazard rate can be bounded."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bridge.analysis.hazard_rate.module_bounds import chain_life, event_life
from bridge.analysis.hazard_rate.sampled_bound import OpaqueLife
from bridge.errors import FinalError, NoAnswerError
from bridge.evaluation.composition import Assembly
from bridge.evaluation.measures import Measuring
from bridge.evaluation.options import Configuration
from bridge.evaluation.selection import NeedsStagesError, Solver, lone_event
from bridge.graphs import postorder
from bridge.methods.protocols import ONE_OUTPUT, Request, Solution, WholeSolution
from bridge.numerics.arrays import Floats
from bridge.numerics.bdd.probability import Diagram, Formula
from bridge.numerics.hazard_bounds import components
from bridge.numerics.hazard_bounds.coherent_system import Block, Shared, SystemLife, Vote
from bridge.plan.modularisation import DiagramStep, PartStep, Plan, PriorityStep, VoteStep
from bridge.tree import GateKind
from bridge.tree.module import Part

_MAX_TRIAL_STATES = 20_000


class UnprovableError(NoAnswerError):
    """The node has an unreliability curve, but nothing bounds it between samples."""


class Model(NamedTuple):
    life: SystemLife
    worst_choices: bool


class Modeller:
    """Keeps the life of each part, because a level-by-level reduction asks for them again and again."""

    def __init__(self, options: Configuration) -> None:
        # For chains that the plan does without: one is worth building only if it turns out small.
        self._trial = Solver(
            replace(options, max_states=min(options.max_states, _MAX_TRIAL_STATES)), may_simulate=False
        )
        self._chains: dict[Solution, tuple[Floats, components.Life] | None] = {}

    def model(self, measuring: Measuring, node: str) -> Model:
        try:
            assembly = measuring.assembly(node, first_failure=True, pointwise="down")
        except NeedsStagesError:
            raise UnprovableError("a fixed delay in it has no exact method") from None
        except FinalError:
            raise
        except NoAnswerError as error:
            raise UnprovableError(error.message) from None
        assembly = _with_awkward_modules_merged(Measuring(measuring.planner, self._trial), node, assembly)
        blocks: list[Block] = []
        place: dict[int, int] = {}
        for index in range(len(assembly.plan.steps)):
            if not _is_joint(assembly, index):
                blocks.append(self._block(assembly, index, blocks, place))
                place[index] = len(blocks) - 1
        return Model(SystemLife(blocks, len(blocks) - 1), assembly.kind == "range")

    def _block(self, assembly: Assembly, index: int, blocks: list[Block], place: dict[int, int]) -> Block:
        """The block for this step; any that it is made of are added to `blocks`."""
        step = assembly.plan.steps[index]
        if isinstance(step, VoteStep):
            return Vote(step.threshold, Counter(place[source] for source in step.inputs))
        if isinstance(step, PartStep):
            return self._part(assembly, index, step, blocks)
        if isinstance(step, PriorityStep):
            # It is down only while the AND of its inputs is, or for a POR its first input.
            needed = step.inputs if step.kind is GateKind.PAND else step.inputs[:1]
            worse = SystemLife([*blocks, Vote(len(needed), Counter(place[source] for source in needed))], len(blocks))
            return OpaqueLife(_below(assembly, index), worse)
        if _is_awkward(assembly, index):
            return OpaqueLife(_below(assembly, index))
        diagram = Diagram([ONE_OUTPUT] * len(step.inputs), [Formula(*gate) for gate in step.gates])
        return Shared(diagram.nodes, [place[step.inputs[source]] for source in diagram.order])

    def _part(self, assembly: Assembly, index: int, step: PartStep, blocks: list[Block]) -> Block:
        solution = assembly.solutions[index]
        if not isinstance(solution, WholeSolution) and (event := lone_event(step.part)):
            if event.life is None or event.restoration == 1:
                return components.Drawn(1 - event.down_at_start, event.down_at_start)
            if event.susceptibility == 1:
                return event_life(event, event.life)
            blocks += [components.Drawn(1 - event.susceptibility, event.susceptibility), event_life(event, event.life)]
            return Vote(2, {len(blocks) - 2: 1, len(blocks) - 1: 1})
        if solution not in self._chains:
            self._chains[solution] = chain_life(self._as_one_chain(step.part, solution))
        if (found := self._chains[solution]) is None:
            return OpaqueLife(_below(assembly, index))
        (up, down), life = found
        if not down:
            return life
        blocks += [components.Drawn(up, down), life]
        return Vote(1, {len(blocks) - 2: 1, len(blocks) - 1: 1})

    def _as_one_chain(self, part: Part, solution: Solution) -> Solution:
        if hasattr(solution, "built"):
            return solution
        try:
            return self._trial.by_chain(part, flows=False, stages=None)
        except FinalError:
            raise
        except NoAnswerError:
            return solution


def _is_joint(assembly: Assembly, index: int) -> bool:
    return index in assembly.solutions and assembly.solutions[index].patterns.shape[1] > ONE_OUTPUT.shape[1]


def _is_awkward(assembly: Assembly, index: int) -> bool:
    """Whether the step is anything but gates without negation over independent inputs."""
    step = assembly.plan.steps[index]
    if isinstance(step, DiagramStep):
        return any(gate[0] != "vote" for gate in step.gates) or any(_is_joint(assembly, s) for s in step.inputs)
    return isinstance(step, PriorityStep)


def _with_awkward_modules_merged(measuring: Measuring, node: str, assembly: Assembly) -> Assembly:
    """One small chain has tighter bounds than a curve that is known only by its samples."""
    plan = assembly.plan
    names = frozenset(name for at, each in enumerate(plan.names) if _is_awkward(assembly, at) for name in each)
    if not names or assembly.curve(Request(np.zeros(1), side=1)).down[0]:
        return assembly
    try:
        merged = measuring.assembly(node, first_failure=True, pointwise="down", merged=names)
    except FinalError:
        raise
    except (NoAnswerError, NeedsStagesError):
        return assembly
    chains = [solution for solution in merged.solutions.values() if solution.states]
    return (
        merged if all(hasattr(each, "built") and each.states <= components.MAX_STATES for each in chains) else assembly
    )


def _below(assembly: Assembly, index: int) -> Assembly:
    """The assembly of one step, with only the parts under it."""
    steps = assembly.plan.steps
    needed = set(postorder([index], lambda at: steps[at].inputs))
    solutions = {at: solution for at, solution in assembly.solutions.items() if at in needed}
    return Assembly(Plan(steps[: index + 1], assembly.plan.names[: index + 1]), solutions)
