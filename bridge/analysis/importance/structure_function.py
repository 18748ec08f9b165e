"""The structure function of a node, as static gates: the order of failures is left out."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from bridge.analysis.importance.static_modules import never_fails
from bridge.graphs import postorder
from bridge.numerics.bdd.construction import Formula
from bridge.tree import STATIC_KINDS, Dependency, Event, Gate, GateKind, Inspection, Renewal, Tree


class _Term(NamedTuple):
    """A statement about the tree. `about` has the names that it speaks of."""

    says: Literal["down", "own", "coin", "passed", "unusable", "holds", "wins", "loses"]
    about: tuple[str, ...]


_Gate: TypeAlias = tuple[Literal["vote", "not", "xor"], int, list[_Term]]
_ALWAYS: _Gate = ("vote", 0, [])
_NEVER: _Gate = ("vote", 1, [])


@dataclass(frozen=True)
class StructureFunction:
    events: dict[int, str]  # by variable
    coins: dict[int, Dependency]
    claims: list[int]  # variables that say who has a shared spare; any outcome counts
    negated: list[int]
    formulas: list[Formula]
    is_dynamic: bool  # whether the order of failures was left out

    @property
    def variables(self) -> int:
        return len(self.events) + len(self.coins) + len(self.claims)


def structure_function(tree: Tree, node: str) -> StructureFunction:
    reading = _StructureBuilder(tree)
    gates: dict[_Term, _Gate | None] = {}

    def inputs(term: _Term) -> list[_Term]:
        if term not in gates:
            gates[term] = reading.gate(term)
        return gate[2] if (gate := gates[term]) else []

    terms = postorder([_down(node)], inputs)
    variables = [term for term in terms if gates[term] is None]
    number = {term: at for at, term in enumerate([*variables, *(term for term in terms if gates[term])])}
    formulas = [Formula(g[0], g[1], tuple(number[each] for each in g[2])) for term in terms if (g := gates[term])]
    negations = [term for term in terms if (gate := gates[term]) and gate[0] != "vote"]
    reached = [tree.nodes[term.about[0]] for term in terms if term.says == "own"]
    return StructureFunction(
        events={number[term]: term.about[0] for term in variables if term.says == "own"},
        coins={number[term]: reading.dependencies[term.about[0]] for term in variables if term.says == "coin"},
        claims=[number[term] for term in variables if term.says == "wins"],
        negated=[number[term] for term in postorder(negations, inputs) if term.says == "own" and gates[term] is None],
        formulas=formulas,
        is_dynamic=any(isinstance(each, Gate) and each.kind not in STATIC_KINDS for each in reached),
    )


def _down(name: str) -> _Term:
    return _Term("down", (name,))


def _all(terms: list[_Term]) -> _Gate:
    return "vote", len(terms), terms


def _any(terms: list[_Term]) -> _Gate:
    return "vote", 1, terms


class _StructureBuilder:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self.dependencies = {each.name: each for each in tree.relations_of(Dependency)}
        self._causes: dict[str, list[_Term]] = {}
        for each in self.dependencies.values():
            for name in each.members:
                self._causes.setdefault(name, []).append(_Term("passed", (each.name,)))
        self._mended = {n for each in tree.relations if isinstance(each, Inspection | Renewal) for n in each.members}

    def gate(self, term: _Term) -> _Gate | None:
        """None for a variable."""
        match term:
            case ("down", (str(name),)):
                return _any([_Term("own", (name,)), *self._causes.get(name, ())])
            case ("own", (str(name),)):
                node = self._tree.nodes[name]
                return self._event(node) if isinstance(node, Event) else self._of_gate(node)
            case ("passed", (str(name),)):
                chance = self.dependencies[name].probability
                coin = [_Term("coin", (name,))] if chance < 1 else []
                return _all([_down(self.dependencies[name].trigger), *coin]) if chance else _NEVER
            case ("unusable", (str(user), str(spare))):
                return self._unusable(user, spare)
            case ("holds", (str(user), str(spare))):
                return self._holds(user, spare)
            case ("loses", about):
                return "not", 0, [_Term("wins", about)]
        return None

    def _event(self, event: Event) -> _Gate | None:
        if never_fails(event) or not event.susceptibility:
            return _NEVER
        return _ALWAYS if event.down_at_start == 1 and not (event.recovers or event.name in self._mended) else None

    def _of_gate(self, gate: Gate) -> _Gate:
        inputs = [_down(name) for name in gate.inputs]
        match gate.kind:
            case GateKind.VOTE:
                return "vote", gate.threshold, inputs
            case GateKind.NOT:
                return "not", 0, inputs
            case GateKind.XOR:
                return "xor", 0, inputs
            case GateKind.POR:
                return _all(inputs[:1])
            case GateKind.SPARE:
                return _all([_Term("unusable", (gate.name, name)) for name in gate.inputs])
        return _all(inputs)

    def _users(self, spare: str) -> dict[str, Gate]:
        return {gate.name: gate for gate in self._tree.parents[spare] if gate.kind is GateKind.SPARE}

    def _unusable(self, user: str, spare: str) -> _Gate:
        users = self._users(spare)
        if users[user].inputs[0] == spare:
            return _all([_down(spare)])
        if any(gate.inputs[0] == spare for gate in users.values()):
            return _ALWAYS
        return _any([_down(spare), *(_Term("holds", (other, spare)) for other in users if other != user)])

    def _holds(self, user: str, spare: str) -> _Gate:
        """A gate holds a spare only if it can use nothing to its left, and no other gate holds it."""
        users = self._users(spare)
        inputs, names = users[user].inputs, list(users)
        needs = [_Term("unusable", (user, name)) for name in inputs[: inputs.index(spare)]]
        beaten = [_Term("loses", (other, spare)) for other in names[: names.index(user)]]
        return _all([*needs, *beaten, _Term("wins", (user, spare))])
