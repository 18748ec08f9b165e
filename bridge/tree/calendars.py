"""The moments that are known in advance: those of fixed periods, and of the fixed delays that start only at such."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from bridge.distributions import Deterministic, Distribution, Hypoexponential
from bridge.periods import Recurrence, covering, exact_time
from bridge.tree.delays import delays
from bridge.tree.dependency_graph import DependencyGraph
from bridge.tree.elements import Event, Gate, GateKind
from bridge.tree.model import Tree
from bridge.tree.relations import Crew, Inspection, RateDependency, Renewal, Restriction

# Each tick that a delay spans multiplies the states of its chain.
_MOST_TICKS = 400
_AT_ZERO = Recurrence(Fraction(0), Fraction(0))

Delay: TypeAlias = tuple[str, str]  # its owner and its role
Moments: TypeAlias = list[Recurrence | None]  # None stands for moments that are not known


class Countdown(NamedTuple):
    """A delay ends at the `ticks`-th of these moments after its start."""

    moments: Recurrence
    ticks: int


def calendar_of(relation: Inspection | Renewal) -> Recurrence | None:
    if not isinstance(relation.every, Deterministic):
        return None
    period = exact_time(relation.every.delay)
    return Recurrence(period if relation.first is None else exact_time(relation.first), period)


def calendars(tree: Tree) -> set[Recurrence]:
    upkeep = (each for each in tree.relations if isinstance(each, Inspection | Renewal))
    return set(filter(None, map(calendar_of, upkeep)))


def starts_of(renewal: Renewal, tree: Tree) -> Recurrence | None:
    """When it starts, where that is just one recurrence, whatever else happens in the tree."""
    if tree.callers(renewal) or renewal.trigger is not None or not isinstance(renewal.takes, Deterministic | None):
        return None
    takes = exact_time(renewal.takes.delay) if renewal.takes else Fraction(0)
    if isinstance(renewal.age, Deterministic) and not renewal.every:
        return Recurrence(exact_time(renewal.age.delay), exact_time(renewal.age.delay) + takes)
    calendar = None if renewal.age else calendar_of(renewal)
    # One that is still under way lets a moment pass.
    return calendar and calendar._replace(period=calendar.period * max(1, math.ceil(takes / calendar.period)))


def general_delays(tree: Tree) -> list[tuple[str, str, Distribution]]:
    """The delays that are neither of phase type nor ticks of a calendar."""
    general = [each for each in delays(tree) if not isinstance(each[2], Hypoexponential)]
    ticking = countdowns(tree) if general else {}
    return [(owner, role, delay) for owner, role, delay in general if (owner, role) not in ticking]


def recurrences(tree: Tree) -> set[Recurrence]:
    """All moments at which its chain may jump."""
    return {*calendars(tree), *(countdown.moments for countdown in countdowns(tree).values())}


def countdowns(tree: Tree) -> dict[Delay, Countdown]:
    """The fixed delays that can start only at known moments, and so end only at known moments."""
    lengths = {(owner, role): exact_time(d.delay) for owner, role, d in delays(tree) if isinstance(d, Deterministic)}
    found = {}
    for delay, starts in _Starts(tree, lengths).least().items() if lengths else ():
        ticks = math.ceil(lengths[delay] / starts.period) if starts.period else 1
        if ticks <= _MOST_TICKS:
            found[delay] = Countdown(starts.later_by(lengths[delay] - (ticks - 1) * starts.period), ticks)
    return found


class _Starts:
    """The moments at which each fixed delay may start, as a least fixed point: delays start each other in cycles."""

    def __init__(self, tree: Tree, lengths: dict[Delay, Fraction]) -> None:
        self._tree = tree
        self._lengths = lengths
        self._starts: dict[Delay, Moments] = {delay: [] for delay in lengths}
        self._graph = DependencyGraph(tree, ())
        self._inspections = tree.relations_of(Inspection)
        self._renewals = {renewal.name: renewal for renewal in tree.relations_of(Renewal)}
        self._queued = {name for crew in tree.relations_of(Crew) for name in crew.members}
        self._restricted = set(tree.below(name for rule in tree.relations_of(Restriction) for name in rule.members))
        self._loaded = {name for load in tree.relations_of(RateDependency) for name in load.members}

    def least(self) -> dict[Delay, Recurrence]:
        before = None
        while self._starts != before:
            before, self._starts = self._starts, {delay: _joined(self._causes(*delay)) for delay in self._starts}
        found = {delay: starts[0] if starts else _AT_ZERO for delay, starts in self._starts.items()}
        return {delay: starts for delay, starts in found.items() if starts}

    def _causes(self, owner: str, role: str) -> Moments:
        if renewal := self._renewals.get(owner):
            return self._renewal_starts(renewal) if role == "duration" else [_AT_ZERO, *self._renewal_ends(renewal)]
        event = self._tree.nodes[owner]
        assert isinstance(event, Event)
        if role == "repair":
            return self._repair_starts(event)
        is_steady = event.dormancy == 1 or owner in self._graph.always_active
        is_plain = event.susceptibility == 1 and not (event.restoration or event.transient)
        if not (is_steady and is_plain) or owner in self._restricted or owner in self._loaded:
            return [None]
        moments: Moments = [
            _AT_ZERO,
            *(calendar_of(x) for x in self._inspections if owner in x.members and not x.calls),
        ]
        moments += [
            end for each in self._renewals.values() if owner in each.members for end in self._renewal_ends(each)
        ]
        return [*moments, *(self._after(self._repair_starts(event), event.repair) if event.repair else ())]

    def _repair_starts(self, event: Event) -> Moments:
        if event.name in self._queued:
            return [None]
        ordering: Moments = [calendar_of(x) for x in self._inspections if x.alarm and event.name in x.members]
        return ordering or self._failures(event.name)

    def _failures(self, name: str) -> Moments:
        """Of the node itself, apart from its inputs and triggers."""
        node = self._tree.nodes[name]
        if isinstance(node, Gate):
            return [] if node.kind is GateKind.VOTE and name not in self._restricted else [None]
        if node.chain or name in self._restricted:
            return [None]
        return self._ends(name, "life") if node.life else [_AT_ZERO] * bool(node.down_at_start)

    def _renewal_starts(self, renewal: Renewal) -> Moments:
        moments: Moments = [calendar_of(each) for each in self._tree.callers(renewal)]
        moments += [calendar_of(renewal)] if renewal.every else []
        moments += self._ends(renewal.name, "age") if renewal.age else []
        causes = self._graph.causes([] if renewal.trigger is None else [renewal.trigger])
        return [*moments, *(moment for name in causes for moment in self._failures(name))]

    def _renewal_ends(self, renewal: Renewal) -> Moments:
        starts = self._renewal_starts(renewal)
        return self._after(starts, renewal.takes) if renewal.takes else starts

    def _ends(self, owner: str, role: str) -> Moments:
        if (owner, role) not in self._starts:
            return [None]
        return [each and each.later_by(self._lengths[owner, role]) for each in self._starts[owner, role]]

    @staticmethod
    def _after(starts: Moments, delay: Distribution) -> Moments:
        if not isinstance(delay, Deterministic):
            return [None]
        return [each and each.later_by(exact_time(delay.delay)) for each in starts]


def _joined(moments: Iterable[Recurrence | None]) -> Moments:
    listed = list(moments)
    known = [each for each in listed if each]
    return [None] if len(known) < len(listed) else [covering(*known)] if known else []
