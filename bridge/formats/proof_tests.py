"""Warns where an event seems to be under a proof test, but comes back without waiting for it."""

from bridge.formats.diagnostics import Diagnostics
from bridge.formats.names import SymbolTable
from bridge.formats.values import ANY, Values
from bridge.graphs import postorder
from bridge.tree import Chain, Event, Gate, Hypoexponential, Inspection, Renewal, Tree

_INSPECTED = (
    "the repair starts at the failure and does not wait for the inspection; for a failure that stays hidden until a "
    "test, leave out the repair, and give its time as takes= of a renewal that the inspection names in calls="
)
_RENEWED_ON_FAILURE = (
    "a renewal with on= starts at the failure and does not wait for the inspection; for a failure that stays hidden "
    "until a test, leave out on=, and name the renewal in calls= of the inspection"
)
_UNDER_A_LISTED_GATE = (
    "the repair starts at the failure and does not wait for the inspection of a gate above; for a failure that stays "
    "hidden until a test, list the event itself in the inspection"
)
_RENEWED = (
    "the repair starts at the failure and does not wait for the renewal, which has no wear to remove; for a failure "
    "that stays hidden until then, leave out the repair"
)
_INTERVAL = (
    "interval= counts phases and is no time between tests, so the repair starts at the failure and does not wait; for "
    "a proof test, leave out both and write 'NAME inspection every=TIME EVENT;'"
)


def warn_of_early_repairs(tree: Tree, names: SymbolTable, values: Values, report: Diagnostics) -> None:
    if not tree.repairable:
        return
    inspections, renewals = tree.relations_of(Inspection), tree.relations_of(Renewal)
    # DFTCalc's inspections do hold back the repair of the events that they list.
    waiting = {name for visit in inspections if visit.alarm for name in visit.members}
    inspected = {name for visit in inspections if not visit.alarm for name in visit.members}
    # A listed gate has a use of its own where its alarm has wear restored.
    wearing = {event.name for event in tree.events if event.phases > 1}
    alarms = [visit for visit in inspections if visit.alarm and wearing.isdisjoint(visit.members)]
    watched = set(tree.below(name for visit in alarms for name in visit.members))
    chains = {event.chain.name: event.chain for event in tree.events if event.chain}
    mending = {name for name, chain in chains.items() if _always_mends(chain)}
    mended = {
        event.name
        for event in tree.events
        if event.name not in waiting
        and (event.chain.name in mending if event.chain else event.repair and (event.life or event.down_at_start))
    }
    renewed_at_once = {name for renewal in renewals for name in _renewed_on_failure(tree, renewal)}
    renewed_in_vain = {
        name
        for renewal in renewals
        if (renewal.every or renewal.age)
        and all(name in mended and _is_ageless(tree.nodes[name]) for name in renewal.members)
        for name in renewal.members
    }
    for event in tree.events:
        if event.threshold is not None:  # visits look for wear, so they are of use beside a repair
            continue
        name, _, settings, _ = names.declaration_of(event.name)
        if event.name not in mended:
            if event.name in renewed_at_once and (event.name in inspected or event.name in waiting):
                report.warn(_RENEWED_ON_FAILURE, name)
        elif event.name in inspected:
            report.warn(_INSPECTED, name)
        elif event.name in watched:
            report.warn(_UNDER_A_LISTED_GATE, name)
        elif event.name in renewed_in_vain:
            report.warn(_RENEWED, name)
        elif values.optional(settings.get("interval"), ANY, 0.0) > event.phases:
            report.warn(_INTERVAL, name)


def _always_mends(chain: Chain) -> bool:
    """Whether it leaves each of its down states by itself. One that it cannot leave is the hidden failure."""
    sources: dict[str, list[str]] = {}
    for arc in chain.arcs:
        if arc.rate != 0:
            sources.setdefault(arc.target, []).append(arc.source)
    up = [state for state in chain.states if state not in chain.down]
    return chain.down <= set(postorder(up, lambda state: sources.get(state, ())))


def _is_ageless(node: Event | Gate) -> bool:
    """Whether it is as good as new whenever it is up."""
    assert isinstance(node, Event)
    if node.chain:
        return len(node.chain.states) - len(node.chain.down) == 1
    return isinstance(node.life, Hypoexponential) and node.phases == 1


def _renewed_on_failure(tree: Tree, renewal: Renewal) -> set[str]:
    """The members whose failure alone starts it."""

    def sufficient(name: str) -> tuple[str, ...]:
        node = tree.nodes[name]
        return node.inputs if isinstance(node, Gate) and node.is_or else ()

    return set() if renewal.trigger is None else set(renewal.members) & set(postorder([renewal.trigger], sufficient))
