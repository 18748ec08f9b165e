"""What a report's numbers rest on, in words, for this tree and these options."""

from collections.abc import Iterator

from bridge.options import Configuration
from bridge.tree import Crew, Dependency, GateKind, Inspection, Renewal, Restriction, Tree
from bridge.tree.describe import abridged


def assumptions(tree: Tree, options: Configuration) -> Iterator[str]:
    kinds = {gate.kind for gate in tree.gates}
    yield "All times and rates are in one unit, the one that the tree was written in."
    yield "At time 0 every event is new and up, unless it is given as a probability."
    yield "Events fail independently, except through the gates, dependencies and maintenance that are listed here."
    if tree.repairable:
        yield "A repair or renewal makes an event as good as new. Events go on failing while the top is down."
        maintained = {
            name for each in tree.relations if isinstance(each, Inspection | Renewal) for name in each.members
        }
        crewed = {name for crew in tree.relations_of(Crew) for name in crew.members}
        if any(event.repair and event.name not in crewed for event in tree.events):
            yield "An event with a repair and no crew has a repairer of its own, who starts at once."
        if lasting := [e.name for e in tree.events if not e.recovers and e.name not in maintained and e.life]:
            yield f"These events are never repaired: {abridged(lasting)}."
    else:
        yield "Nothing is repaired, so unreliability and unavailability are the same."
    if GateKind.SPARE in kinds:
        back = ", and hands a spare back when an earlier input is repaired" * tree.repairable
        yield f"A spare gate uses its leftmost input that is up and free{back}. Switching is instant and perfect."
    if kinds & {GateKind.PAND, GateKind.POR}:
        yield "A priority gate takes failures at one instant as in order, unless it is marked exclusive."
    if kinds & {GateKind.NOT, GateKind.XOR}:
        yield "The tree has NOT or XOR gates, so a failure can bring the top back up."
    if tree.relations_of(Dependency):
        yield "A dependent is down " + ("for as long as its trigger is." if tree.repairable else "once its trigger is.")
    if tree.relations_of(Restriction):
        yield "While a sequence or exclusion forbids an event's failure, that event does not wear."
    if tree.relations_of(Crew):
        yield "A crew finishes one job before it starts the next, and is never idle while a job waits."
    if tree.relations_of(Inspection):
        yield "An inspection takes no time and misses nothing that shows."
    if calendars := [each for each in tree.relations if isinstance(each, Inspection | Renewal) and each.every]:
        shifted = ", ".join(f"{each.name} at {each.first:.10g}" for each in calendars if each.first)
        exceptions = f", except for {shifted}" if shifted else ""
        yield f"A periodic inspection or renewal first acts one period after time 0{exceptions}."
    if tree.source and tree.source.dialect:
        yield f"Defaults are read as in the dialect {tree.source.dialect}."
    if options.failed:
        yield f"Taken as down from time 0 and never repaired: {abridged(options.failed)}."
    if options.ties:
        yield "Where the model leaves a choice, the element declared first is taken."
