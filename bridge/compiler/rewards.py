"""What the commands of a model earn, as the checkers' rewards."""

from bridge.compiler.commands import Command, Model
from bridge.compiler.terms import Term, choose, product, total


def reward_rates(model: Model, name: str) -> list[Term]:
    """What a reward earns per unit of time.

    A timed command earns at its rate instead of when it fires. The expectation is the same, it needs no action label,
    which Storm refuses on such commands, and it gives the failure frequency as an instantaneous reward.
    """
    rates = [model.reward_rates[name]]
    under: dict[Term, list[Term]] = {}
    for command in model.commands:
        if command.rate is None or is_zero(whole := earned(command, name)):
            continue
        for amount in whole.operands if whole.op == "+" else (whole,):
            group = rates
            if amount.op == "if" and amount.operands[0] in model.conditions and is_zero(amount.operands[2]):
                group, amount = under.setdefault(amount.operands[0], []), amount.operands[1]
            group.append(choose(command.guard, product(command.rate, amount), 0.0))
    # Each condition is tested once, around the sum of all that depends on it.
    for condition, (wider, own) in reversed(model.conditions.items()):
        if condition in under:
            group = under.setdefault(wider, []) if wider in model.conditions else rates
            group.append(choose(own, total(under[condition]), 0.0))
    return rates


def earned(command: Command, name: str) -> Term:
    return total(product(branch.probability, branch.earns[name]) for branch in command.branches if name in branch.earns)


def is_zero(term: Term) -> bool:
    return term.op == "constant" and term.value == 0


def inlined_size(model: Model, name: str) -> int:
    at_once = (earned(command, name) for command in model.commands if command.rate is None)
    return sum(term.size for term in (*reward_rates(model, name), *at_once))
