"""Hand guarded commands to the Jinja templates."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from bridge.compiler.commands import Branch, Command, Model
from bridge.compiler.naming import formula_names, function_names
from bridge.compiler.rewards import earned, is_zero, reward_rates
from bridge.compiler.terms import FALSE, ONE, ZERO, Term, any_of, binary, choose, subterms, total
from bridge.errors import LimitError

if TYPE_CHECKING:
    from jinja2 import Environment

MODEL_FORMAT_VERSION = 1
# Checkers inline every formula, so a model is as slow to load as this count is large.
MAX_INLINED_SIZE = 20_000_000


@dataclass(frozen=True, slots=True)
class Property:
    """A query as the templates print it. `subject` is a label or a reward."""

    name: str
    form: Literal["reach", "at", "steady", "until", "instant", "total", "long-run"]
    subject: str
    time: float | None = None
    remark: str = ""


@cache
def templates() -> "Environment":
    import jinja2

    from bridge.compiler.template_cache import template_cache

    package = Path(__file__).resolve().parent.parent
    # A wheel has the templates inside the package, a checkout beside it.
    folder = next(path for path in (package / "templates", package.parent / "templates") if path.is_dir())
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder),
        bytecode_cache=template_cache(),
        undefined=jinja2.StrictUndefined,
        extensions=["jinja2.ext.do"],
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
    )
    environment.filters["json"] = json.dumps
    environment.filters["texts"] = lambda terms, text: [text[term] for term in terms]
    environment.filters["comment"] = _as_comment
    return environment


def _as_comment(text: str) -> str:
    """Printable ASCII on one line, so that no name can end a comment or upset a lexer."""
    return "".join(c if " " <= c <= "~" else c.encode("unicode_escape").decode() for c in text)


def render(model: Model, template: str, properties: Sequence[Property] = ()) -> str:
    rates = {name: reward_rates(model, name) for name in model.reward_rates}
    if model.kind == "ma" and model.may_collide and sum(command.rate is not None for command in model.commands) > 1:
        model = _with_one_timed_command(model, by_rates="jani" not in template)
    # For each reward, what it earns per unit of time (None) and at each zero-time command (its index).
    rewards: dict[str, list[tuple[int | None, Term]]] = {}
    for name in rates:
        entries: list[tuple[int | None, Term]] = [(None, rate) for rate in rates[name]]
        entries += [(at, earned(command, name)) for at, command in enumerate(model.commands) if command.rate is None]
        rewards[name] = [entry for entry in entries if not is_zero(entry[1])] or [(None, ZERO)]
    roots = [*model.labels.values(), model.time_may_pass, model.start_weight, model.start or FALSE]
    roots += [variable.initial for variable in model.variables]
    for command in model.commands:
        roots += [command.guard, command.rate or FALSE]
        for branch in command.branches:
            roots += [branch.probability, *branch.updates, *branch.updates.values()]
    roots += [term for entries in rewards.values() for _, term in entries]
    roots += [variable.term for variable in model.variables]
    if sum(root.size for root in roots) > MAX_INLINED_SIZE:
        raise LimitError("the model's expressions are too large for a checker to load: too many gates share inputs")
    terms = subterms(roots)
    uses = Counter([*roots, *(operand for term in terms for operand in term.operands)])
    names = (function_names if "jani" in template else formula_names)(terms, uses, model.formulas)
    used = {term.value for term in terms if term.op == "parameter"}
    context: dict[str, Any] = {
        "model": model,
        "terms": terms,
        "names": names,
        "rewards": rewards,
        "parameters": {
            own: float(model.parameter_values[name]) for name, own in model.parameters.items() if own in used
        },
        "properties": properties,
        "version": MODEL_FORMAT_VERSION,
    }
    return templates().get_template(template).render(context)


def _with_one_timed_command(model: Model, *, by_rates: bool) -> Model:
    """In an automaton, Storm keeps only one of two commands that lead to the same state. Within a command it adds.

    PRISM gives each branch its rate, JANI its share of the whole.
    """
    timed = [(command, choose(command.guard, command.rate, 0.0)) for command in model.commands if command.rate]
    whole = ONE if by_rates else total(rate for _, rate in timed)
    branches = tuple(
        Branch(command.branches[0].updates, {}, rate if by_rates else binary("/", rate, whole), command.comment)
        for command, rate in timed
    )
    comment = "All that takes time, in one command, because Storm would lose a rate where two lead to the same state"
    merged = Command(comment=comment, guard=any_of(c.guard for c, _ in timed), rate=whole, branches=branches)
    return replace(model, commands=[merged, *(command for command in model.commands if command.rate is None)])
