"""The elements of a tree in words."""

from collections.abc import Sequence
from itertools import groupby

from bridge.tree.elements import Event, Gate, GateKind, Node
from bridge.tree.relations import Crew, Dependency, Inspection, Policy, RateDependency, Relation, Renewal, Restriction

_POLICIES = {Policy.FCFS: "first come, first served", Policy.PRIO: "in listed order", Policy.ND: "in any order"}


def _number(value: float) -> str:
    return f"{value:.10g}"


def describe_failure(event: Event) -> str:
    if event.house:
        return f"house event, switched {'on' if event.down_at_start else 'off'}"
    if event.chain:
        return f"chain {event.chain.name}"
    if event.life:
        return str(event.life)
    return f"probability {_number(event.down_at_start)}" if event.down_at_start else "never"


def describe_rest(event: Event) -> str:
    """All but its failure and repair."""
    facts = {
        f"can fail with probability {_number(event.susceptibility)}": event.susceptibility != 1,
        f"dormancy {_number(event.dormancy)}": event.dormancy != 1,
        f"restoration {_number(event.restoration)}": event.restoration != 0,
        f"wear shows from phase {event.threshold}": event.threshold is not None,
        "transient": event.transient,
        f"repair cost {_number(event.repair_cost)}": event.repair_cost != 0,
        f"renewal cost {_number(event.renew_cost)}": event.renew_cost != 0,
    }
    return ", ".join(fact for fact, holds in facts.items() if holds)


def describe_node(node: Node) -> str:
    if isinstance(node, Gate):
        if node.kind is GateKind.VOTE:
            return "OR" if node.is_or else "AND" if node.is_and else f"at least {node.threshold} of {len(node.inputs)}"
        return node.kind.upper() + ("" if node.inclusive else ", exclusive")
    if node.house:
        return describe_failure(node)
    repair = f"repair {node.repair}" if node.repair else ""
    return ", ".join(filter(None, [f"failure {describe_failure(node)}", repair, describe_rest(node)]))


def describe_relation(relation: Relation) -> str:
    match relation:
        case Dependency(trigger=trigger, probability=chance):
            return f"{trigger} takes them down" + (f" with probability {_number(chance)}" if chance < 1 else "")
        case RateDependency(trigger=trigger, factor=factor):
            return f"they wear {_number(factor)} times as fast while {trigger} is down"
        case Restriction(exclusive=exclusive):
            return "at most one of them is down" if exclusive else "they can fail in listed order only"
        case Crew(size=size, policy=policy):
            return f"{size} repairer{'s' * (size != 1)}, {_POLICIES[policy]}"
        case Inspection():
            effect = f"starts {relation.calls}" if relation.calls else "renews what it finds"
            effect = "raises an alarm and renews them together" if relation.alarm else effect
            first = f", first at {_number(relation.first)}" if relation.first else ""
            return f"inspection every {relation.every}{first}, {effect}{_priced(relation.cost)}"
        case Renewal():
            first = _number(relation.first) if relation.first else ""
            times = {"every": relation.every, "first at": first, "at age": relation.age, "takes": relation.takes}
            facts = [f"{role} {time}" for role, time in times.items() if time]
            facts += [f"when {relation.trigger} goes down"] if relation.trigger else []
            return ", ".join(["renewal", *facts]) + _priced(relation.cost)


def _priced(cost: float) -> str:
    return f", at cost {_number(cost)}" if cost else ""


def abridged(names: Sequence[str]) -> str:
    return ", ".join(f"{run[0]} … {run[-1]}" if len(run) > 3 else ", ".join(run) for run in numbered_runs(names))


def numbered_runs(names: Sequence[str]) -> list[list[str]]:
    """Split the names into runs that count up by one, such as Pump1, Pump2, Pump3."""

    def run_of(item: tuple[int, str]) -> tuple[str, int, str]:
        place, name = item
        closing = name[len(name.rstrip("])")) :]
        body = name.removesuffix(closing)
        stem = body.rstrip("0123456789")
        return (stem, int(body[len(stem) :]) - place, closing) if 0 < len(body) - len(stem) < 10 else (name, place, "?")

    return [[name for _, name in run] for _, run in groupby(enumerate(names), key=run_of)]
