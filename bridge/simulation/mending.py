"""Events that are mended only if something else sets off a renewal, and whether a warm-up can allow for them."""

from bridge.errors import NoAnswerError
from bridge.graphs import postorder
from bridge.simulation.event_states import closed_classes, stages_of
from bridge.simulation.static_analysis import Structure, chance_of
from bridge.tree import Event, Gate, GateKind, Inspection, Renewal

_MONOTONE = (GateKind.VOTE, GateKind.SPARE, GateKind.SAND)


class Mending:
    def __init__(self, structure: Structure) -> None:
        self.structure, self.tree = structure, structure.tree
        self._failing = {event.name: event for event in self.tree.events if chance_of(event) > 0}
        self._lasting = {name for name, event in self._failing.items() if not self._is_surely_mended(event)}
        self.waiting = {name for name in self._lasting if structure.upkeep[name]}

    def check(self) -> None:
        """Refuse where one turn of chance, however rare, may change a run for good."""
        for event in (event for name, event in self._failing.items() if name in self.waiting):
            renewals = [x for x in self.structure.upkeep[event.name] if isinstance(x, Renewal)]
            if event.down_at_start:
                if all(self._starts_early_or_never(renewal) for renewal in renewals):
                    continue
                reason = "starts down, and its first renewal may come later than any warm-up"
            elif any(map(self._keeps_starting, renewals)):
                continue
            else:
                reason = "may stay down for good in rare runs, once the `on=` node of its renewal no longer changes"
            raise NoAnswerError(f'the long run is out of reach: "{event.name}" {reason}', element=event.name)

    def _is_surely_mended(self, event: Event) -> bool:
        if event.repair or (event.chain and _always_recovers(event)):
            return True
        return any(
            isinstance(x, Inspection) or x.every or x.age or self._sets_off(event, x)
            for x in self.structure.upkeep[event.name]
        )

    def _sets_off(self, event: Event, renewal: Renewal) -> bool:
        """Whether the renewal is under way whenever the event is down."""
        if renewal.trigger is None or not self._comes_up(renewal.trigger, renewal):
            return False
        nodes = self.tree.nodes
        return event.name in postorder(
            [renewal.trigger], lambda name: node.inputs if isinstance(node := nodes[name], Gate) and node.is_or else ()
        )

    def _comes_up(self, trigger: str, renewal: Renewal) -> bool:
        return not self._may_be_down(trigger, self._failing.keys() - set(renewal.members))

    def _keeps_starting(self, renewal: Renewal) -> bool:
        """Whether it stops starting only through a failure that is never repaired, which the warm-up waits for."""
        structure, trigger = self.structure, renewal.trigger
        if trigger is None:  # an inspection calls it for as long as there is something to find
            return bool(self.tree.callers(renewal))
        cone = set(structure.cone(trigger))
        halted = any(load.factor == 0 for name in cone for load in structure.loads[name])
        if halted or cone & (structure.restricted | structure.shared_spares):
            return False
        ordering = [gate.name for gate in self.tree.gates if gate.name in cone and gate.kind not in _MONOTONE]
        if not self.waiting.isdisjoint(postorder(ordering, structure.reasons)):
            return False
        others = [self._failing[name] for name in cone - set(renewal.members) if name in self._failing]
        return (
            all(structure.is_mortal(event) for event in others)
            or self.waiting.isdisjoint(cone)
            or self._comes_up(trigger, renewal)
            or not self._may_be_down(trigger, self._lasting)
        )

    def _starts_early_or_never(self, renewal: Renewal) -> bool:
        """Whether all that could start it is over within the warm-up."""
        structure, starters = self.structure, self.structure.starters(renewal)
        events = (self._failing[name] for name in starters if name in self._failing)
        is_apart = (structure.restricted | structure.shared_spares).isdisjoint(starters)
        return is_apart and all(event.down_at_start or structure.is_mortal(event) for event in events)

    def _may_be_down(self, node: str, events: set[str]) -> bool:
        """While no other events than these are down by themselves. Where in doubt, yes."""
        cone = self.structure.cone(node)
        down, count = {name for name in cone if name in events or name in self.structure.shared_spares}, -1
        while count < len(down):
            count = len(down)
            for name in cone:
                gate = self.tree.nodes[name]
                if any(cause.trigger in down for cause in self.structure.causes[name]):
                    down.add(name)
                elif isinstance(gate, Gate):
                    inputs = self.structure.inputs(gate)
                    needed = gate.threshold if gate.kind is GateKind.VOTE else len(inputs)
                    if gate.kind not in _MONOTONE or sum(x in down for x in inputs) >= needed:
                        down.add(name)
        return node in down


def _always_recovers(event: Event) -> bool:
    stages = stages_of(event)
    return not any(all(stages[index].down for index in group) for group in closed_classes(stages))
