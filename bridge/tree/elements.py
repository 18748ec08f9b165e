"""The nodes of a tree, which are up or down: events and gates."""

from dataclasses import dataclass
from enum import StrEnum
from typing import ClassVar, TypeAlias

from bridge.distributions import Distribution, Hypoexponential
from bridge.tree.expressions import Hazard, Symbolic, unknowns


@dataclass(frozen=True, slots=True)
class Arc:
    source: str
    target: str
    rate: float

    @property
    def hazards(self) -> tuple[str, ...]:
        """The nodes whose hazard rate must be known before this rate is."""
        if not isinstance(self.rate, Symbolic):
            return ()
        return tuple(found.node for found in unknowns(self.rate.expression) if isinstance(found, Hazard))


@dataclass(frozen=True, slots=True, kw_only=True)
class Chain:
    name: str
    states: tuple[str, ...]  # the start state comes first, and is not down
    down: frozenset[str]
    arcs: tuple[Arc, ...]

    @property
    def recovers(self) -> bool:
        return any(arc.source in self.down and arc.target not in self.down and arc.rate != 0 for arc in self.arcs)


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    """A basic event. At most one of `life`, `chain` and `down_at_start` is given; with none it never fails."""

    name: str
    life: Distribution | None = None
    chain: Chain | None = None
    down_at_start: float = 0.0  # `prob` alone
    susceptibility: float = 1.0  # `prob` beside a lifetime
    repair: Distribution | None = None
    dormancy: float = 1.0
    restoration: float = 0.0  # `res`
    threshold: int | None = None  # `interval`; None where only a failure shows
    transient: bool = False
    house: bool = False  # a switch of the model and no component: `down_at_start` is 0 or 1
    repair_cost: float = 0.0
    renew_cost: float = 0.0

    inputs: ClassVar[tuple[str, ...]] = ()

    @property
    def phases(self) -> int:
        return len(self.life.rates) if isinstance(self.life, Hypoexponential) else 1

    @property
    def recovers(self) -> bool:
        return self.repair is not None or (self.chain is not None and self.chain.recovers)


class GateKind(StrEnum):
    VOTE = "vote"  # AND and OR are votes too
    PAND = "pand"
    POR = "por"
    SPARE = "spare"
    SAND = "sand"
    NOT = "not"
    XOR = "xor"  # down when an odd number of inputs are


NEGATING_KINDS = frozenset({GateKind.NOT, GateKind.XOR})
STATIC_KINDS = NEGATING_KINDS | {GateKind.VOTE}


@dataclass(frozen=True, slots=True, kw_only=True)
class Gate:
    name: str
    kind: GateKind
    inputs: tuple[str, ...]  # never empty; an input listed twice counts twice in a vote
    threshold: int = 0  # of a vote: from 1 to the number of inputs
    inclusive: bool = True  # of a PAND or POR: whether a tie counts as in order
    height: int = 0  # of a spare gate that may race: noted before any rewrite, because the lower gate wins

    @property
    def is_or(self) -> bool:
        return self.kind is GateKind.VOTE and self.threshold == 1

    @property
    def is_and(self) -> bool:
        return self.kind is GateKind.VOTE and self.threshold == len(self.inputs)


Node: TypeAlias = Event | Gate


def vote(name: str, threshold: int, inputs: tuple[str, ...]) -> Gate:
    return Gate(name=name, kind=GateKind.VOTE, inputs=inputs, threshold=threshold)
