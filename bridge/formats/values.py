"""Gives parameters their values, and turns settings into checked numbers and distributions."""

import math
import sys
from collections.abc import Callable, Mapping
from typing import NamedTuple

from bridge.formats.diagnostics import Diagnostic, Diagnostics, Place, Word, clipped, loop_text, quoted
from bridge.formats.expression_parser import compute
from bridge.formats.loops import loops_among
from bridge.formats.syntax_tree import MAX_PARTS, Call, ParameterDraft, Setting, SyntaxTree
from bridge.graphs import postorder
from bridge.limits import MAX_PHASES
from bridge.tree import Deterministic, Distribution, Hypoexponential, Lognormal, Uniform, Weibull
from bridge.tree.expressions import Expression, Hazard, Operation, Symbolic, unknowns


class Range(NamedTuple):
    holds: Callable[[float], bool]
    demand: str


ANY = Range(lambda _: True, "must be a number")
NON_NEGATIVE = Range(lambda value: value >= 0, "cannot be negative")
POSITIVE = Range(lambda value: value > 0, "must be positive")
PROBABILITY = Range(lambda value: 0 <= value <= 1, "is a probability, so it must be between 0 and 1")


class Skip(Exception):
    """Ends the work on a statement because of a mistake that is reported elsewhere."""


class Values:
    def __init__(self, draft: SyntaxTree, overrides: Mapping[str, float], report: Diagnostics) -> None:
        self.parameters: dict[str, float] = {}
        self._report = report
        self._declared: dict[str, ParameterDraft] = {}
        self._failed = set(draft.unread)  # parameters whose mistake is already reported
        self._parts = 0
        self.switches: dict[str, float] = {}
        self._switch_names = {name.text: name for name in draft.switches}
        for parameter in draft.parameters:
            name = parameter.name
            if self._declared.setdefault(name.text, parameter) is not parameter:
                report.add(Diagnostic(f"parameter '{clipped(name.text)}' is declared twice", name, name.text))
        for key, value in overrides.items():
            self._override(key, value)
        self._lacking: dict[str, Word] = {}  # for each parameter without a value, the one that the user must set
        self._compute_defaults()
        self.parameters = {name: self.parameters[name] for name in self._declared if name in self.parameters}

    def _override(self, name: str, value: float) -> None:
        switch = self._switch_names.get(name)
        if name in self._declared:
            self.parameters[name] = value
            if switch:
                self._report.warn("--set changes the parameter of this name, and not the house event", switch)
        elif switch:
            self.switches[name] = value
            if value not in (0, 1):
                message = f"the house event {quoted(name)} is a switch, so it is set to 0 or 1, not {value:.15g}"
                self._report.add(Diagnostic(message, switch, name))
        elif name not in self._failed:
            settable = [*self._declared, *self._switch_names]
            known = ", ".join(map(clipped, settable[:10])) or "none"
            hint = self._report.suggest(name, settable) or f"; the tree declares {known}"
            self._report.add(Diagnostic(f"--set NAME=VALUE: unknown parameter '{clipped(name)}'{hint}", None, name))

    def switch(self, name: Word, default: Setting) -> float:
        """The state of a house event. Expressions cannot use it, as parameters have a name space of their own."""
        state = self.number(default, ANY)
        if name.text in self._switch_names and name.text not in self._declared:
            return self.switches.setdefault(name.text, state)
        return state

    def _compute_defaults(self) -> None:
        needs: dict[str, list[str]] = {}
        for name, (_, default) in self._declared.items():
            found = unknowns(_expression(default)) if default and name not in self.parameters else ()
            needs[name] = [
                other.name for other in found if not isinstance(other, Hazard) and other.name in self._declared
            ]
        for loop in loops_among(needs, needs.__getitem__):
            self._failed.update(loop)
            message = f"parameters are defined by each other: {loop_text(loop)}"
            self._report.add(Diagnostic(message, self._declared[loop[0]].name, loop[0]))
        for name in postorder(needs, needs.__getitem__):
            word, default = self._declared[name]
            if name in self.parameters or name in self._failed:
                continue
            lacking = next((self._lacking[other] for other in needs[name] if other in self._lacking), None)
            if default is None or lacking:
                self._lacking[name] = lacking or word
                continue
            try:
                self.parameters[name] = float(self.number(default, ANY))
            except Diagnostic as mistake:
                self._failed.add(name)
                self._report.add(mistake, name)
            except Skip:
                self._failed.add(name)

    def spend(self, parts: int, place: Place) -> None:
        """Account for inputs or phases before they are built."""
        self._parts += parts
        if self._parts > MAX_PARTS:
            message = f"the tree has more than {MAX_PARTS:,} inputs and phases in all, which is the limit"
            self._report.stop(Diagnostic(message, place))

    def number(self, setting: Setting, allowed: Range) -> float:
        value = setting.value
        if isinstance(value, float) and allowed.holds(value):
            return value
        return self._checked(_expression(setting), allowed, setting.key, setting)

    def optional(self, setting: Setting | None, allowed: Range, default: float) -> float:
        return default if setting is None else self.number(setting, allowed)

    def whole(self, setting: Setting, limit: int | None = None) -> int:
        return _whole(self.number(setting, ANY), limit, setting.key, setting)

    def arc_rate(self, setting: Setting, rate: Expression) -> float:
        """The one kind of value that may hold `hazard(...)`."""
        value = self._value(rate, setting)
        if value < 0:
            raise Diagnostic(f"the rate of an arc cannot be negative, but is {value:g}", setting)
        return value

    def erlang(self, phases: int, rate: float, place: Place) -> Hypoexponential | None:
        """Nothing where the rate is 0."""
        self.spend(phases, place)
        return Hypoexponential((rate,) * phases) if rate else None

    def distribution(self, setting: Setting) -> Distribution | None:
        """What follows `~`. Nothing where the time is infinite."""
        call = setting.value
        if not isinstance(call, Call):
            raise Diagnostic(
                f"'{setting.key}' takes '~' and a distribution, as in {setting.key}~exponential(2)", setting
            )

        def argument(index: int, what: str, allowed: Range) -> float:
            return self._checked(call.arguments[index], allowed, what, setting)

        match call.function:
            case "exponential":
                return self.erlang(1, argument(0, "a rate", NON_NEGATIVE), setting)
            case "erlang":
                phases = _whole(argument(0, "the number of phases", ANY), MAX_PHASES, "the number of phases", setting)
                return self.erlang(phases, argument(1, "a rate", NON_NEGATIVE), setting)
            case "phases":
                phases = _whole(len(call.arguments), MAX_PHASES, "the number of phases", setting)
                return Hypoexponential(
                    tuple(argument(index, "the rate of a phase", POSITIVE) for index in range(phases))
                )
            case "fixed":
                return Deterministic(argument(0, "a time", NON_NEGATIVE))
            case "uniform":
                low, high = argument(0, "a time", NON_NEGATIVE), argument(1, "a time", NON_NEGATIVE)
                if low > high:
                    raise Diagnostic(f"uniform(a, b) needs a <= b, but {low:g} is above {high:g}", setting)
                return Uniform(low, high) if low < high else Deterministic(low)
            case "weibull":
                return weibull(argument(0, "the shape", POSITIVE), argument(1, "the scale", POSITIVE), setting)
            case "lognormal":
                return Lognormal(argument(0, "mu", ANY), argument(1, "sigma", POSITIVE))
        raise AssertionError(f"the parser knows a distribution '{call.function}' that has no class")

    def duration(self, setting: Setting) -> Distribution:
        """A fixed time after `=`, or a distribution after `~`."""
        if not isinstance(setting.value, Call):
            return Deterministic(self.number(setting, NON_NEGATIVE))
        if found := self.distribution(setting):
            return found
        raise Diagnostic(f"the rate of '{setting.key}' must be positive", setting)

    def _checked(self, expression: Expression, allowed: Range, what: str, place: Place) -> float:
        value = self._value(expression, place)
        if math.isnan(value):
            raise Diagnostic("hazard(...) may stand only in the rate of an arc of a chain", place)
        if not allowed.holds(value):
            raise Diagnostic(f"{what} {allowed.demand}, but is {value:.15g}", place)
        return value

    def _value(self, expression: Expression, place: Place) -> float:
        if isinstance(expression, float):
            return expression
        found = list(unknowns(expression))
        for unknown in found:
            if not isinstance(unknown, Hazard) and unknown.name not in self.parameters:
                raise self._without_value(unknown.name, place)
        value = compute(expression, self.parameters, place)
        return Symbolic(value, expression) if found else value

    def _without_value(self, name: str, place: Place) -> Diagnostic | Skip:
        lacking = self._lacking.get(name)
        if lacking:
            name = lacking.text
        if name in self._failed:
            return Skip()
        shown = clipped(name)
        if name.lower() in ("inf", "infinity", "nan") and not lacking:
            return Diagnostic(f"a value must be a finite number, not '{name}'", place)
        self._failed.add(name)
        if lacking:
            message = (
                f"parameter '{shown}' has no value; give it one with --set {shown}=VALUE, or a default in the file"
            )
            return Diagnostic(message, lacking, name)
        hint = self._report.suggest(name, self._declared)
        hint = hint or f"; declare it (in Galileo: 'param {shown};') and give it a value, as with --set {shown}=VALUE"
        return Diagnostic(f"unknown parameter '{shown}'{hint}", place)


def weibull(shape: float, scale: float, place: Place) -> Distribution:
    if shape != 1:
        return Weibull(shape, scale)
    if not sys.float_info.min <= 1 / scale < math.inf:
        raise Diagnostic(f"a scale of {scale:g} is out of range", place)
    if isinstance(scale, Symbolic):
        return Hypoexponential((Symbolic(1 / scale, Operation("/", 1.0, scale.expression)),))
    return Hypoexponential((1 / scale,))


def name_in(setting: Setting) -> Word:
    if not isinstance(setting.value, Word):
        raise Diagnostic(f"'{setting.key}' takes '=' and a name", setting)
    return setting.value


def _expression(setting: Setting) -> Expression:
    if isinstance(setting.value, Call | Word):
        raise Diagnostic(f"'{setting.key}' takes '=' and a number, not a distribution", setting)
    return setting.value


def _whole(value: float, limit: int | None, what: str, place: Place) -> int:
    if value < 1 or value != int(value):
        raise Diagnostic(f"{what} must be a whole number from 1 up, but is {value:.15g}", place)
    if limit is not None and value > limit:
        raise Diagnostic(f"{what} is {value:.15g}, above the limit of {limit:,}", place)
    return int(value)
