"""An installed PRISM, on the model that `translate` writes.

Valid for a tree whose delays are all of phase type and that leaves no choice. Rational arithmetic is exact; the bounds
of uniformisation and of interval iteration follow from the precision that PRISM is given.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from bridge.checkers import prism
from bridge.compiler.commands import Branch, Command, Model
from bridge.compiler.rendering import Property, render
from bridge.compiler.terms import ONE, TRUE, ZERO, Substitution, Term, choose, constant, total
from bridge.errors import NoAnswerError
from bridge.evaluation.export import exported_model
from bridge.evaluation.measures import mean_down_time
from bridge.evaluation.route import Computation, Question
from bridge.evaluation.selection import Router
from bridge.measures import COST_KINDS, COSTS, FIRST_FAILURE, HIGHER_IS_BETTER, Measure
from bridge.methods.bounded import BoundedValues
from bridge.methods.declining import Declined
from bridge.methods.provenance import Provenance
from bridge.numerics.arrays import Floats
from bridge.options import Configuration
from bridge.plan.rewrites.drop_irrelevant import drop_irrelevant
from bridge.tree import Tree
from bridge.tree.delays import fixed_periods, is_markovian

NAME = "PRISM"
# PRISM cuts off an absolute 1e-10 of the Poisson distribution of steps, which would lose a rare event whole. With this
# many steps on average, what it cuts off is 1e-10 of the value at a time between half and one and a half times as long.
_LEAST_STEPS = 420
_NEIGHBOURS = (1.0, 0.5, 1.5)
_TIMES_IN_ONE_RUN = 16  # the longest over the shortest
_RELATIVE_ERROR = 1e-8  # also covers the rounding of some ten million steps
_UNDERFLOW = 1e-300
_RATIONAL = Provenance(("PRISM, rational arithmetic",), confirmed=False)


def apply(question: Question, router: Router) -> Computation | Declined:
    tree, options = router.tree, router.context.options
    if question.since:
        return Declined("the engine prism does not answer an interval that starts after 0", is_telling=True)
    relevant = drop_irrelevant(tree, question.node)
    if not is_markovian(relevant) or fixed_periods(relevant):
        reason = "PRISM solves only Markov chains, and the tree has a delay that is fixed or not of phase type"
        return Declined(reason, is_telling=True)
    model, warnings = exported_model(tree, question.node, "prism", None, options)
    if model.kind != "ctmc":
        return Declined(f"PRISM solves only Markov chains: {warnings[-1]}", is_telling=True)
    return Computation((), lambda: _answer(tree, model, question, options), "approximate")


def _answer(tree: Tree, model: Model, question: Question, options: Configuration) -> BoundedValues:
    node, measure, times, _ = question
    if measure in FIRST_FAILURE:
        return _first_failure(model, measure, times, options)
    if measure in COSTS:
        return _cost(tree, model, measure, times, options)
    asking = _PrismSession(_counting_failures(model), options)
    reward = "uptime" if measure in HIGHER_IS_BETTER else "downtime"
    match measure:
        case Measure.MTBF:
            return asking.long_run("failures").inverse()
        case Measure.MTTR:
            return mean_down_time(node, asking.long_run("downtime"), asking.long_run("failures"))
        case Measure.FAILURES:
            later = asking.timed("total", "failures", times)
            if not tree.starting_down:
                return later
            return later + _first_failure(model, Measure.UNRELIABILITY, np.zeros(1), options)
        case Measure.FREQUENCY:
            reward = "failures"
    if math.isinf(times[0]):
        answer = asking.long_run(reward)
    elif measure in (Measure.MEAN_AVAILABILITY, Measure.MEAN_UNAVAILABILITY):
        answer = asking.timed("total", reward, times).scaled(1 / np.where(times > 0, times, 1))
        if not times.all():
            answer += asking.timed("instant", reward, np.zeros(1)).scaled(1.0 * (times == 0))
    else:
        answer = asking.timed("instant", reward, times)
    return answer if measure is Measure.FREQUENCY else _as_probability(answer)


def _first_failure(model: Model, measure: Measure, times: Floats, options: Configuration) -> BoundedValues:
    """On the chain that stops at the first failure, so that reliability has a sum of its own."""
    ever = model.labels.get("has_failed", model.labels["failed"])
    stopping = replace(
        model,
        commands=[replace(command, guard=~ever & command.guard) for command in model.commands],
        labels={"failed": ever},
        reward_rates={"time": ONE, "downtime": choose(ever, 1, 0), "uptime": choose(ever, 0, 1)},
    )
    asking = _PrismSession(stopping, options)
    if measure is Measure.MTTF:
        return asking.unbounded("until")
    reward = "uptime" if measure is Measure.RELIABILITY else "downtime"
    if math.isfinite(times[0]):
        return _as_probability(asking.timed("instant", reward, times))
    return _as_probability(asking.long_run(reward) if measure is Measure.RELIABILITY else asking.unbounded("reach"))


def _cost(tree: Tree, model: Model, measure: Measure, times: Floats, options: Configuration) -> BoundedValues:
    kinds = [kind.replace("-", "_") for kind in ((measure,) if measure in COST_KINDS else COST_KINDS)]

    def summed(amounts: dict[str, Term]) -> dict[str, Term]:
        return {"cost": total([ZERO, *(amounts[kind] for kind in kinds if kind in amounts)])}

    commands = [
        replace(command, branches=tuple(replace(each, earns=summed(dict(each.earns))) for each in command.branches))
        for command in model.commands
    ]
    asking = _PrismSession(replace(model, commands=commands, reward_rates=summed(model.reward_rates)), options)
    if math.isinf(times[0]):
        return asking.long_run("cost")
    if tree.starting_down:
        raise NoAnswerError("a node may be down at time 0, and PRISM's chain does not hold the costs of that moment")
    answer = asking.timed("total", "cost", times)
    return answer.scaled(1 / times) if measure is Measure.COST_RATE else answer


def _counting_failures(model: Model) -> Model:
    """A model without repair is exported without that reward."""
    if "failures" in model.reward_rates:
        return model
    down = model.labels["failed"]

    def counting(branch: Branch) -> Branch:
        return replace(branch, earns={"failures": choose(~down & Substitution(branch.updates)(down), 1.0, 0.0)})

    commands = [replace(command, branches=tuple(map(counting, command.branches))) for command in model.commands]
    return replace(model, commands=commands, reward_rates={**model.reward_rates, "failures": ZERO})


def _as_probability(answer: BoundedValues) -> BoundedValues:
    return replace(answer, bounds=np.minimum(answer.bounds, 1))


class _PrismSession:
    def __init__(self, model: Model, options: Configuration) -> None:
        self._model = model
        self._options = options

    def timed(self, form: Literal["instant", "total"], reward: str, times: Floats) -> BoundedValues:
        found: dict[float, list[float]] = {}
        for group in _of_similar_size(times.tolist()):
            shortest = min((time for time in group if time > 0), default=1.0)
            asked = [(time, share) for time in group for share in _NEIGHBOURS]
            properties = [Property(f"q{n}", form, reward, time * share) for n, (time, share) in enumerate(asked)]
            answers = self._ask(properties, "uniformisation", _LEAST_STEPS / shortest)
            for (time, _), answer in zip(asked, answers, strict=True):
                found.setdefault(time, []).append(answer)
        around = np.array([found[time] for time in times.tolist()])
        errors = np.where(times > 0, _RELATIVE_ERROR * around.max(axis=1) + _UNDERFLOW, 0)
        return _approximate(around[:, 0], errors, "PRISM, uniformisation")

    def unbounded(self, form: Literal["reach", "until"]) -> BoundedValues:
        query = Property("q", form, "failed")
        try:
            values = np.array(self._ask([query], "interval iteration"))
        except prism.NotConvergedError:
            return self._exactly(query)
        return _approximate(values, _RELATIVE_ERROR * np.nan_to_num(values, posinf=0), "PRISM, interval iteration")

    def long_run(self, reward: str) -> BoundedValues:
        """PRISM's iterations for the long run have no bound on their error."""
        return self._exactly(Property("q", "long-run", reward))

    def _exactly(self, query: Property) -> BoundedValues:
        return BoundedValues.sharp(self._ask([query], "rational arithmetic"), _RATIONAL)

    def _ask(self, properties: Sequence[Property], method: prism.Method, idle_rate: float = 1e-30) -> list[float]:
        # Without a command that is always enabled, PRISM would add a loop of rate 1, whatever the unit of time.
        idle = Command(comment="Changes nothing", guard=TRUE, rate=constant(idle_rate), branches=(Branch({}),))
        model = replace(self._model, commands=[*self._model.commands, idle])
        queries = render(replace(model, commands=[]), "model.props.j2", properties)
        return prism.check(render(model, "model.prism.j2"), queries, len(properties), method, self._options.memory)


def _of_similar_size(times: list[float]) -> Iterator[list[float]]:
    group: list[float] = []
    shortest = 0.0
    for time in sorted(times):
        if shortest and time > _TIMES_IN_ONE_RUN * shortest:
            yield group
            group, shortest = [], 0.0
        group.append(time)
        shortest = shortest or time
    yield group


def _approximate(values: Floats, errors: Floats, method: str) -> BoundedValues:
    return BoundedValues.within(values, errors, Provenance((method,), "approximate", confirmed=False))
