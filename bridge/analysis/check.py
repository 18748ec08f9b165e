"""What a tree holds, and how it would be solved."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Unpack

from bridge.analysis.analyze import Evaluator
from bridge.analysis.queries import check_node
from bridge.errors import FinalError, LimitError, NoAnswerError
from bridge.evaluation.measures import Measuring
from bridge.evaluation.options import Options, configure
from bridge.evaluation.selection import NeedsStagesError
from bridge.plan.modularisation import BddStep, ModuleStep, PriorityStep, Step, VoteStep
from bridge.runtime import time_limit
from bridge.tree import Dependency, Gate, GateKind, Node, Relation, Restriction, Tree

# A check should be quick, so unless asked it counts the states of small chains only.
_STATES_TO_COUNT = 30_000


@dataclass(frozen=True, kw_only=True)
class ModuleSummary:
    name: str
    copies: int  # identical modules, solved once
    events: int  # after rewriting; 0 for a gate that assembles other modules
    states: int | None
    method: str


@dataclass(frozen=True, kw_only=True)
class Overview:
    top: str
    repairable: bool
    elements: dict[str, int]
    parameters: dict[str, float]
    modules: tuple[ModuleSummary, ...]
    first_failure_modules: tuple[ModuleSummary, ...]  # with repair, unreliability and MTTF have a plan of their own
    warnings: tuple[str, ...]


def check(tree: Tree, *, node: str | None = None, **options: Unpack[Options]) -> Overview:
    """Say what the tree holds, its modules and the method that each would get."""
    configuration = configure(options)
    if "max_states" not in options:
        configuration = replace(configuration, max_states=_STATES_TO_COUNT)
    with time_limit(configuration.timeout):
        measuring = Evaluator(configuration).measuring(tree)
        ready = measuring.tree
        name = check_node(ready, tree.top if node is None else node)
        return Overview(
            top=name,
            repairable=tree.repairable,
            elements=dict(Counter(map(_kind, [*tree.nodes.values(), *tree.relations]))),
            parameters={key: float(value) for key, value in ready.parameters.items()},
            modules=tuple(_modules(measuring, name, first_failure=False)),
            first_failure_modules=tuple(_modules(measuring, name, first_failure=True)) if tree.repairable else (),
            warnings=ready.warnings,
        )


def _kind(element: Node | Relation) -> str:
    match element:
        case Gate(kind=GateKind.VOTE):
            return "or" if element.is_or else "and" if element.is_and else "vote"
        case Gate():
            return element.kind.value
        case Dependency():
            return "fdep" if element.probability == 1 else "pdep"
        case Restriction():
            return "mutex" if element.exclusive else "seq"
    return type(element).__name__.lower().replace("ratedependency", "rdep")


def _modules(measuring: Measuring, node: str, *, first_failure: bool) -> Iterator[ModuleSummary]:
    plan = measuring.planner.plan(node, first_failure=first_failure)
    for step, names in zip(plan.steps, plan.names, strict=True):
        states, method = _method(measuring, step)
        events = len(step.module.tree.events) if isinstance(step, ModuleStep) else 0
        yield ModuleSummary(name=names[0], copies=len(names), events=events, states=states, method=method)


def _method(measuring: Measuring, step: Step) -> tuple[int | None, str]:
    match step:
        case VoteStep():
            return None, f"{step.threshold} of {len(step.inputs)} independent modules"
        case PriorityStep():
            return None, f"{step.kind.upper()} of {len(step.inputs)} independent modules, by convolution"
        case BddStep():
            return None, f"BDD of {len(step.gates)} gates over {len(step.inputs)} modules"
    try:
        solution = measuring.solve(step, flows=False)
    except NeedsStagesError:
        return None, "Erlang stages, extrapolated (approximate), or simulation"
    except FinalError:
        raise
    except LimitError:
        return None, f"Storm's chain of over {measuring.solver.options.max_states:,} states; simulation past the limit"
    except NoAnswerError as error:
        return None, f"simulation, because {error.message}"
    return solution.states or None, "; ".join(solution.methods)
