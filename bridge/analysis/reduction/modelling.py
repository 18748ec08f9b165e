"""From the plan of a node's first failure to a life whose hazard rate can be bounded."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import numpy as np

from bridge.analysis.assembly import Assembly
from bridge.analysis.measuring import Measuring
from bridge.analysis.options import Configuration
from bridge.analysis.reduction.opaque import OpaqueLife
from bridge.analysis.solutions.base import ONE_OUTPUT, Request, Solution, WholeSolution
from bridge.analysis.solver import NeedsStagesError, Solver, lone_event
from bridge.errors import NoAnswerError, TimeLimitError
from bridge.graphs import postorder
from bridge.numerics import lifetimes, lives
from bridge.numerics.arrays import Floats, sums
from bridge.numerics.chain_lives import ChainLife, PeriodicLife
from bridge.numerics.chains import AT_TICK, PeriodicChain, calendar
from bridge.numerics.diagrams import Diagram, Formula
from bridge.numerics.passages import Leaking
from bridge.numerics.system_lives import Block, Shared, SystemLife, Vote
from bridge.periods import common_multiple
from bridge.plan.planning import DiagramStep, PartStep, Plan, PriorityStep, VoteStep
from bridge.tree import Distribution, Event, Fixed, GateKind, Lognormal, Phases, Uniform, Weibull
from bridge.tree.parts import Part

_MAX_TICKS_IN_CYCLE = 400
_MAX_CELLS = 10_000_000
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
        self._chains: dict[Solution, tuple[Floats, lives.Life] | None] = {}

    def model(self, measuring: Measuring, node: str) -> Model:
        try:
            assembly = measuring.assembly(node, first_failure=True, pointwise="down")
        except NeedsStagesError:
            raise UnprovableError("a fixed delay in it has no exact method") from None
        except TimeLimitError:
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
                return lives.Drawn(1 - event.down_at_start, event.down_at_start)
            if event.susceptibility == 1:
                return _event_life(event, event.life)
            blocks += [lives.Drawn(1 - event.susceptibility, event.susceptibility), _event_life(event, event.life)]
            return Vote(2, {len(blocks) - 2: 1, len(blocks) - 1: 1})
        if solution not in self._chains:
            self._chains[solution] = _chain_life(self._as_one_chain(step.part, solution))
        if (found := self._chains[solution]) is None:
            return OpaqueLife(_below(assembly, index))
        (up, down), life = found
        if not down:
            return life
        blocks += [lives.Drawn(up, down), life]
        return Vote(1, {len(blocks) - 2: 1, len(blocks) - 1: 1})

    def _as_one_chain(self, part: Part, solution: Solution) -> Solution:
        if isinstance(solution, WholeSolution) and hasattr(solution, "built"):
            return solution
        try:
            return self._trial.by_chain(part, flows=False, stages=None)
        except TimeLimitError:
            raise
        except NoAnswerError:
            return solution


def _event_life(event: Event, life: Distribution) -> lives.Life:
    match life:
        case Phases((rate,)):
            return lives.ExponentialLife(float(rate) * (1 - event.restoration))
        case Phases(rates):
            return lives.PhasesLife(tuple(map(float, rates)))
        case Weibull(shape, scale):
            return lives.ExponentialLife(1 / scale) if shape == 1 else lives.WeibullLife(float(shape), float(scale))
        case Lognormal(mu, sigma):
            return lives.LognormalLife(mu, sigma)
        case Uniform(low, high):
            return lives.BoundedLife(lifetimes.UniformTime(low, high))
        case Fixed(delay):
            return lives.BoundedLife(lifetimes.FixedTime(delay))


def _chain_life(solution: Solution) -> tuple[Floats, lives.Life] | None:
    """The probabilities of up and down at time 0, and the life from then if up. None where matrices cannot give it."""
    from bridge.analysis.solutions.markov import UP, MarkovSolution

    if not isinstance(solution, MarkovSolution):
        return None
    automaton = solution.built.automaton
    is_up = automaton.pattern == UP
    size, start = int(is_up.sum()), automaton.start()[0]
    if size > lives.MAX_STATES:
        return None
    first = np.array([start[is_up].sum(), start[~is_up].sum()])
    rates = automaton.matrix(automaton.rate_rows)[0]
    failing = rates.where(~is_up[rates.columns])
    leak = sums(failing.rows, failing.weights, automaton.size)[is_up]
    ticks = _ticks_of_one_cycle(solution.chain.ticks, size) if isinstance(solution.chain, PeriodicChain) else []
    if ticks is None:
        return None
    jumps = {tick: automaton.matrix(automaton.tick == tick)[0] for _, tick in ticks}
    if any((is_up[jump.rows] & ~is_up[jump.columns]).any() for jump in jumps.values()):
        return None
    if not first[0] or (leak == leak[0]).all():
        return first, lives.ExponentialLife(float(leak[0]) if first[0] else 0.0)
    chain, start = Leaking(rates.among(is_up), leak), start[is_up] / first[0]
    if not ticks:
        return first, ChainLife(chain, start)
    dense = {tick: jump.among(is_up).dense(size) for tick, jump in jumps.items()}
    return first, PeriodicLife(chain, start, [(moment, dense[tick]) for moment, tick in ticks])


def _ticks_of_one_cycle(ticks: Sequence[frozenset[Fraction]], size: int) -> list[tuple[float, int]] | None:
    period, found = float(common_multiple(*frozenset().union(*ticks))), []
    for moment, _, tick in islice(calendar(ticks), min(_MAX_TICKS_IN_CYCLE, _MAX_CELLS // max(size, 1) ** 2)):
        found.append((moment, tick))
        if moment * AT_TICK >= period:
            return found
    return None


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
    except TimeLimitError:
        raise
    except (NoAnswerError, NeedsStagesError):
        return assembly
    return merged if max(solution.states for solution in merged.solutions.values()) <= lives.MAX_STATES else assembly


def _below(assembly: Assembly, index: int) -> Assembly:
    """The assembly of one step, with only the parts under it."""
    steps = assembly.plan.steps
    needed = set(postorder([index], lambda at: steps[at].inputs))
    solutions = {at: solution for at, solution in assembly.solutions.items() if at in needed}
    return Assembly(Plan(steps[: index + 1], assembly.plan.names[: index + 1]), solutions)
