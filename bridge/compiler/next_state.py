"""One step of a tree: what it changes, and how that climbs through the gates."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Protocol

from bridge.compiler.commands import Branch, Command, Model, Priority
from bridge.compiler.terms import FALSE, ONE, TRUE, Substitution, Term, all_of, any_of, total
from bridge.graphs import postorder, strong_components
from bridge.periods import Recurrence
from bridge.runtime import check_deadline
from bridge.tree import STATIC_KINDS, Dependency, Distribution, Gate, GateKind, Restriction, nodes_of
from bridge.tree.calendars import countdowns
from bridge.tree.dependency_graph import DependencyGraph
from bridge.tree.module import Module


@dataclass(frozen=True, kw_only=True)
class Settings:
    ordered_ties: bool = False
    reductions: bool = True
    # Fixed delays become this many Erlang stages.
    stages: int | None = None
    # "ticks" marks the moments known in advance, for a solver that jumps; "clocks" gives every general delay a clock.
    # "marks" gives each general delay two marked transitions, its start and its end.
    timing: Literal["stages", "ticks", "clocks", "marks"] = "stages"
    export: bool = False  # the model is for people and other checkers


class Step:
    """The next values of variables and nodes, as terms over the present state."""

    def __init__(self, now: Mapping[str, Term], updates: Mapping[Term, Term], *, only_failures: bool) -> None:
        self._now = now
        self.updates = dict(updates)
        self.only_failures = only_failures
        self.changed: dict[str, Term] = {}
        self.affected: Collection[str] = ()
        self.touches_nodes = False  # or else no node goes up or down
        self.earns: dict[str, Term] = {}

    def down(self, name: str) -> Term:
        return self.changed.get(name) or self._now[name]

    def goes_down(self, name: str) -> Term:
        return ~self._now[name] & self.down(name)

    def after(self, term: Term) -> Term:
        return Substitution(self.updates)(term)

    def earn(self, reward: str, amount: Term) -> None:
        self.earns[reward] = total([self.earns.get(reward, 0), amount])


class Logic(Protocol):
    """The behaviour of a node, leaving aside the dependencies that act on it."""

    down: Term

    def advance(self, step: Step) -> Term:
        """Write the node's own updates into the step, and return whether it is down afterwards."""


class Watcher(Protocol):
    def watch(self, step: Step) -> None:
        """Write own updates into a step that has reached all gates."""


class DependencyEffect(Protocol):
    hit: Term

    def release(self, step: Step) -> Term:
        """Whether the node is still held down by a dependency after this step."""


class MarkedDelay(NamedTuple):
    law: Distribution
    running: Term
    stage: Term  # 0 until it has started, then 1


class Machine:
    """The state of a module as it is being lowered, shared by the files that lower each kind of element."""

    def __init__(self, module: Module, settings: Settings) -> None:
        self.module = module
        self.tree = module.tree
        self.settings = settings
        self.influence = DependencyGraph(module.tree, module.observed)
        self.model = Model(symbolic=settings.export, parameter_values=module.tree.parameters)
        # Otherwise every timed command advances one event, in a way of its own.
        self.model.may_collide = self.tree.repairable or any(e.chain or e.restoration for e in self.tree.events)
        self.logic: dict[str, Logic] = {}
        self.down: dict[str, Term] = {}
        self.active: dict[str, Term] = {}
        self.forcing: dict[str, DependencyEffect] = {}
        self.watchers: list[Watcher] = []
        self.calendar: dict[Recurrence, dict[Term, Term]] = {}  # the updates at each of these moments
        self.countdowns = countdowns(self.tree) if settings.timing == "ticks" and not settings.stages else {}
        self.marked: list[MarkedDelay] = []
        self.final: dict[str, dict[Term, Term]] = {}  # by element: the values that stand for "no longer matters"

    @cached_property
    def started(self) -> Term:
        """False until the step that `add_start` adds, if anything has asked for this."""
        return self.model.declare("started", "all", "each NOT with nothing to draw is judged", False)

    def add_start(self) -> None:
        if "started" in vars(self):
            negating = [gate.name for gate in self.tree.gates if gate.kind in (GateKind.NOT, GateKind.XOR)]
            step = self.step({self.started: TRUE}, negating)
            self.dependent("Each NOT with nothing to draw is judged", ~self.started, negating, branch(step))

    def step(self, updates: Mapping[Term, Term], touched: Collection[str], *, only_failures: bool = False) -> Step:
        """Carry the updates of the touched nodes through everything that follows in the same step."""
        check_deadline()
        step = Step(self.down, updates, only_failures=only_failures)
        step.touches_nodes = bool(touched)
        sources = [name for name in touched if name in self._watched]
        step.affected = set(postorder(sources, lambda name: self._followers(name, only_failures)))
        for index in sorted({self._place[name] for name in step.affected}):
            self._advance([name for name in self._order[index] if name in step.affected], step)
        for watcher in self.watchers:
            watcher.watch(step)
        return step

    def timed(self, comment: str, guard: Term, rate: Term, step: Step) -> None:
        self._add(Command(comment=comment, guard=guard, rate=rate, branches=(branch(step),)))

    def instant(self, comment: str, guard: Term, urgency: Priority, *branches: Branch, rank: int | None = None) -> None:
        """Add a step that takes no time. Those of one urgency and rank are a choice; with no rank, none is."""
        place = len(self.model.commands) if rank is None or self.settings.ordered_ties else 0
        self._add(Command(comment=comment, guard=guard, branches=branches, priority=(urgency, rank or 0, place)))

    def dependent(self, comment: str, guard: Term, victims: Iterable[str], *branches: Branch) -> None:
        """Add a step that fails nodes in zero time. Its place among others is a choice, where anything can tell."""
        if all(map(self.is_harmless, victims)):
            self.instant(comment, guard, Priority.HARMLESS_DEPENDENT, *branches)
        else:
            self.instant(comment, guard, Priority.DEPENDENT, *branches, rank=0)

    def is_harmless(self, name: str) -> bool:
        """Whether nothing can tell at which point of an instant this node fails."""
        return self.settings.reductions and name not in self.influence.ordered and name not in self.influence.racing

    def _add(self, command: Command) -> None:
        if command.guard is not FALSE:
            self.model.commands.append(command)

    def _advance(self, names: list[str], step: Step) -> None:
        held = [] if step.only_failures else [name for name in names if name in self.forcing]
        # In a cycle of dependencies, start from none held and add those with a cause: the least fixed point.
        cyclic = len(names) > 1 or any(name in self._dependents.get(name, ()) for name in held)
        for name in held:
            step.updates[self.forcing[name].hit] = FALSE if cyclic else self.forcing[name].release(step)
        for remaining in reversed(range(len(held) + 1 if cyclic else 1)):
            for name in names:
                own = self.logic[name].advance(step)
                hit = self.forcing[name].hit if name in self.forcing else FALSE
                step.changed[name] = own | step.updates.get(hit, hit)
            if remaining:
                step.updates.update({self.forcing[name].hit: self.forcing[name].release(step) for name in held})

    def _followers(self, name: str, only_failures: bool) -> list[str]:
        above = [gate.name for gate in self.tree.parents[name] if gate.name in self._watched]
        return above if only_failures else [*above, *self._dependents.get(name, ())]

    @cached_property
    def _dependents(self) -> dict[str, list[str]]:
        """Under repair, dependents come back in the same step as their trigger."""
        found: dict[str, list[str]] = {}
        for dependency in self.tree.relations_of(Dependency) if self.tree.repairable else ():
            found.setdefault(dependency.trigger, []).extend(dependency.members)
        return found

    @cached_property
    def _watched(self) -> set[str]:
        """Nodes whose next state something asks for. The other static gates are mere formulas."""
        tree = self.tree
        roots = [name for relation in tree.relations for name in nodes_of(relation)]
        roots += [name for name in self.logic if self._has_state(name)]
        if any(event.transient for event in tree.events):
            roots.append(tree.top)
        return set(tree.below(roots))

    def _has_state(self, name: str) -> bool:
        node = self.tree.nodes[name]
        return isinstance(node, Gate) and (node.kind not in STATIC_KINDS or name in self.final)

    @cached_property
    def _order(self) -> list[list[str]]:
        position = {name: index for index, name in enumerate(self.tree.nodes)}
        downstream = strong_components(self._watched_in_order(), lambda name: self._followers(name, False))
        return [sorted(component, key=position.__getitem__) for component in reversed(downstream)]

    def _watched_in_order(self) -> list[str]:
        return [name for name in self.tree.nodes if name in self._watched]

    @cached_property
    def _place(self) -> dict[str, int]:
        return {name: index for index, component in enumerate(self._order) for name in component}


def branch(step: Step, probability: Term = ONE) -> Branch:
    updates = {variable: value for variable, value in step.updates.items() if value is not variable}
    return Branch(updates, step.earns, probability)


def unless_forbidden(machine: Machine, step: Step) -> Term:
    """Whether no SEQ or MUTEX forbids this step."""
    allowed = []
    for restriction in machine.tree.relations_of(Restriction):
        members = restriction.members
        for index, name in enumerate(members):
            if name not in step.affected:
                continue
            if restriction.exclusive:
                objection = any_of(step.down(other) for other in (*members[:index], *members[index + 1 :]))
            else:
                objection = ~all_of(step.down(left) for left in members[:index])
            allowed.append(~(step.goes_down(name) & objection))
    return all_of(allowed)
