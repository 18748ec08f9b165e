"""What a file says, in the same form for every format, before names are resolved and parameters have values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from bridge.formats.diagnostics import Diagnostic, Word
from bridge.limits import MAX_NODES
from bridge.tree.expressions import Expression

# Inputs, members, phases and attributes in all: the limit on nodes alone does not bound memory.
MAX_PARTS = 5 * MAX_NODES


class Call(NamedTuple):
    """A distribution as written, such as `erlang(2, rate)`."""

    function: str
    arguments: tuple[Expression, ...]


class Setting(NamedTuple):
    """An attribute with its value."""

    key: str  # as written
    value: Expression | Call | Word
    start: int
    end: int


class Kind(StrEnum):
    """The values are what messages call them."""

    EVENT = "event"
    AND = "and"
    OR = "or"
    VOTE = "vote"
    PAND = "pand"
    POR = "por"
    EXCLUSIVE_PAND = "pand-excl"
    EXCLUSIVE_POR = "por-excl"
    WARM_SPARE = "wsp"
    COLD_SPARE = "csp"
    HOT_SPARE = "hsp"
    SAND = "sand"
    NOT = "not"
    XOR = "xor"
    DEPENDENCY = "dependency"
    RATE_DEPENDENCY = "rdep"
    SEQ = "seq"
    MUTEX = "mutex"
    FCFS_CREW = "fcfs crew"
    PRIO_CREW = "prio crew"
    RANKED_CREW = "ru_p crew"
    ND_CREW = "nd crew"
    INSPECTION = "inspection"
    ALARM_INSPECTION = "DFTCalc inspection"
    RENEWAL = "renewal"
    COST = "cost"


CREW_KINDS = frozenset({Kind.FCFS_CREW, Kind.PRIO_CREW, Kind.RANKED_CREW, Kind.ND_CREW})
INSPECTION_KINDS = frozenset({Kind.INSPECTION, Kind.ALARM_INSPECTION})
RELATION_KINDS = (
    CREW_KINDS | INSPECTION_KINDS | {Kind.DEPENDENCY, Kind.RATE_DEPENDENCY, Kind.SEQ, Kind.MUTEX, Kind.RENEWAL}
)


class Declaration(NamedTuple):
    """An event, gate or relation.

    Settings go by their Galileo keys. Beyond those, a vote has `threshold` and may have `of` for its N, and an event
    may have `transient`, or `exposure` for the time at which its `lambda` is turned into a probability. A house
    event has only `house`, which is 0 or 1.
    """

    name: Word
    kind: Kind
    settings: Mapping[str, Setting]
    members: tuple[Word, ...] = ()


class ParameterDraft(NamedTuple):
    name: Word
    default: Setting | None


class ArcDraft(NamedTuple):
    source: Word
    target: Word
    rate: Setting


class ChainDraft(NamedTuple):
    name: Word
    start: Word
    down: tuple[Word, ...]
    arcs: tuple[ArcDraft, ...]


@dataclass(slots=True)
class SyntaxTree:
    top: Word | None = None
    declarations: list[Declaration] = field(default_factory=list)
    costs: list[Declaration] = field(default_factory=list)  # each has the name of its node
    parameters: list[ParameterDraft] = field(default_factory=list)
    switches: list[Word] = field(default_factory=list)  # house events, which are set like parameters
    chains: list[ChainDraft] = field(default_factory=list)
    mistakes: list[Diagnostic] = field(default_factory=list)
    doubts: list[tuple[str, Word]] = field(default_factory=list)
    # Names in statements that could not be read. To report them as undefined too would mislead.
    unread: set[str] = field(default_factory=set)
