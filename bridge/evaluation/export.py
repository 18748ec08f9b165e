"""The model of a tree for other checkers: a CTMC wherever no choice matters, and else an automaton."""

from dataclasses import replace
from typing import Literal

from bridge.compiler.commands import Model
from bridge.compiler.lowering import enforce_priorities, lower
from bridge.compiler.next_state import Settings
from bridge.compiler.rendering import MAX_INLINED_SIZE
from bridge.compiler.rewards import inlined_size
from bridge.errors import LimitError, TimeLimitError
from bridge.evaluation.engines import ENGINES
from bridge.evaluation.selection import Router
from bridge.methods.protocols import Context, Demand
from bridge.options import Configuration
from bridge.plan.modularisation import plan_of_module
from bridge.plan.rewrites.dependencies import fdep_to_or
from bridge.plan.rewrites.drop_irrelevant import drop_irrelevant
from bridge.plan.symmetry import find_symmetric_events
from bridge.tree import Crew, Tree
from bridge.tree.module import Module

# Looking for real choices only decides the type of the model, so it is not worth a long wait.
_STATES_TO_SEARCH = 300_000


def exported_model(
    tree: Tree, node: str, language: str, stages: int | None, options: Configuration
) -> tuple[Model, list[str]]:
    """The model of a prepared tree, and what its user should know."""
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
    if "failures" in model.reward_rates and inlined_size(model, "failures") > 0.75 * MAX_INLINED_SIZE:
        del model.reward_rates["failures"]
        warnings.append("the model has no reward that counts failures, which would be too large for a checker to load")
    model = enforce_priorities(model)
    model.labels = {"failed": model.labels.pop("down_0"), **model.labels}
    return model, warnings


def _module(tree: Tree, node: str) -> Module:
    """The tree much as it was written, so that its reader finds every name again."""
    costed = tree.has_costs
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
    router = replace(Router.of(tree, Context(Configuration(max_states=_STATES_TO_SEARCH)), ENGINES["auto"]), stages=1)
    if module.costed:
        composition = router.compose_plan(plan_of_module(module, tree.top), Demand(flows=True, stages=1))
    else:
        composition = router.compose(module.outputs[0], flows=tree.can_recover)
    return composition.declined is not None or composition.kind == "range"
