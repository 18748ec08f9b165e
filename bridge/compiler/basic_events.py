"""Basic events: wear, failure and repair of one event, or of a Markov chain that stands for one."""

from collections.abc import Mapping

from bridge.compiler.next_state import Machine, Step, branch, unless_forbidden
from bridge.compiler.spares import Spare
from bridge.compiler.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Term,
    all_of,
    any_of,
    at_least,
    choose,
    constant,
    count,
    equal,
    less,
    minus,
    product,
    total,
)
from bridge.compiler.timers import Timer, phase_rates, runs_of_equal_rate
from bridge.errors import NoAnswerError
from bridge.tree import Event, Inspection, RateDependency

MAINTENANCE_COST = "maintenance_cost"


class EventLogic:
    """What gates, crews and maintenance need of an event, however its state is kept."""

    down: Term
    noticed: Term  # how many of it an inspection would find
    worn: Term  # how many of it are not as new
    needs_repair: Term = FALSE
    undrawn: Term = FALSE

    def __init__(self, machine: Machine, event: Event) -> None:
        self.machine = machine
        self.event = event
        self.names: tuple[str, ...] = (event.name,)
        self.alarms: list[Term] = []
        self.in_service = TRUE
        self.new: dict[Term, Term] = {}  # the updates that make it as new

    def advance(self, step: Step) -> Term:
        return step.after(self.down)

    def add_commands(self) -> None:
        raise NotImplementedError

    def renewed_if_noticed(self) -> dict[Term, Term]:
        return {variable: choose(at_least(self.noticed, 1), value, variable) for variable, value in self.new.items()}

    def pace(self) -> tuple[Term, Term]:
        """Whether its clock runs, and how fast. A rate of 0 is kept out by the guard, as PRISM demands."""
        machine, event = self.machine, self.event
        slowing = [(~machine.active[event.name], event.dormancy)] if event.dormancy != 1 else []
        loads = [load for load in machine.tree.relations_of(RateDependency) if event.name in load.members]
        slowing += [(machine.down[load.trigger], load.factor) for load in loads]
        runs = all_of(~condition for condition, factor in slowing if factor == 0)
        factors = [choose(condition, machine.model.number(factor), 1.0) for condition, factor in slowing if factor]
        return runs, product(*factors)

    def failing(self, updates: Mapping[Term, Term]) -> Step:
        alarms = dict.fromkeys(self.alarms, TRUE)
        return self.machine.step({**updates, **alarms}, self.names, only_failures=True)

    def may_take(self, failure: Step) -> Term:
        allowed = unless_forbidden(self.machine, failure)
        return allowed & failure.goes_down(self.machine.tree.top) if self.event.transient else allowed

    def repaired(self, updates: Mapping[Term, Term]) -> Step:
        step = self.machine.step(updates, self.names)
        if self.event.repair_cost:
            step.earn(MAINTENANCE_COST, self.machine.model.number(self.event.repair_cost))
        return step


class BasicEventLogic(EventLogic):
    """An event with a lifetime, a probability or neither. Its phase counts up to failure."""

    def __init__(self, machine: Machine, event: Event) -> None:
        super().__init__(machine, event)
        name, declare = event.name, machine.model.declare
        self._rates = [] if event.life is None else phase_rates(machine, name, "life", event.life)
        self._last = max(1, len(self._rates or ()))
        meaning = "1 down" if self._last == 1 else f"phases done, {self._last} down"
        self.phase = declare("x", name, f"{name}: {meaning}", 0, self._last)
        self.failed = {self.phase: constant(self._last)}
        self.down = equal(self.phase, self._last)
        self.noticed = count([at_least(self.phase, event.threshold) if event.threshold else self.down])
        self.worn = count([at_least(self.phase, 1)])
        self.new = {self.phase: ZERO}
        final = machine.final[name] = dict(self.failed)
        self._draw = ONE
        if event.life is not None and event.susceptibility < 1:
            self._draw = declare("draw", name, f"{name}: 0 not drawn, 1 can fail, 2 never fails", 0, 2)
            final[self._draw] = ONE
        if event.down_at_start:
            self.undrawn = declare("undrawn", name, f"{name}: may yet be down at time 0", True)
            final[self.undrawn] = FALSE
        self._life = Timer(machine, name, "life", event.life) if event.life and self._rates is None else None
        self._repair = Timer(machine, name, "repair", event.repair) if event.repair else None
        self.ordered = FALSE
        if self._repair:
            inspected = any(i.alarm and name in i.members for i in machine.tree.relations_of(Inspection))
            if inspected:
                self.ordered = declare("ordered", name, f"{name}: a visit has ordered its repair", False)
                self.new[self.ordered] = FALSE
            self.needs_repair = self.ordered if inspected else self.down
        for timer in filter(None, (self._life, self._repair)):
            self.new.update(timer.reset)
            final.update(timer.reset)

    def add_commands(self) -> None:
        if self._life:
            self._add_clocked_life(self._life)
        elif self._rates:
            self._add_wear(self._rates)
        if self.event.down_at_start:
            self._add_draw()
        if self._repair:
            comment = f"{self.event.name} is repaired"
            self._repair.add(comment, self.needs_repair & self.in_service, self.repaired(self.new))

    def _add_wear(self, rates: list[Term]) -> None:
        machine, event, phase = self.machine, self.event, self.phase
        drawn = {} if self._draw is ONE else {self._draw: ONE}
        failure = self.failing({**self.failed, **drawn})
        runs, speed = self.pace()
        lined_up, standing_in_for = self._among_identical_spares()
        runs &= self.may_take(failure) & lined_up
        speed = product(speed, standing_in_for)
        passes_threshold = equal(phase, event.threshold - 1) if event.threshold else FALSE
        alarms = {alarm: alarm | passes_threshold for alarm in self.alarms}
        onward = machine.step({phase: total([phase, 1]), **alarms, **drawn}, [])
        moves = [(guard, rate, onward, "wears") for guard, rate in runs_of_equal_rate(phase, rates)]
        moves.append((equal(phase, self._last - 1), rates[-1], failure, "fails"))
        restoration = machine.model.number(event.restoration)
        # `prob` is drawn at the first wear step: until then nothing tells the two outcomes apart.
        chance = machine.model.number(event.susceptibility)
        undrawn = equal(self._draw, 0)
        can_fail = less(self._draw, 2) & constant(event.susceptibility > 0)
        for guard, rate, step, verb in moves:
            effective = product(rate, speed, choose(undrawn, chance, 1.0))
            if event.restoration < 1:
                advance = product(effective, minus(1.0, restoration))
                machine.timed(f"{event.name} {verb}", runs & guard & can_fail, advance, step)
            if event.restoration > 0 and (self._last > 1 or drawn):
                back = machine.step({phase: ZERO, **drawn}, [])
                machine.timed(f"{event.name} recovers", runs & guard & can_fail, product(effective, restoration), back)
        if drawn:
            immune = machine.step({self._draw: constant(2)}, [])
            rate = product(rates[0], speed, minus(1.0, chance))
            machine.timed(f"{event.name} turns out never to fail", runs & undrawn & equal(phase, 0), rate, immune)

    def _among_identical_spares(self) -> tuple[Term, Term]:
        """Of identical spares that no gate holds, only the last fails, at the rate of all of them."""
        machine, name = self.machine, self.event.name
        group = next((symmetric for symmetric in machine.module.symmetric if name in symmetric), None)
        if group is None:
            return TRUE, ONE
        gates = [machine.logic[gate.name] for gate in machine.tree.parents[name]]
        idle = [
            ~machine.down[twin] & ~any_of(gate.holds(twin) for gate in gates if isinstance(gate, Spare))
            for twin in group
        ]
        place = group.index(name)
        return ~(idle[place] & any_of(idle[place + 1 :])), choose(idle[place], count(idle), 1)

    def _add_clocked_life(self, life: Timer) -> None:
        failure = self.failing(self.failed)
        runs, speed = self.pace()
        runs &= self.may_take(failure)
        is_drawn = self._draw is not ONE or self.event.restoration
        if self.machine.settings.timing == "marks":
            if speed is not ONE or is_drawn:
                raise NoAnswerError(
                    f'the life of "{self.event.name}" changes its speed or is drawn', element=self.event.name
                )
        elif speed is not ONE or is_drawn or (runs is not TRUE and not self._only_starts_late(runs)):
            raise NoAnswerError(
                f'the clock of "{self.event.name}" would have to slow down, pause or be drawn, '
                "which a timed automaton cannot say; simulate this tree instead",
                element=self.event.name,
            )
        life.add(f"{self.event.name} fails", runs & ~self.down, failure)

    def _only_starts_late(self, runs: Term) -> bool:
        return not self.machine.tree.repairable and runs is self.machine.active[self.event.name]

    def _add_draw(self) -> None:
        machine, event = self.machine, self.event
        failure = self.failing({**self.failed, self.undrawn: FALSE})
        chance = machine.model.number(event.down_at_start)
        branches = [branch(failure, chance)]
        if event.down_at_start < 1:
            branches.append(branch(machine.step({self.undrawn: FALSE}, self.names), minus(1.0, chance)))
        guard = self.undrawn & unless_forbidden(machine, failure)
        machine.dependent(f"{event.name} is drawn", guard, self.names, *branches)


class ChainBlock(EventLogic):
    def __init__(self, machine: Machine, event: Event) -> None:
        super().__init__(machine, event)
        assert event.chain is not None
        self._chain = chain = event.chain
        self._index = {state: index for index, state in enumerate(chain.states)}
        states = ", ".join(f"{index} {state}" for state, index in self._index.items())
        self._state = machine.model.declare("x", event.name, f"{event.name}: {states}", 0, max(1, len(self._index) - 1))
        down = sorted(self._index[state] for state in chain.down)
        self.down = any_of(equal(self._state, index) for index in down)
        self.noticed = count([self.down])
        self.worn = count([at_least(self._state, 1)])
        self.new = {self._state: ZERO}
        machine.final[event.name] = {self._state: constant(down[0])}

    def add_commands(self) -> None:
        machine, chain, name = self.machine, self._chain, self.event.name
        runs, speed = self.pace()
        runs &= self.may_take(self.failing(machine.final[name]))
        for arc in chain.arcs:
            was_down, is_down = arc.source in chain.down, arc.target in chain.down
            # Without repair a move between down states shows nowhere, and would undo the reset of the state.
            if arc.rate == 0 or (was_down and not machine.tree.repairable):
                continue
            move = {self._state: constant(self._index[arc.target])}
            if is_down and not was_down:
                step = self.failing(move)
            else:
                step = machine.step(move, self.names if was_down != is_down else ())
            guard, rate = equal(self._state, self._index[arc.source]), machine.model.number(arc.rate)
            if not was_down:
                guard, rate = guard & runs, product(rate, speed)
            machine.timed(f"{name}: {arc.source} to {arc.target}", guard, rate, step)
