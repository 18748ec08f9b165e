"""Earn an amount each time a node goes down, without repeating the node's whole formula for each step.

The static gates under the node form a tree of places. A step changes the variables under one lowest place. It takes the
node down if it takes that place down while the place is critical: while each gate above lacks just one input.
"""

from dataclasses import dataclass
from functools import reduce

from bridge.compiler.gates import Vote
from bridge.compiler.next_state import Machine, Step
from bridge.compiler.terms import FALSE, TRUE, Substitution, Term, any_of, choose, count, equal, subterms, variables_in
from bridge.graphs import postorder


@dataclass(slots=True, eq=False)
class _Place:
    down: Term
    critical: Term = TRUE
    parent: "_Place | None" = None
    depth: int = 0
    # Of an OR: its inputs, and the condition under which they are critical.
    either: tuple[frozenset[Term], Term] | None = None


class FailureCount:
    def __init__(self, machine: Machine, reward: str, node: str, amount: Term) -> None:
        self._reward = reward
        self._amount = amount
        self._places: dict[Term, _Place] = {}  # for each variable, the lowest that is above all its readers
        self._users: dict[Term, list[Term]] = {}
        for term in subterms([machine.down[node]]):
            for operand in term.operands:
                self._users.setdefault(operand, []).append(term)
        self._find_places(machine, node)
        machine.watchers.append(self)

    def _find_places(self, machine: Machine, node: str) -> None:
        reads: dict[str, list[Term]] = {}
        waiting = [(node, _Place(machine.down[node]))]
        opened = set()
        while waiting:
            name, place = waiting.pop()
            logic = machine.logic[name]
            if isinstance(logic, Vote) and logic.safe is FALSE and name not in machine.forcing and name not in opened:
                opened.add(name)
                threshold = logic.gate.threshold
                lacks_one = ~logic.down if threshold == 1 else equal(count(logic.inputs), threshold - 1)
                critical = machine.model.narrowed(place.critical, lacks_one)
                if threshold == 1:
                    place.either = frozenset(logic.inputs), critical
                for below in logic.gate.inputs:
                    waiting.append((below, _Place(machine.down[below], critical, place, place.depth + 1)))
                continue
            if name not in reads:
                reads[name] = variables_in(place.down)
            for variable in reads[name]:
                self._places[variable] = _above_both(self._places.get(variable, place), place)

    def watch(self, step: Step) -> None:
        changed = [variable for variable in step.updates if variable in self._places]
        if not (changed and step.touches_nodes):
            return
        place = reduce(_above_both, (self._places[variable] for variable in changed))
        reached = postorder(changed, lambda term: () if term is place.down else self._users.get(term, ()))
        after = Substitution(step.updates, within=set(reached))
        if place.either:  # while it is up so are all its inputs, and only those that change can take it down
            inputs, critical = place.either
            goes_down = any_of(after(term) for term in reached if term in inputs)
        else:
            critical, goes_down = place.critical, ~place.down & after(place.down)
        step.earn(self._reward, choose(critical, choose(goes_down, self._amount, 0.0), 0.0))


def _above_both(one: _Place, other: _Place) -> _Place:
    while one is not other:
        if one.depth < other.depth:
            one, other = other, one
        assert one.parent is not None
        one = one.parent
    return one
