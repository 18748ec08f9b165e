"""Builds an event from its attributes."""

import math
from collections.abc import Mapping

from bridge.formats.diagnostics import Diagnostic, Diagnostics, quoted
from bridge.formats.syntax_tree import Call, Declaration, Setting
from bridge.formats.values import ANY, NON_NEGATIVE, POSITIVE, PROBABILITY, Range, Values, weibull
from bridge.limits import MAX_PHASES
from bridge.tree import INSTANT, Chain, Distribution, Event, Hypoexponential, Lognormal
from bridge.tree.expressions import Expression, Operation, Symbolic

_LIFE_KEYS = ("lambda", "fail", "shape", "mean")
_PARTNERS = {"phases": "lambda", "shape": "rate", "rate": "shape", "mean": "stddev", "stddev": "mean"}
# Adding the partner alone would give these a meaning that their author may not expect.
_LONE_KEY_HINTS = {
    "rate": ", and is then a Weibull scale; a failure rate is written lambda=",
    "shape": ", which is then the Weibull scale; or write fail~weibull(SHAPE, SCALE)",
    "mean": ", and both are of the logarithm of a lognormal life; an exponential life of mean T is lambda=1/T",
    "stddev": ", and both are of the logarithm of a lognormal life",
    "phases": ", which is then the rate of each phase",
}
_CHAIN_KEYS = ("chain", "dorm", "repl", "renew_cost")
_NEUTRAL = {
    "cov": Range(lambda value: value == 1, "must be 1, as imperfect coverage is not supported"),
    "maintain": Range(lambda value: value == 0, "must be 0, as it has no meaning"),
    "prio": ANY,
}


def build_chain_event(declaration: Declaration, chain: Chain, values: Values, report: Diagnostics) -> Event:
    name, _, settings, _ = declaration
    for key, setting in settings.items():
        if key not in _CHAIN_KEYS:
            message = f"{quoted(name.text)} is a chain, so it takes only dorm, repl and renew_cost, not '{setting.key}'"
            raise Diagnostic(message, setting)
    return Event(
        name=name.text,
        chain=chain,
        dormancy=_dormancy(declaration, values, report),
        renew_cost=values.optional(settings.get("renew_cost"), NON_NEGATIVE, 0.0),
    )


def build_event(declaration: Declaration, values: Values, report: Diagnostics, *, inspected: bool) -> Event:
    """Without `dorm` the event is hot for now; `dormancy.with_default_dormancy` settles that."""
    name, _, settings, _ = declaration
    if "house" in settings:
        return Event(name=name.text, down_at_start=values.switch(name, settings["house"]), house=True)
    if "exposure" in settings:
        return Event(name=name.text, down_at_start=_failed_within(settings["lambda"], settings["exposure"], values))
    for key, setting in settings.items():
        if key in _NEUTRAL:
            values.number(setting, _NEUTRAL[key])
        elif key in _PARTNERS and _PARTNERS[key] not in settings:
            hint = _LONE_KEY_HINTS.get(key, "")
            raise Diagnostic(f"'{key}' on {quoted(name.text)} needs '{_PARTNERS[key]}' beside it{hint}", setting)
    lives = [settings[key] for key in _LIFE_KEYS if key in settings]
    if len(lives) > 1:
        raise Diagnostic(f"{quoted(name.text)} has two lifetimes, '{lives[0].key}' and '{lives[1].key}'", lives[1])
    if not lives and "prob" not in settings:
        raise Diagnostic(
            f"{quoted(name.text)} does not say how it fails; give it lambda=, fail~, prob= or chain=", name
        )
    life = _life(settings, values) if lives else None
    probability = values.optional(settings.get("prob"), PROBABILITY, 1.0)
    restoration = values.optional(settings.get("res"), PROBABILITY, 0.0)
    if restoration and life and not isinstance(life, Hypoexponential):
        raise Diagnostic("'res' needs a lifetime with exponential phases", settings["res"])
    if restoration == 1:
        life = None  # no wear step ever holds
    return Event(
        name=name.text,
        life=life,
        down_at_start=0.0 if lives else probability,
        susceptibility=probability if life else 1.0,
        repair=_repair(settings["repair"], values) if "repair" in settings else None,
        dormancy=_dormancy(declaration, values, report),
        restoration=restoration if life else 0.0,
        threshold=_threshold(settings["interval"], life, inspected, values) if "interval" in settings else None,
        transient="transient" in settings,
        repair_cost=values.optional(settings.get("repair_cost"), NON_NEGATIVE, 0.0),
        renew_cost=values.optional(settings.get("renew_cost"), NON_NEGATIVE, 0.0),
    )


def _failed_within(rate_setting: Setting, time_setting: Setting, values: Values) -> float:
    """Open-PSA's exponential at a time of its own, which is a constant probability."""
    rate, time = values.number(rate_setting, NON_NEGATIVE), values.number(time_setting, NON_NEGATIVE)
    probability = -math.expm1(-rate * time)
    if not isinstance(rate, Symbolic) and not isinstance(time, Symbolic):
        return probability
    exponent = Operation("-", 0.0, Operation("*", _written(rate), _written(time)))
    return Symbolic(probability, Operation("-", 1.0, Operation("^", math.e, exponent)))


def _written(value: float) -> Expression:
    return value.expression if isinstance(value, Symbolic) else value


def _life(settings: Mapping[str, Setting], values: Values) -> Distribution | None:
    if rate := settings.get("lambda"):
        phases = values.whole(settings["phases"], MAX_PHASES) if "phases" in settings else 1
        return values.erlang(phases, values.number(rate, NON_NEGATIVE), rate)
    if shape := settings.get("shape"):
        return weibull(values.number(shape, POSITIVE), values.number(settings["rate"], POSITIVE), settings["rate"])
    if mean := settings.get("mean"):
        return Lognormal(values.number(mean, ANY), values.number(settings["stddev"], POSITIVE))
    life = values.distribution(settings["fail"])
    if life == INSTANT:
        raise Diagnostic(
            "a lifetime must be longer than 0; an event that starts down is written prob=1", settings["fail"]
        )
    return life


def _repair(setting: Setting, values: Values) -> Distribution | None:
    if isinstance(setting.value, Call):
        return values.distribution(setting)
    return values.erlang(1, values.number(setting, NON_NEGATIVE), setting)


def _dormancy(declaration: Declaration, values: Values, report: Diagnostics) -> float:
    dormancy = values.optional(declaration.settings.get("dorm"), NON_NEGATIVE, 1.0)
    if dormancy > 1:
        report.warn("dorm is above 1, so wear is faster while dormant than in use", declaration.name)
    return dormancy


def _threshold(setting: Setting, life: Distribution | None, inspected: bool, values: Values) -> int | None:
    if life is None or not inspected:
        values.number(setting, NON_NEGATIVE)
        return None
    if not isinstance(life, Hypoexponential):
        raise Diagnostic("'interval' counts phases, so it needs a lifetime with exponential phases", setting)
    threshold = values.whole(setting)
    return threshold if threshold < len(life.rates) else None
