"""Write a tree as a PRISM or JANI model, with its properties."""

import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral
from typing import Literal, Self

from bridge.analysis.preparation import prepared
from bridge.analysis.queries import Values, check_node, expand
from bridge.compiler.commands import Model
from bridge.compiler.rendering import Property, render
from bridge.errors import InputError
from bridge.evaluation.export import exported_model
from bridge.limits import MAX_PHASES
from bridge.options import configure
from bridge.runtime import time_limit
from bridge.tree import Tree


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
    if stages is not None and not (isinstance(stages, Integral) and 1 <= stages <= MAX_PHASES):
        raise InputError(f"the number of stages must be from 1 to {MAX_PHASES:,}, not {stages}")
    moments = [1.0] if times is None else expand(times, "the time")
    if any(moment < 0 for moment in moments):
        raise InputError(f"a time cannot be negative: {min(moments):g}")
    options = configure({"parameters": parameters, "failed": failed, "ties": ties, "timeout": timeout})
    with time_limit(timeout):
        ready = prepared(tree, options)
        name = check_node(ready.tree, tree.top if node is None else node)
        model, warnings = exported_model(ready.tree, name, to, stages, options)
        if ready.pessimistic:
            warnings.append("hazard(...) stands for a pessimistic constant rate; analyze says for which measures")
        model.notes[:0] = [f'The label "failed" holds while {name} is down.']
        model.notes += [warning[0].upper() + warning[1:] + "." for warning in warnings if warning not in model.notes]
        properties = list(_properties(model, moments, is_repairable=ready.tree.repairable))
        text = render(model, f"model.{to}.j2", properties)
        queries = render(model, "model.props.j2", properties) if to == "prism" else ""
    return Translation(text)._with(model.kind, queries, [*ready.tree.warnings, *model.approximations, *warnings])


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
