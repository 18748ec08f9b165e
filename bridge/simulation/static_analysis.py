"""What follows from the shape of a tree, without running it."""

import math
from collections import Counter, defaultdict
from functools import cached_property
from itertools import pairwise

from bridge.graphs import postorder, strong_components
from bridge.simulation.event_states import leading_down, must_go_down, stages_of
from bridge.tree import (
    STATIC_KINDS,
    Crew,
    Dependency,
    Deterministic,
    Event,
    Gate,
    GateKind,
    Inspection,
    RateDependency,
    Renewal,
    Restriction,
    Tree,
    Uniform,
)
from bridge.tree.delays import delays


class Structure:
    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.crews: dict[str, Crew] = {name: crew for crew in tree.relations_of(Crew) for name in crew.members}
        self.upkeep: defaultdict[str, list[Inspection | Renewal]] = defaultdict(list)
        self.loads: defaultdict[str, list[RateDependency]] = defaultdict(list)
        self.causes: defaultdict[str, list[Dependency]] = defaultdict(list)
        renewed = {renewal.name: set(renewal.members) for renewal in tree.relations_of(Renewal)}
        for relation in tree.relations:
            for name in dict.fromkeys(relation.members):
                if isinstance(relation, Inspection) and relation.calls and name not in renewed[relation.calls]:
                    continue  # it is looked at, but what is mended is something else
                if isinstance(relation, Inspection | Renewal):
                    self.upkeep[name].append(relation)
                elif isinstance(relation, RateDependency):
                    self.loads[name].append(relation)
                elif isinstance(relation, Dependency):
                    self.causes[name].append(relation)
        spare_gates = [gate for gate in tree.gates if gate.kind is GateKind.SPARE]
        holding = (gate for gate in spare_gates if gate.name in self.always_active or not tree.repairable)
        self._primaries = {gate.inputs[0] for gate in holding}
        wanted = Counter(name for gate in spare_gates for name in set(self.inputs(gate)[1:]) - {gate.inputs[0]})
        self.shared_spares = {name for name, gates in wanted.items() if gates > 1}
        self.shared_spares |= {gate.inputs[0] for gate in spare_gates if gate.inputs[0] in wanted}

    def inputs(self, gate: Gate) -> tuple[str, ...]:
        """Without those that a spare gate can never get, because another always holds them as its first."""
        if gate.kind is not GateKind.SPARE:
            return gate.inputs
        return gate.inputs[0], *(name for name in gate.inputs[1:] if name not in self._primaries)

    def is_mortal(self, event: Event) -> bool:
        return not event.recovers and not self.upkeep[event.name]

    def starters(self, renewal: Renewal) -> list[str]:
        """The nodes whose failure or wear can start a renewal."""
        found = [name for inspection in self.tree.callers(renewal) for name in inspection.members]
        return found + (self.cone(renewal.trigger) if renewal.trigger is not None else [])

    def is_constant(self, event: Event) -> bool:
        """Down throughout every run."""
        return event.down_at_start == 1 and self.is_mortal(event) and event.name not in self.restricted

    def top_speed(self, event: Event) -> float:
        return max(event.dormancy, 1.0) * math.prod(max(load.factor, 1.0) for load in self.loads[event.name])

    def least_speed(self, event: Event) -> float:
        """Of those at which it wears at all."""
        dormancy = 1.0 if event.name in self.always_active else event.dormancy
        return math.prod(x for x in (dormancy, *(load.factor for load in self.loads[event.name])) if 0 < x < 1)

    def may_slow_down(self, event: Event) -> bool:
        asleep = event.dormancy < 1 and event.name not in self.always_active
        held = event.transient or event.name in self.restricted
        return asleep or held or any(load.factor < 1 for load in self.loads[event.name])

    @cached_property
    def restricted(self) -> set[str]:
        """The members of a SEQ or MUTEX, and all below them."""
        return set(self.tree.below(name for rule in self.tree.relations_of(Restriction) for name in rule.members))

    @cached_property
    def shifted_calendars(self) -> list[tuple[float, float]]:
        """The first moment and the period of each calendar that has a `first`."""
        upkeep = (x for x in self.tree.relations if isinstance(x, Inspection | Renewal))
        return [(x.first, x.every.mean) for x in upkeep if x.first and x.every]

    @cached_property
    def draws(self) -> list[Event]:
        return [event for event in self.tree.events if 0 < chance_of(event) < 1]

    @cached_property
    def is_deterministic(self) -> bool:
        """Whether all runs are alike, unless they meet a choice."""
        tree = self.tree
        tosses = any(dependency.probability < 1 for dependency in tree.relations_of(Dependency))
        is_fixed = all(isinstance(delay, Deterministic) for _, _, delay in delays(tree))
        return is_fixed and not (tosses or self.draws or any(event.chain for event in tree.events))

    @cached_property
    def order_matters(self) -> bool:
        """Whether it can make a difference in which order things fail at one instant."""
        dynamic = any(gate.kind not in STATIC_KINDS for gate in self.tree.gates)
        return dynamic or bool(self.restricted or self.crews) or any(event.transient for event in self.tree.events)

    @cached_property
    def always_active(self) -> set[str]:
        tree = self.tree
        found = {tree.top, *tree.awake, *(name for name, gates in tree.parents.items() if not gates)}
        for gate in reversed(tree.gates):
            if gate.name in found and gate.kind is not GateKind.SPARE:
                found.update(gate.inputs[:1] if gate.kind is GateKind.SAND else gate.inputs)
        return found

    @cached_property
    def sleepers(self) -> set[str]:
        """The nodes whose activity has to be followed, because it can change and something depends on it."""
        sensitive: set[str] = set()
        for name, node in self.tree.nodes.items():
            if isinstance(node, Event):
                matters = node.dormancy != 1
            else:
                holds = node.kind is GateKind.SPARE and not self.shared_spares.isdisjoint(node.inputs)
                matters = (holds and self.tree.repairable) or not sensitive.isdisjoint(node.inputs)
            if matters:
                sensitive.add(name)
        return sensitive - self.always_active

    def reasons(self, name: str) -> tuple[str, ...]:
        """The nodes whose failure can take this one down."""
        return *self.tree.nodes[name].inputs, *(cause.trigger for cause in self.causes[name])

    def cone(self, name: str) -> list[str]:
        return postorder([name], self.reasons)

    @cached_property
    def is_quiet_at_start(self) -> bool:
        """Whether nothing at all can happen at time 0."""
        return not self.tree.starting_down and all(
            self._earliest_own_failure(event, False) > 0 for event in self.tree.events
        )

    @cached_property
    def cyclic(self) -> set[str]:
        """The dependencies that can help to keep their own trigger down."""
        dependencies = self.tree.relations_of(Dependency)
        components = strong_components((dependency.trigger for dependency in dependencies), self.reasons)
        component = {name: index for index, members in enumerate(components) for name in members}
        return {
            dependency.name
            for dependency in dependencies
            if any(component.get(name) == component[dependency.trigger] for name in dependency.members)
        }

    def earliest_failure(self, node: str, *, lucky: bool = False) -> float:
        """The node is surely up before this time. With `lucky`, given a course of draws that has some probability."""
        return (self._earliest_failures(lucky=True) if lucky else self._earliest)[node]

    @cached_property
    def _earliest(self) -> dict[str, float]:
        return self._earliest_failures(lucky=False)

    def _earliest_failures(self, *, lucky: bool) -> dict[str, float]:
        times = dict.fromkeys(self.tree.nodes, math.inf)
        own = {event.name: self._earliest_own_failure(event, lucky) for event in self.tree.events}
        changed = True
        while changed:
            changed = False
            for name, element in self.tree.nodes.items():
                time = own[name] if isinstance(element, Event) else self._earliest_gate_failure(element, times)
                for cause in self.causes[name]:
                    if cause.probability == 1 or self.tree.repairable or not lucky:
                        time = min(time, times[cause.trigger])
                changed |= time < times[name]
                times[name] = time
        return times

    def _earliest_own_failure(self, event: Event, lucky: bool) -> float:
        if chance_of(event) == 0 or (lucky and chance_of(event) < 1):
            return math.inf
        if event.down_at_start > 0:
            return 0.0
        stages = stages_of(event)
        if 0 not in leading_down(stages) or (lucky and self.is_mortal(event) and not must_go_down(stages)):
            return math.inf
        if isinstance(event.life, Deterministic):
            return event.life.delay / self.top_speed(event) * (1 - 1e-12)
        low = event.life.earliest if event.life else 0.0
        return math.nextafter(low / self.top_speed(event), math.inf)

    def _earliest_gate_failure(self, gate: Gate, times: dict[str, float]) -> float:
        inputs = self.inputs(gate)
        if gate.kind is GateKind.VOTE:
            return sorted(times[name] for name in inputs)[gate.threshold - 1]
        if gate.kind is GateKind.SPARE:
            return max(times[name] for name in inputs if name == inputs[0] or name not in self.shared_spares)
        if gate.kind is GateKind.POR:
            return times[inputs[0]]
        return 0.0 if gate.kind in STATIC_KINDS else max(times[name] for name in inputs)

    def leaves_no_escape(self, node: str, *, without: frozenset[str] = frozenset()) -> bool:
        """Whether no turn of chance can make the node safe for ever. Where in doubt, no."""
        held_back = set(without)
        while True:
            sure = self._sure_to_fail(held_back)
            blocked: list[str] = []
            for rule in self.tree.relations_of(Restriction):
                for position, name in enumerate(rule.members):
                    others = [other for other in rule.members if other != name]
                    if rule.exclusive and not self._keep_coming_back.issuperset(others):
                        blocked.append(name)
                    if not rule.exclusive and not sure.issuperset(rule.members[:position]):
                        blocked.append(name)
            if held_back.issuperset(blocked):
                return node in sure and self._wears_by_itself(node)
            held_back.update(blocked)

    def _wears_by_itself(self, name: str) -> bool:
        if name in self.always_active:
            return True
        below = (self.tree.nodes[other] for other in self.tree.below([name]))
        return all(node.dormancy > 0 for node in below if isinstance(node, Event))

    @cached_property
    def _keep_coming_back(self) -> set[str]:
        mortal = {event.name for event in self.tree.events if self.is_mortal(event) or event.chain}
        return set(self.tree.nodes) - set(self.tree.above({*mortal, *filter(self.causes.get, self.tree.nodes)}))

    def _sure_to_fail(self, held_back: set[str]) -> set[str]:
        sure: set[str] = set()
        count = -1
        while count < len(sure):
            count = len(sure)
            for name, node in self.tree.nodes.items():
                if name in held_back or name in sure:
                    continue
                own = self._event_is_sure(node) if isinstance(node, Event) else self._gate_is_sure(node, sure)
                causes = (cause for cause in self.causes[name] if cause.probability == 1 and cause.trigger in sure)
                if own or any(self._wears_by_itself(cause.trigger) for cause in causes):
                    sure.add(name)
        return sure

    def _event_is_sure(self, event: Event) -> bool:
        if event.down_at_start > 0:
            return self.is_constant(event)
        # Two parts that keep fixed times may never be down together.
        in_step = (
            isinstance(event.life, Deterministic)
            and isinstance(event.repair, Deterministic)
            and len(self.tree.events) > 1
        )
        halted = event.transient or any(load.factor == 0 for load in self.loads[event.name])
        # A life that outlasts the wait for a late calendar may be cut short by it ever after.
        is_late = any(x.first and x.every and x.first > x.every.mean for x in self._renewing(event))
        spared = is_late and event.life is not None and event.life.earliest > 0
        return event.susceptibility == 1 and not (in_step or halted or spared) and must_go_down(stages_of(event))

    def _renewing(self, event: Event) -> list[Inspection | Renewal]:
        """Its upkeep, and the inspections that call a renewal of it."""
        upkeep = self.upkeep[event.name]
        return [*upkeep, *(caller for x in upkeep if isinstance(x, Renewal) for caller in self.tree.callers(x))]

    def _gate_is_sure(self, gate: Gate, sure: set[str]) -> bool:
        inputs = self.inputs(gate)
        if gate.kind in STATIC_KINDS:
            return gate.kind is GateKind.VOTE and sum(name in sure for name in inputs) >= gate.threshold
        is_ordering = gate.kind in (GateKind.PAND, GateKind.POR)
        if is_ordering and not (self._keep_coming_back.issuperset(inputs[1:]) or self._is_surely_in_order(gate)):
            return False
        return sure.issuperset(inputs[:1] if gate.kind is GateKind.POR else inputs)

    def _is_surely_in_order(self, gate: Gate) -> bool:
        first, *others = gate.inputs
        pairs = [(first, name) for name in others] if gate.kind is GateKind.POR else pairwise(gate.inputs)
        return all(self._latest_failure(left) < self.earliest_failure(right) for left, right in pairs)

    def _latest_failure(self, name: str) -> float:
        """By when it is down for good. That is known only for an event with a bounded life."""
        event = self.tree.nodes[name]
        if not (isinstance(event, Event) and isinstance(event.life, Deterministic | Uniform)):
            return math.inf
        is_sure = self.is_mortal(event) and event.susceptibility == 1 and not self.may_slow_down(event)
        return event.life.tail(math.inf) if is_sure else math.inf


def chance_of(event: Event) -> float:
    """The probability, drawn once, that an event can fail by itself at all."""
    return event.susceptibility if event.life or event.chain else event.down_at_start
