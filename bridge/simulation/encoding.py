"""Write a tree into the tables that the kernel runs on."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, assert_never

import numpy as np
from numpy.typing import NDArray

from bridge.periods import exact_time
from bridge.simulation import layout
from bridge.simulation.event_states import leading_down, stages_of
from bridge.simulation.layout import NONE
from bridge.simulation.static_analysis import Structure, chance_of
from bridge.tree import (
    INSTANT,
    Crew,
    Dependency,
    Deterministic,
    Distribution,
    Event,
    Gate,
    GateKind,
    Hypoexponential,
    Inspection,
    Lognormal,
    Policy,
    Renewal,
    Restriction,
    Tree,
    Uniform,
    Weibull,
)

_GATE_KINDS = {
    GateKind.VOTE: layout.VOTE,
    GateKind.PAND: layout.PAND,
    GateKind.POR: layout.POR,
    GateKind.SPARE: layout.SPARE,
    GateKind.SAND: layout.SAND,
    GateKind.NOT: layout.NOT,
    GateKind.XOR: layout.XOR,
}
_POLICIES = {Policy.FCFS: layout.FCFS, Policy.PRIO: layout.PRIO, Policy.ND: layout.ND}
_NEVER = int(np.array(math.inf).view(np.int64))


@dataclass(frozen=True, kw_only=True)
class EncodedTree:
    """`block` is the state before a run. It holds the addresses of the fixed tables, which this object keeps alive."""

    block: NDArray[np.uint8]
    fixed_tables: tuple[NDArray[np.void], ...]
    index: dict[str, int]
    ticks: int  # units of the kernel's time in one of the tree's

    def kernel_time(self, time: float) -> float:
        return float(exact_time(time) * self.ticks) if math.isfinite(time * self.ticks) else math.inf


def header_of(block: NDArray[np.uint8]) -> Any:
    return block[: layout.SIM.itemsize].view(layout.SIM)[0]


def events_of(block: NDArray[np.uint8]) -> NDArray[np.void]:
    header = header_of(block)
    return block[header["events"] :][: header["event_count"] * layout.EVENT_STATE.itemsize].view(layout.EVENT_STATE)


def renewals_of(block: NDArray[np.uint8]) -> NDArray[np.void]:
    header = header_of(block)
    return block[header["renewals"] :][: header["renewal_count"] * layout.RENEWAL.itemsize].view(layout.RENEWAL)


def table(dtype: np.dtype[np.void], rows: list[dict[str, Any]]) -> NDArray[np.void]:
    """Fields that a row leaves out are 0."""
    array = np.zeros(max(len(rows), 1), dtype)
    for name in {name for row in rows for name in row}:
        array[name] = [row.get(name, 0) for row in rows]
    return array


def delays_of(tree: Tree) -> Iterator[Distribution]:
    """Every life, repair and period that the tree names."""
    found = [law for event in tree.events for law in (event.life, event.repair)]
    found += [inspection.every for inspection in tree.relations_of(Inspection)]
    found += [law for renewal in tree.relations_of(Renewal) for law in (renewal.every, renewal.age, renewal.takes)]
    return filter(None, dict.fromkeys(found))


def _ticks_per_unit(structure: Structure) -> int:
    """A unit of time in which fixed delays are whole numbers, so that their sums coincide exactly."""
    delays = [exact_time(law.delay) for law in delays_of(structure.tree) if isinstance(law, Deterministic)]
    delays += [exact_time(first) for first, _ in structure.shifted_calendars]
    longest, ticks = max(delays, default=Fraction(0)), 1
    for denominator in sorted({delay.denominator for delay in delays}):
        if math.lcm(ticks, denominator) * max(longest, Fraction(1)) <= 2**44:
            ticks = math.lcm(ticks, denominator)
    return ticks


def encode(structure: Structure, target: str, *, ordered_ties: bool) -> EncodedTree:
    return _Encoder(structure).model(target, ordered_ties)


class _Encoder:
    def __init__(self, structure: Structure) -> None:
        self.structure, self.tree = structure, structure.tree
        self.ticks = _ticks_per_unit(structure)
        self.rows: dict[str, list[dict[str, Any]]] = {name: [] for name in layout.STATE_TABLES | layout.FIXED_TABLES}
        self.heights: dict[str, int] = {}
        for name, node in self.tree.nodes.items():
            above_inputs = max((self.heights[child] + 1 for child in node.inputs), default=0)
            self.heights[name] = max(above_inputs, node.height if isinstance(node, Gate) else 0)
        self.index = {name: row for row, name in enumerate(sorted(self.tree.nodes, key=self.heights.__getitem__))}
        self.watches: defaultdict[str, list[dict[str, Any]]] = defaultdict(list)
        self.alarms: defaultdict[str, list[int]] = defaultdict(list)
        self.known_laws: dict[Distribution, int] = {}
        self.known_stages: dict[tuple[object, ...], int] = {}

    def add(self, name: str, **fields: Any) -> int:
        self.rows[name].append(fields)
        return len(self.rows[name]) - 1

    def span(self, field: str, name: str, rows: Iterable[dict[str, Any]]) -> dict[str, int]:
        rows = list(rows)
        self.rows[name] += rows
        return {f"first_{field}": len(self.rows[name]) - len(rows), f"end_{field}": len(self.rows[name])}

    def links(self, field: str, names: Iterable[str]) -> dict[str, int]:
        return self.span(field, "links", ({"value": self.index[name]} for name in names))

    def law(self, law: Distribution | None) -> int:
        if law is None:
            return NONE
        if law not in self.known_laws:
            self.known_laws[law] = self.add("laws", **self.law_fields(law))
        return self.known_laws[law]

    def law_fields(self, law: Distribution) -> dict[str, Any]:
        match law:
            case Hypoexponential((rate,)):
                return {"kind": layout.EXPONENTIAL, "a": rate / self.ticks}
            case Hypoexponential(rates):
                return {"kind": layout.SUM} | self.span(
                    "law", "laws", (self.law_fields(Hypoexponential((r,))) for r in rates)
                )
            case Deterministic(delay):
                return {"kind": layout.FIXED, "a": float(exact_time(delay) * self.ticks)}
            case Uniform(low, high):
                return {"kind": layout.UNIFORM, "a": low * self.ticks, "b": high * self.ticks}
            case Weibull(shape, scale):
                return {"kind": layout.WEIBULL, "a": shape, "b": scale * self.ticks}
            case Lognormal(mu, sigma):
                return {"kind": layout.LOGNORMAL, "a": mu + math.log(self.ticks), "b": sigma}
        assert_never(law)

    def clock(self, kind: int, owner: int, law: Distribution | None, first: float | None = None) -> int:
        moment = float(exact_time(first) * self.ticks) if first else 0.0
        return self.add("clocks", kind=kind, owner=owner, law=self.law(law or INSTANT), first=moment)

    def first_state(self, event: Event) -> int:
        key = event.life, event.chain, event.restoration, event.threshold
        if key not in self.known_stages:
            start = self.known_stages[key] = len(self.rows["states"])
            stages = stages_of(event)
            leading = leading_down(stages)
            threshold = math.inf if event.threshold is None or event.chain else event.threshold
            for number, stage in enumerate(stages):
                arcs = ({"target": start + target, "probability": share} for target, share in stage.arcs)
                self.add(
                    "states",
                    law=self.law(stage.stay),
                    down=stage.down,
                    found=stage.down or number >= threshold,
                    alarms=0 < number == threshold,
                    leads_down=number in leading,
                    **self.span("arc", "arcs", arcs),
                )
        return self.known_stages[key]

    def add_dependencies(self) -> None:
        for dependency in self.tree.relations_of(Dependency):
            number = len(self.rows["dependencies"])
            items = ({"node": self.index[name], "dependency": number} for name in dependency.members)
            self.add(
                "dependencies",
                probability=dependency.probability,
                trigger=self.index[dependency.trigger],
                cyclic=dependency.name in self.structure.cyclic,
                **self.span("item", "items", items),
            )
            self.watches[dependency.trigger].append({"kind": layout.TRIGGERS, "index": number})

    def add_restrictions(self) -> None:
        for rule in self.tree.relations_of(Restriction):
            plain = all(isinstance(self.tree.nodes[name], Event) for name in rule.members)
            number = self.add(
                "restrictions", exclusive=rule.exclusive, plain=plain, **self.links("member", rule.members)
            )
            for name in rule.members:
                self.watches[name].append({"kind": layout.RESTRICTS, "index": number})

    def add_inspections(self) -> None:
        renewals = {renewal.name: number for number, renewal in enumerate(self.tree.relations_of(Renewal))}
        for inspection in self.tree.relations_of(Inspection):
            events = [name for name in dict.fromkeys(inspection.members) if isinstance(self.tree.nodes[name], Event)]
            calls = NONE if inspection.calls is None else renewals[inspection.calls]
            members = self.links("member", events)
            number = self.add("inspections", cost=inspection.cost, calls=calls, by_alarm=inspection.alarm, **members)
            for name in inspection.members if inspection.alarm else ():
                if isinstance(self.tree.nodes[name], Event):
                    self.alarms[name].append(number)
                else:
                    self.watches[name].append({"kind": layout.ALARMS, "index": number})

    def add_renewals(self) -> None:
        for renewal in self.tree.relations_of(Renewal):
            members = self.links("member", renewal.members)
            number = self.add("renewals", cost=renewal.cost, last_start=-1, end_clock=NONE, age_clock=NONE, **members)
            if renewal.trigger is not None:
                self.watches[renewal.trigger].append({"kind": layout.STARTS, "index": number})

    def add_events(self) -> None:
        crews = {
            crew.name: self.add(
                "crews", policy=_POLICIES[crew.policy], free=crew.size, **self.links("member", crew.members)
            )
            for crew in self.tree.relations_of(Crew)
        }
        for event in self.tree.events:
            name, number = event.name, self.index[event.name]
            loads, crew = self.structure.loads[name], self.structure.crews.get(name)
            for load in loads:
                self.watches[load.trigger].append({"kind": layout.LOADS, "index": number})
            start = self.first_state(event)
            self.add(
                "events",
                start=start,
                state=start,
                chance=chance_of(event),
                dormancy=event.dormancy,
                transient=event.transient,
                repair_cost=event.repair_cost,
                renew_cost=event.renew_cost,
                repair_clock=NONE,
                repairs_itself=event.repair is not None and not self.alarms[name],
                crew=crews[crew.name] if crew else NONE,
                draw_item=self.add("items", node=number, dependency=NONE) if event.down_at_start > 0 else NONE,
                mortal=self.structure.is_mortal(event),
                constant=self.structure.is_constant(event),
                **self.span("load", "loads", ({"factor": x.factor, "trigger": self.index[x.trigger]} for x in loads)),
                **self.span("alarm", "links", ({"value": inspection} for inspection in self.alarms[name])),
            )

    def add_clocks(self) -> int:
        """Returns how many of them are lives and repairs that take time."""
        events = list(enumerate(self.tree.events))
        renewals = list(enumerate(self.tree.relations_of(Renewal)))
        for number, _ in events:
            self.clock(layout.LIFE, number, None)
        for number, event in events:
            if event.repair not in (None, INSTANT):
                self.rows["events"][number]["repair_clock"] = self.clock(layout.REPAIR, number, event.repair)
        timed = len(self.rows["clocks"])
        for number, inspection in enumerate(self.tree.relations_of(Inspection)):
            self.clock(layout.VISIT, number, inspection.every, inspection.first)
        for number, event in events:
            if event.repair == INSTANT:
                self.rows["events"][number]["repair_clock"] = self.clock(layout.REPAIR, number, INSTANT)
        for number, renewal in renewals:
            if renewal.takes not in (None, INSTANT):
                self.rows["renewals"][number]["end_clock"] = self.clock(layout.RENEWAL_END, number, renewal.takes)
        for number, renewal in renewals:
            if renewal.every:
                self.clock(layout.RENEWAL_CALENDAR, number, renewal.every, renewal.first)
            if renewal.age:
                self.rows["renewals"][number]["age_clock"] = self.clock(layout.RENEWAL_AGE, number, renewal.age)
        for number, _ in renewals:
            self.rows["renewals"][number]["start_clock"] = self.clock(layout.RENEWAL_START, number, None)
        for number, crew in enumerate(self.rows["crews"]):
            crew["clock"] = self.clock(layout.CREW_PICK, number, None) if crew["policy"] == layout.ND else NONE
        return timed

    def add_nodes(self) -> None:
        structure, tree = self.structure, self.tree
        for cost in tree.costs:
            rates = {"per_failure": cost.failure, "per_time": cost.downtime / self.ticks}
            self.watches[cost.node].append({"kind": layout.COSTS} | rates)
        parents: defaultdict[str, list[str]] = defaultdict(list)
        for gate in tree.gates:
            for name in structure.inputs(gate):
                parents[name].append(gate.name)
        declared = {name: number for number, name in enumerate(tree.nodes)}
        for name in self.index:
            node = tree.nodes[name]
            guard = layout.GUARDED_ITSELF if name in structure.restricted else layout.UNGUARDED
            fields: dict[str, Any] = {
                "height": self.heights[name],
                "declared": declared[name],
                "holder": NONE,
                "using": NONE,
                "guard": guard if structure.restricted.isdisjoint(parents[name]) else layout.GUARDED_ABOVE,
                "shared": name in structure.shared_spares,
                "always_active": name not in structure.sleepers,
                **self.links("parent", parents[name]),
                **self.span("watch", "watches", self.watches[name]),
            }
            if isinstance(node, Gate):
                fields |= self.links("input", structure.inputs(node))
                fields |= {"kind": _GATE_KINDS[node.kind], "threshold": node.threshold, "inclusive": node.inclusive}
                fields |= {"wakes": not structure.sleepers.isdisjoint(node.inputs), "reach": fields["first_input"] + 1}
                fields["lends"] = node.kind is GateKind.SPARE and node.inputs[0] in structure.shared_spares
            self.add("nodes", **fields)

    def header(self, target: str, timed_clocks: int) -> dict[str, Any]:
        structure, tree, rows = self.structure, self.tree, self.rows
        wearing = (event for event in tree.events if event.life or event.chain)
        negations = [gate.name for gate in tree.gates if gate.kind in (GateKind.NOT, GateKind.XOR)]
        draws = self.links("draw", (event.name for event in structure.draws))
        return {
            "top": self.index[tree.top],
            "target": self.index[target],
            "node_count": len(rows["nodes"]),
            "event_count": len(rows["events"]),
            "clock_count": len(rows["clocks"]),
            "item_count": len(rows["items"]),
            "restriction_count": len(rows["restrictions"]),
            "inspection_count": len(rows["inspections"]),
            "renewal_count": len(rows["renewals"]),
            "timed_clocks": timed_clocks,
            "step_work": 1 + len(rows["clocks"]).bit_length() // 4,
            "repairable": tree.repairable,
            "order_matters": structure.order_matters,
            "has_cycles": tree.repairable and bool(structure.cyclic),
            "shares_spares": bool(structure.shared_spares),
            "guards_stale": True,
            "negating": not negations,
            "next_draw": draws["first_draw"],
            "next_review": 64 + 4 * len(rows["nodes"]),
            "level": 1.0,
            **draws,
            **self.links("negation", negations),
            **self.links("guarded", (e.name for e in wearing if e.transient or e.name in structure.restricted)),
        }

    def model(self, target: str, ordered_ties: bool) -> EncodedTree:
        self.add_restrictions()
        self.add_inspections()
        self.add_renewals()
        self.add_events()
        self.add_dependencies()  # after the `prob=` events, which go first where ties are ordered
        timed_clocks = self.add_clocks()
        self.add_nodes()
        rows = self.rows
        leaves = max(2, 1 << (len(rows["clocks"]) - 1).bit_length())
        rows["matches"] = [{"due": _NEVER, "clock": max(row - leaves, 0)} for row in range(2 * leaves)]
        rows["claims"], rows["waiting"] = [{}] * len(self.tree.gates), [{}] * len(rows["items"])
        header = self.header(target, timed_clocks) | {"leaves": leaves, "ordered": ordered_ties}
        fixed = {name: table(dtype, rows[name]) for name, dtype in layout.FIXED_TABLES.items()}
        header |= {name: array.ctypes.data for name, array in fixed.items()}
        parts, size = [], layout.SIM.itemsize
        for name, dtype in layout.STATE_TABLES.items():
            content = table(dtype, rows[name]).view(np.uint8)
            parts.append(np.pad(content, (0, -len(content) % 8)))
            header[name], size = size, size + len(parts[-1])
        block = np.concatenate([table(layout.SIM, [header | {"size": size}]).view(np.uint8), *parts])
        return EncodedTree(block=block, fixed_tables=tuple(fixed.values()), index=self.index, ticks=self.ticks)
