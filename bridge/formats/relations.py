"""Builds dependencies, restrictions, crews, inspections, renewals and costs."""

from itertools import pairwise

from bridge.formats.diagnostics import Diagnostic, Diagnostics, quoted
from bridge.formats.gates import refuse_repeats
from bridge.formats.names import SymbolTable
from bridge.formats.syntax_tree import CREW_KINDS, INSPECTION_KINDS, Declaration, Kind, Setting
from bridge.formats.values import ANY, NON_NEGATIVE, POSITIVE, PROBABILITY, Values, name_in
from bridge.limits import MAX_NODES
from bridge.periods import exact_time
from bridge.tree import (
    INSTANT,
    Crew,
    Dependency,
    Deterministic,
    Distribution,
    FailureCost,
    Inspection,
    Policy,
    RateDependency,
    Relation,
    Renewal,
    Restriction,
)

_POLICIES = {Kind.FCFS_CREW: Policy.FCFS, Kind.ND_CREW: Policy.ND}


def build_relation(declaration: Declaration, names: SymbolTable, values: Values, report: Diagnostics) -> Relation:
    name, kind, _, members = declaration
    names.check_defined(members, name.text)
    if kind in (Kind.DEPENDENCY, Kind.RATE_DEPENDENCY):
        return _dependency(declaration, names, values)
    refuse_repeats(declaration)
    if kind in (Kind.SEQ, Kind.MUTEX):
        nodes = names.nodes(members, f"under a {kind}")
        if len(nodes) < 2:
            raise Diagnostic(f"the {kind} {quoted(name.text)} needs at least two inputs", name)
        return Restriction(name=name.text, members=nodes, exclusive=kind is Kind.MUTEX)
    if not members:
        raise Diagnostic(f"the {kind} {quoted(name.text)} lists no events", name)
    nodes = names.nodes(members, f"a member of the {kind}", events_only=kind is not Kind.ALARM_INSPECTION)
    if kind in CREW_KINDS:
        return _crew(declaration, nodes, names, values, report)
    if kind in INSPECTION_KINDS:
        return _inspection(declaration, nodes, names, values)
    return _renewal(declaration, nodes, names, values)


def build_cost(declaration: Declaration, names: SymbolTable, values: Values) -> FailureCost:
    name, _, settings, _ = declaration
    if not settings:
        raise Diagnostic(f"the cost of {quoted(name.text)} needs failure= or downtime=", name)
    return FailureCost(
        node=names.one_node(name, "the subject of a cost"),
        failure=values.optional(settings.get("failure"), NON_NEGATIVE, 0.0),
        downtime=values.optional(settings.get("downtime"), NON_NEGATIVE, 0.0),
    )


def _dependency(declaration: Declaration, names: SymbolTable, values: Values) -> Dependency | RateDependency:
    name, kind, settings, members = declaration
    if len(members) < 2:
        raise Diagnostic(f"the {kind} {quoted(name.text)} needs a trigger and at least one dependent", name)
    trigger = names.one_node(members[0], "a trigger")
    if kind is Kind.RATE_DEPENDENCY:
        refuse_repeats(declaration, first=1)
        events = names.nodes(members[1:], "a dependent of an rdep", events_only=True)
        factor = values.number(settings["rdep"], NON_NEGATIVE)
        return RateDependency(name=name.text, trigger=trigger, members=events, factor=factor)
    dependents = tuple(dict.fromkeys(names.nodes(members[1:], "a dependent")))
    probability = values.optional(settings.get("pdep"), PROBABILITY, 1.0)
    return Dependency(name=name.text, trigger=trigger, members=dependents, probability=probability)


def _crew(
    declaration: Declaration, events: tuple[str, ...], names: SymbolTable, values: Values, report: Diagnostics
) -> Crew:
    name, kind, settings, _ = declaration
    if kind in (Kind.RANKED_CREW, Kind.PRIO_CREW):
        rank = {event: values.optional(names.declaration_of(event).settings.get("prio"), ANY, 0.0) for event in events}
        ranked = tuple(sorted(events, key=lambda event: -rank[event]))
        if kind is Kind.PRIO_CREW and ranked != events:
            message = f"{quoted(name.text)} serves in listed order, but prio= on its events says otherwise"
            raise Diagnostic(f"{message}; remove prio=, or write ru_p", name)
        if kind is Kind.RANKED_CREW and any(rank[left] == rank[right] for left, right in pairwise(ranked)):
            report.warn("events of equal prio are served in listed order", name)
        events = ranked
    size = values.whole(settings["crews"], MAX_NODES) if "crews" in settings else 1
    return Crew(name=name.text, members=events, policy=_POLICIES.get(kind, Policy.PRIO), size=size)


def _period(setting: Setting, values: Values) -> Distribution:
    period = values.duration(setting)
    if period == INSTANT:
        raise Diagnostic(f"'{setting.key}' must be a positive time, but is 0", setting)
    return period


def _first(declaration: Declaration, every: Distribution | None, values: Values) -> float | None:
    """Nothing where the calendar first acts after one period."""
    setting, name = declaration.settings.get("first"), quoted(declaration.name.text)
    if setting is None:
        return None
    if every is None:
        raise Diagnostic(f"first= is the first moment of a calendar, so {name} needs every=TIME as well", setting)
    if not isinstance(every, Deterministic):
        raise Diagnostic(f"first= needs a fixed every=TIME, but the period of {name} is random", setting)
    first = values.number(setting, POSITIVE)
    return None if exact_time(first) == exact_time(every.delay) else first


def _inspection(declaration: Declaration, members: tuple[str, ...], names: SymbolTable, values: Values) -> Inspection:
    name, kind, settings, _ = declaration
    if "every" not in settings:
        raise Diagnostic(f"the inspection {quoted(name.text)} needs every=TIME", name)
    calls = name_in(settings["calls"]) if "calls" in settings else None
    if calls:
        names.check_defined([calls], name.text)
        if names.declared[calls.text].kind is not Kind.RENEWAL:
            raise Diagnostic(f"'calls' must name a renewal, and {quoted(calls.text)} is not one", calls)
    every = _period(settings["every"], values)
    return Inspection(
        name=name.text,
        members=members,
        every=every,
        first=_first(declaration, every, values),
        cost=values.optional(settings.get("cost"), NON_NEGATIVE, 0.0),
        calls=calls.text if calls else None,
        alarm=kind is Kind.ALARM_INSPECTION,
    )


def _renewal(declaration: Declaration, events: tuple[str, ...], names: SymbolTable, values: Values) -> Renewal:
    name, _, settings, _ = declaration
    takes = values.duration(settings["takes"]) if "takes" in settings else INSTANT
    every = _period(settings["every"], values) if "every" in settings else None
    return Renewal(
        name=name.text,
        members=events,
        every=every,
        first=_first(declaration, every, values),
        age=_period(settings["age"], values) if "age" in settings else None,
        trigger=names.one_node(name_in(settings["on"]), "a trigger", name.text) if "on" in settings else None,
        takes=None if takes == INSTANT else takes,
        cost=values.optional(settings.get("cost"), NON_NEGATIVE, 0.0),
    )
