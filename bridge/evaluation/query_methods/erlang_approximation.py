"""Fixed delays as ever more Erlang stages, with Richardson extrapolation to infinitely many.

Valid in two cases, in which `plan/fixed_delays.py` shows that the values converge to the true one:

- every fixed delay in a chain starts at a random moment, which is spread widely beside its length;
- in the long run or for the MTTF, all modules together have one fixed clock and no calendar.

The margin is an estimate, so the result is never exact.
"""

import math
from dataclasses import replace

import numpy as np

from bridge.errors import NoAnswerError
from bridge.evaluation.composition import Composition
from bridge.evaluation.route import Computation, Question
from bridge.evaluation.selection import Router
from bridge.measures import PROBABILITIES, Measure
from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined, required
from bridge.methods.provenance import merged
from bridge.numerics.arrays import Bools, Floats
from bridge.plan.fixed_delays import fixed_delays, has_one_clock, load, regular_start, tells_order
from bridge.plan.steps import ModuleStep
from bridge.tree import Hypoexponential, Tree
from bridge.tree.calendars import general_delays
from bridge.tree.delays import delays, fixed_periods, has_fixed_delay, is_markovian

NAME = "Erlang stages, extrapolated"
_STAGES = (1, 2, 4, 8, 16, 32, 64, 128, 256)
_FEWEST_RUNS = 4
_LARGE_CHAIN = 500
_GOOD_ENOUGH = 1e-5
_TOO_ROUGH = 0.05
_NOISE = 1e-9
_STAGES_PER_PHASE = 4  # fewer are blunter than a life of many phases, and converge to another limit at first
_CORNERS = 8  # a curve has noticeable corners at up to this many times a fixed delay


def apply(question: Question, router: Router) -> Computation | Declined:
    if not has_fixed_delay(router.tree) or question.since:
        return Declined("it is for fixed delays, from time 0")
    route = _in_stages(router, 1).route(question)
    if route.offer is None:
        return route.refusal
    compositions = route.offer.compositions
    if not any(map(_staged_modules, compositions)):
        return Declined("no module needs it")
    obstacles = (_obstacle(each, is_transient=question.is_transient) for each in compositions)
    return next(
        filter(None, obstacles), Computation(compositions, lambda: _extrapolated(question, router), "approximate")
    )


def _in_stages(router: Router, stages: int) -> Router:
    return replace(router, stages=stages, engine=router.engine._replace(query_methods=("modular", "single_chain")))


def _module_trees(composition: Composition) -> dict[int, Tree]:
    steps = composition.plan.steps
    return {at: step.module.tree for at in composition.solutions if isinstance(step := steps[at], ModuleStep)}


def _staged_modules(composition: Composition) -> dict[int, Tree]:
    trees = _module_trees(composition)
    return {at: tree for at, tree in trees.items() if composition.solutions[at].state_space and general_delays(tree)}


def _extrapolated(question: Question, router: Router) -> BoundedValues:
    tree, times = router.tree, question.times
    longest = max(delay for _, _, delay in fixed_delays(tree))
    near_corner = times < (math.inf if fixed_periods(tree) else _CORNERS * longest)  # each tick brings new ones
    answers: list[BoundedValues] = []
    fewest = _FEWEST_RUNS
    for stages in _STAGES:
        route, answer = _in_stages(router, stages).follow(question)
        if answer is None or route.offer is None:
            if len(answers) < fewest:
                raise route.refusal.error
            break
        # More stages may have led to other modules.
        for composition in route.offer.compositions:
            required(_obstacle(composition, is_transient=question.is_transient))
        if question.measure is Measure.MTTF and np.isinf(answer.bounds).any():
            raise NoAnswerError("with Erlang stages it may never fail, by an order that fixed delays may not allow")
        answers.append(answer)
        staged = [
            (each.solutions[at], own) for each in route.offer.compositions for at, own in _staged_modules(each).items()
        ]
        phases = max(
            (len(d.rates) for _, own in staged for *_, d in delays(own) if isinstance(d, Hypoexponential)), default=1
        )
        fewest = max(fewest, 1 + math.ceil(math.log2(_STAGES_PER_PHASE * phases)))
        if fewest > len(_STAGES):
            raise NoAnswerError(f"a fixed delay would need too many Erlang stages beside a time of {phases} phases")
        if len(answers) < fewest:
            continue
        value, error = _limit(np.array([each.bounds for each in answers]), near_corner)
        if question.is_transient:
            error += value * sum(_hidden_waves(own, times, stages) for _, own in staged)
        size = max((solution.states for solution, _ in staged), default=0)
        if size > _LARGE_CHAIN or (len(answers) > _FEWEST_RUNS and (error <= _GOOD_ENOUGH * value).all()):
            break
    if (error > _TOO_ROUGH * value).any():
        raise NoAnswerError("Erlang stages for the fixed delays do not converge on this query")
    bounds = np.clip(
        [value[0] - error[0], value[1], value[2] + error[2]], 0, 1 if question.measure in PROBABILITIES else None
    )
    provenance = merged(each.provenance for each in answers)._replace(methods=answers[-1].provenance.methods)
    method = f"up to {_STAGES[len(answers) - 1]} Erlang stages, extrapolated"
    return BoundedValues(bounds, provenance.then(method, kind="approximate"))


def _limit(sequence: Floats, near_corner: Bools) -> tuple[Floats, Floats]:
    """Richardson's rule where the values show an error in powers of 1/stages; else the last value, with a wide margin.

    At a corner of the true curve the error falls only as the square root, and what is left is 2.4 times the last step.
    """
    is_infinite = np.isinf(sequence[-1])
    sequence = np.where(is_infinite, 0, sequence)
    steps = np.diff(sequence, axis=0)
    linear = 2 * sequence[1:] - sequence[:-1]
    second_steps = np.diff(linear, axis=0)
    quadratic = linear[-1] + second_steps[-1] / 3
    with np.errstate(divide="ignore", invalid="ignore"):
        first_ratio, second_ratio = steps[-2] / steps[-1], second_steps[-2] / second_steps[-1]
    noise = _NOISE * np.abs(sequence[-1])
    is_smooth = (np.abs(first_ratio - 2) < 0.3) & (
        (np.abs(second_ratio - 4) < 1.3) | (np.abs(second_steps[-2]) < noise)
    )
    wide = 4 * np.maximum(np.abs(steps[-1]), np.abs(steps[-2]) / math.sqrt(2))
    value = np.where(is_infinite, np.inf, np.where(is_smooth, quadratic, sequence[-1]))
    # Near a corner the values can follow the powers for a while and then leave them.
    return value, np.where(is_smooth & ~near_corner, np.abs(second_steps[-1]), wide) + 10 * noise


def _hidden_waves(tree: Tree, times: Floats, stages: int) -> Floats:
    """The relative height of the waves that a fixed delay leaves in a curve, where too few stages flatten them unseen.

    With a the delay over the spread of its start, they shrink by about a / sqrt(a^2 + 18) in each length of the delay.
    """
    height = np.zeros(len(times))
    for owner, _, delay in fixed_delays(tree):
        share, lengths = load(tree, owner, delay), times / delay
        wave = 2 * (share / math.hypot(share, 4.2)) ** lengths
        height = np.maximum(height, np.where(stages < 10 * lengths, wave, 0))
    return height


def _obstacle(composition: Composition, *, is_transient: bool) -> Declined | None:
    staged = _staged_modules(composition)
    if staged and composition.kind == "range":
        return Declined("a scheduler would see the Erlang stages of a fixed delay pass", is_telling=True)
    for index, tree in staged.items():
        if not is_transient and tells_order(tree) and not has_one_clock(tree):
            return Declined("Erlang stages can end in an order that the fixed delays never have", is_telling=True)
        if (regular := regular_start(tree)) is None:
            continue
        others = [each for at, each in _module_trees(composition).items() if at != index]
        is_only_clock = composition.copies[index] == 1 and not composition.period and all(map(is_markovian, others))
        if is_transient or not (has_one_clock(tree) and is_only_clock):
            owner, role = regular
            effect = "make sharp changes over time" if is_transient else "keep in step with another fixed time"
            reason = f'the fixed {role} of "{owner}" can {effect}, which Erlang stages would hide'
            return Declined(reason, is_telling=True, element=owner)
    return None
