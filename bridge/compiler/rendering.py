"""Hand guarded commands to the Jinja templates."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from bridge.compiler.commands import Model
from bridge.compiler.terms import FALSE, ZERO, Term, choose, product, subterms, total
from bridge.errors import LimitError

if TYPE_CHECKING:
    from jinja2 import Environment

MODEL_FORMAT_VERSION = 1
# Checkers inline every formula, so a model is as slow to load as this count is large.
_MAX_INLINED_SIZE = 20_000_000
_WORTH_A_NAME = 12


@dataclass(frozen=True, slots=True)
class Property:
    """A query as the templates print it. `subject` is a label or a reward."""

    name: str
    form: Literal["reach", "steady", "until", "instant", "total", "long-run"]
    subject: str
    time: float | None = None
    remark: str = ""


@cache
def templates() -> "Environment":
    import jinja2

    package = Path(__file__).resolve().parent.parent
    # A wheel has the templates inside the package, a checkout beside it.
    folder = next(path for path in (package / "templates", package.parent / "templates") if path.is_dir())
    try:
        compiled = jinja2.FileSystemBytecodeCache()
    except (OSError, RuntimeError):
        compiled = None
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder),
        bytecode_cache=compiled,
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
    rewards = _rewards(model)
    roots = [*model.labels.values(), model.time_may_pass, model.start_weight, model.start or FALSE]
    roots += [variable.initial for variable in model.variables]
    for command in model.commands:
        roots += [command.guard, command.rate or FALSE]
        for branch in command.branches:
            roots += [branch.probability, *branch.updates, *branch.updates.values()]
    roots += [term for entries in rewards.values() for _, term in entries]
    roots += [variable.term for variable in model.variables]
    if sum(root.size for root in roots) > _MAX_INLINED_SIZE:
        raise LimitError("the model's expressions are too large for a checker to load: too many gates share inputs")
    terms = subterms(roots)
    uses = Counter([*roots, *(operand for term in terms for operand in term.operands)])
    names = {term: model.formulas[term] for term in terms if term in model.formulas}
    shared = [term for term in terms if uses[term] > 1 and term.size > _WORTH_A_NAME and term not in names]
    names.update({term: f"shared{index}" for index, term in enumerate(shared, 1)})
    used = {term.value for term in terms if term.op == "parameter"}
    context: dict[str, Any] = {
        "model": model,
        "terms": terms,
        "names": names,
        "rewards": rewards,
        "parameters": {name: float(value) for name, value in model.parameters.items() if name in used},
        "properties": properties,
        "version": MODEL_FORMAT_VERSION,
    }
    return templates().get_template(template).render(context)


def _rewards(model: Model) -> dict[str, list[tuple[int | None, Term]]]:
    """For each reward, what it earns per unit of time (None) and at each zero-time command (its index).

    A timed command earns at its rate instead of when it fires. The expectation is the same, it needs no action label,
    which Storm refuses on such commands, and it gives the failure frequency as an instantaneous reward.
    """
    rewards: dict[str, list[tuple[int | None, Term]]] = {}
    for name, rate in model.reward_rates.items():
        entries: list[tuple[int | None, Term]] = [(None, rate)]
        for index, command in enumerate(model.commands):
            amount = total(product(b.probability, b.earns[name]) for b in command.branches if name in b.earns)
            if command.rate is None:
                entries.append((index, amount))
            elif not _is_zero(amount):
                entries.append((None, choose(command.guard, product(command.rate, amount), 0.0)))
        rewards[name] = [entry for entry in entries if not _is_zero(entry[1])] or [(None, ZERO)]
    return rewards


def _is_zero(term: Term) -> bool:
    return term.op == "constant" and term.value == 0
