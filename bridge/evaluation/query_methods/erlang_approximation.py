"""Fixed delays as ever more Erlang stages, with Richardson extrapolation to infinitely many.

Valid where the values converge to that of the fixed delays. The margin is an estimate, so the result is approximate.
"""

import math
from dataclasses import replace

import numpy as np

from bridge.errors import NoAnswerError
from bridge.evaluation.route import Computation, Question
from bridge.evaluation.selection import Router
from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined
from bridge.methods.protocols import Solution
from bridge.methods.provenance import merged
from bridge.numerics.arrays import Bools, Floats
from bridge.plan.steps import ModuleStep
from bridge.tree import Deterministic, Hypoexponential, Tree
from bridge.tree.delays import delays, has_fixed_delay

NAME = "Erlang stages, extrapolated"
_STAGES = (1, 2, 4, 8, 16, 32, 64, 128, 256)
_FEWEST_RUNS = 4
_LARGE_CHAIN = 500
_GOOD_ENOUGH = 1e-5
_TOO_ROUGH = 0.05
_NOISE = 1e-9
_MAX_LOAD = 2
_CORNERS = 8  # a curve has noticeable corners at up to this many times a fixed delay


def apply(question: Question, router: Router) -> Computation | Declined:
    if not has_fixed_delay(router.tree) or question.since:
        return Declined("it is for fixed delays, from time 0")
    route = _in_stages(router, 1).route(question)
    if route.offer is None:
        return route.refusal
    staged = _staged_modules(route.offer)
    if not staged:
        return Declined("no module needs it")
    for tree, _ in staged if question.is_transient else ():
        if declined := _sharp_changes(tree):
            return declined
    return Computation(route.offer.compositions, lambda: _extrapolated(question, router), "approximate")


def _in_stages(router: Router, stages: int) -> Router:
    return replace(router, stages=stages, engine=router.engine._replace(query_methods=("modular", "single_chain")))


def _staged_modules(computation: Computation) -> list[tuple[Tree, Solution]]:
    return [
        (step.module.tree, solution)
        for composition in computation.compositions
        for index, solution in composition.solutions.items()
        if isinstance(step := composition.plan.steps[index], ModuleStep)
        and solution.state_space
        and has_fixed_delay(step.module.tree)
    ]


def _extrapolated(question: Question, router: Router) -> BoundedValues:
    tree, times = router.tree, question.times
    longest = max((delay.delay for _, _, delay in delays(tree) if isinstance(delay, Deterministic)), default=0.0)
    near_corner = times < _CORNERS * longest
    answers: list[BoundedValues] = []
    for stages in _STAGES:
        route, answer = _in_stages(router, stages).follow(question)
        if answer is None or route.offer is None:
            if len(answers) < _FEWEST_RUNS:
                raise route.refusal.error
            break
        answers.append(answer)
        if len(answers) < _FEWEST_RUNS:
            continue
        value, error = _limit(np.array([each.bounds for each in answers]), near_corner)
        error += np.where(np.isfinite(value), value, 0) * _hidden_waves(tree, times, stages)
        size = max((solution.states for _, solution in _staged_modules(route.offer)), default=0)
        if size > _LARGE_CHAIN or (len(answers) > _FEWEST_RUNS and (error <= _GOOD_ENOUGH * value).all()):
            break
    if (error > _TOO_ROUGH * value).any():
        raise NoAnswerError("Erlang stages for the fixed delays do not converge on this query")
    bounds = np.maximum([value[0] - error[0], value[1], value[2] + error[2]], 0)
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
    """The relative height of the waves that a fixed repair leaves in a curve, where too few stages flatten them unseen.

    With a the repair time over the spread of the life, they shrink by about a / sqrt(a^2 + 18) in each repair time.
    """
    height = np.zeros(len(times))
    for event in tree.events:
        if isinstance(event.life, Hypoexponential) and isinstance(event.repair, Deterministic) and event.repair.delay:
            load, repairs = event.repair.delay / event.life.standard_deviation, times / event.repair.delay
            if load <= _MAX_LOAD:
                wave = 2 * (load / math.hypot(load, 4.2)) ** repairs
                height = np.maximum(height, np.where(stages < 10 * repairs, wave, 0))
    return height


def _sharp_changes(tree: Tree) -> Declined | None:
    """Refuse stages at finite times where the true curve has jumps or sharp waves, which stages would hide."""
    for owner, role, delay in delays(tree):
        event = tree.nodes.get(owner)
        life = getattr(event, "life", None)
        if not isinstance(delay, Deterministic) or (role == "duration" and not _starts_by_clock(tree, owner)):
            continue
        # A repair is harmless if it starts at a random moment, spread out widely beside its own length.
        if (
            role == "repair"
            and isinstance(life, Hypoexponential)
            and delay.delay <= _MAX_LOAD * life.standard_deviation
        ):
            continue
        return Declined(
            f'the fixed {role} of "{owner}" makes sharp changes over time, which Erlang stages would hide',
            is_telling=True,
            element=owner,
        )
    return None


def _starts_by_clock(tree: Tree, name: str) -> bool:
    """Whether the renewal can start at moments known in advance."""
    starters = [each for each in tree.relations if name in (each.name, getattr(each, "calls", None))]
    by_period = any(isinstance(getattr(each, "every", None), Deterministic) for each in starters)
    return by_period or any(event.down_at_start for event in tree.events)
