"""Elements that tie nodes together and are themselves neither up nor down."""

from dataclasses import dataclass
from enum import StrEnum
from typing import TypeAlias

from bridge.distributions import Distribution


@dataclass(frozen=True, slots=True, kw_only=True)
class Dependency:
    """FDEP, or PDEP where the probability is below 1. The members are the dependents: events or gates."""

    name: str
    trigger: str
    members: tuple[str, ...]
    probability: float = 1.0


@dataclass(frozen=True, slots=True, kw_only=True)
class RateDependency:
    """RDEP. The members are events."""

    name: str
    trigger: str
    members: tuple[str, ...]
    factor: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Restriction:
    """SEQ, or MUTEX where it is exclusive. The members are events or gates."""

    name: str
    members: tuple[str, ...]
    exclusive: bool


class Policy(StrEnum):
    FCFS = "fcfs"
    PRIO = "prio"
    ND = "nd"


@dataclass(frozen=True, slots=True, kw_only=True)
class Crew:
    """The members are events with a repair, in order of priority. An event has at most one crew."""

    name: str
    members: tuple[str, ...]
    policy: Policy
    size: int = 1


@dataclass(frozen=True, slots=True, kw_only=True)
class Inspection:
    """The members are events. With `alarm` it is DFTCalc's kind, which may list gates too."""

    name: str
    members: tuple[str, ...]
    every: Distribution
    first: float | None = None  # of a fixed `every`: when it first acts, if not after one period
    cost: float = 0.0
    calls: str | None = None  # the name of a renewal
    alarm: bool = False
    part_of: str | None = None  # the visit that the planner has split by event


@dataclass(frozen=True, slots=True, kw_only=True)
class Renewal:
    """The members are events. It has no `takes` where it is instant."""

    name: str
    members: tuple[str, ...]
    every: Distribution | None = None
    first: float | None = None  # as of an inspection
    age: Distribution | None = None
    trigger: str | None = None  # `on`
    takes: Distribution | None = None
    cost: float = 0.0
    part_of: str | None = None  # as of an inspection


Relation: TypeAlias = Dependency | RateDependency | Restriction | Crew | Inspection | Renewal


@dataclass(frozen=True, slots=True, kw_only=True)
class FailureCost:
    node: str
    failure: float = 0.0
    downtime: float = 0.0


def trigger_of(relation: Relation) -> str | None:
    return relation.trigger if isinstance(relation, Dependency | RateDependency | Renewal) else None


def nodes_of(relation: Relation) -> tuple[str, ...]:
    trigger = trigger_of(relation)
    return relation.members if trigger is None else (trigger, *relation.members)
