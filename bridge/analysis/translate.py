"""Write a tree as a PRISM or JANI model, with its properties."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Literal, Self

from bridge.analysis.analyze import prepared
from bridge.analysis.queries import Values, check_node, expand, has_costs
from bridge.compiler.commands import Model
from bridge.compiler.lowering import enforce_priorities, lower
from bridge.compiler.next_state import Settings
from bridge.compiler.rendering import Property, render
from bridge.errors import InputError, LimitError, NoAnswerError, TimeLimitError
from bridge.evaluation.measures import Measuring
from bridge.evaluation.options import Configuration, configure
from bridge.evaluation.selection import Solver
from bridge.limits import MAX_PHASES
from bridge.plan.cache import PlanCache
from bridge.plan.canonical_form import canonical
from bridge.plan.modularisation import ModuleStep
from bridge.plan.rewrites.dependencies import fdep_to_or
from bridge.plan.rewrites.drop_irrelevant import drop_irrelevant
from bridge.plan.symmetry import find_symmetric_events
from bridge.runtime import time_limit
from bridge.tree import Crew, Tree
from bridge.tree.module import Module

# Looking for real choices only decides the type of the model, so it is not worth a long wait.
_STATES_TO_SEARCH = 300_000


class Translation(str):
    """The text of a model. A JANI model holds its properties; those of a PRISM model are in `properties`."""

    model_type: str
    properties: str
    warnings: tuple[str, ...]

    def _with(self, model_type: str, properties: str, warnings: Iterable[str]) -> Self:
        self.model_type, self.properties, self.warnings = model_type, properties, tuple(warnings)
        return self


def translate(
    tree: Tree,
    to: Literal["prism", "jani"] = "prism",
    *,
    times: Values | None = None,
    node: str | None = None,
    stages: int | None = None,
    parameters: Mapping[str, float] | None = None,
    failed: str | Iterable[str] = (),
    ties: Literal["order"] | None = None,
    timeout: float | None = None,
) -> Translation:
    """Give the model of the top, or of another node. With `stages`, fixed delays become that many Erlang stages."""
    if to not in ("prism", "jani"):
        raise InputError(f"cannot translate to '{to}'; the languages are prism and jani")
    if stages is not None and not 1 <= stages <= MAX_PHASES:
        raise InputError(f"the number of stages must be from 1 to {MAX_PHASES:,}, not {stages}")
    moments = [1.0] if times is None else expand(times, "the time")
    if any(moment < 0 for moment in moments):
        raise InputError(f"a time cannot be negative: {min(moments):g}")
    options = configure({"parameters": parameters, "failed": failed, "ties": ties, "timeout": timeout})
    with time_limit(timeout):
        ready = prepared(tree, options)
        name = check_node(ready.tree, tree.top if node is None else node)
        model, warnings = exported_model(ready.tree, name, to, stages, options)
        if ready.tree.repairable and "failures" not in model.reward_rates:
            warnings.append("the tree is too large for a reward that counts failures, so the model has none")
        if ready.pessimistic:
            warnings.append("hazard(...) stands for a pessimistic constant rate; analyze says for which measures")
        model.notes[:0] = [f'The label "failed" holds while {name} is down.']
        model.notes += [warning[0].upper() + warning[1:] + "." for warning in warnings if warning not in model.notes]
        properties = list(_properties(model, moments, is_repairable=ready.tree.repairable))
        text = render(model, f"model.{to}.j2", properties)
        queries = render(model, "model.props.j2", properties) if to == "prism" else ""
    approximations = [note for note in model.notes if note.startswith("APPROXIMATION")]
    return Translation(text)._with(model.kind, queries, [*ready.tree.warnings, *approximations, *warnings])


def exported_model(
    tree: Tree, node: str, language: str, stages: int | None, options: Configuration
) -> tuple[Model, list[str]]:
    """The model of a prepared tree: a CTMC wherever no choice matters. Also gives what its user should know."""
    module = _module(tree, node)
    timing: Literal["clocks", "stages"] = "clocks" if language == "jani" else "stages"
    settings = Settings(ordered_ties=bool(options.ties), stages=stages, timing=timing, export=True)
    model = lower(module, settings)
    warnings = ["any choice is resolved by declared order"] if options.ties else []
    priorities = [command.priority for command in model.commands if command.rate is None]
    if model.kind == "sta":
        warnings.append("the tree has fixed or general delays, so this is a timed automaton, which Storm cannot check")
    elif len(set(priorities)) < len(priorities) and _may_have_real_choice(tree, module):
        warnings.append(
            "the tree has choices, so this is a Markov automaton; PRISM loads only the ctmc of --ties order"
        )
    elif priorities:
        model = _as_ctmc(lower(module, replace(settings, ordered_ties=True)), language, warnings)
    model = enforce_priorities(model)
    model.labels = {"failed": model.labels.pop("down_0"), **model.labels}
    return model, warnings


def _module(tree: Tree, node: str) -> Module:
    """The tree much as it was written, so that its reader finds every name again."""
    costed = has_costs(tree)
    if not costed:
        tree = drop_irrelevant(tree, node)
    tree = fdep_to_or(tree, node)
    queued = {name for crew in tree.relations_of(Crew) for name in crew.members}
    symmetric = find_symmetric_events(tree, {node, *(cost.node for cost in tree.costs)}, queued)
    return Module(tree=tree, outputs=(node,), symmetric=tuple(symmetric), costed=costed)


def _as_ctmc(model: Model, language: str, warnings: list[str]) -> Model:
    from bridge.compiler.eliminate_immediate import fuse

    try:
        fused = fuse(model)
    except LimitError as error:
        if isinstance(error, TimeLimitError):
            raise
        warnings.append(f"this is a Markov automaton without choices, because {error.message}")
        return model
    if fused.start is None:
        return fused
    if language == "jani":
        warnings.append(
            "events are drawn at time 0, which a JANI ctmc cannot say: this is an automaton without choices"
        )
        return model
    warnings.append(
        "events are drawn at time 0, so the properties weigh several initial states, which only PRISM does; "
        "for Storm, translate to jani"
    )
    return fused


def _may_have_real_choice(tree: Tree, module: Module) -> bool:
    measuring = Measuring(
        PlanCache(tree, reductions=True), Solver(Configuration(max_states=_STATES_TO_SEARCH)), stages=1
    )
    try:
        if module.costed:
            return measuring.solve(ModuleStep(*canonical(module)[::-1]), flows=True).kind == "range"
        return measuring.composition(module.outputs[0], flows=tree.repairable).kind == "range"
    except TimeLimitError:
        raise
    except NoAnswerError:
        return True


def _properties(model: Model, times: list[float], *, is_repairable: bool) -> Iterator[Property]:
    ever = "has_failed" if "has_failed" in model.labels else "failed"
    rewards = [name for name in model.reward_rates if name not in ("time", "uptime")]
    for time in times:
        bound = None if math.isinf(time) else time
        suffix = f"{time:.12g}".replace(".", "_").replace("+", "").replace("-", "_")
        yield Property(f"unreliability_{suffix}", "reach", ever, bound)
        # Storm has no rewards by time in an automaton.
        if bound is not None and is_repairable and model.kind != "ma":
            yield Property(f"unavailability_{suffix}", "at", "failed", bound)
            if "failures" in rewards:
                yield Property(f"frequency_{suffix}", "instant", "failures", bound)
            for name in rewards:
                remark = "Divided by the time, this is the mean unavailability." if name == "downtime" else ""
                yield Property(f"{name}_{suffix}", "total", name, bound, remark)
    yield Property("mttf", "until", ever)
    if is_repairable:
        yield Property("unavailability_inf", "steady", "failed")
        if "failures" in rewards:
            yield Property("frequency_inf", "long-run", "failures", remark="Its inverse is the MTBF.")
        yield from (Property(f"{name}_rate", "long-run", name) for name in rewards if name.endswith("_cost"))
