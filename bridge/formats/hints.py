"""What to say of a word that the language does not have. No hint may lead to another meaning."""

import re
from collections.abc import Collection, Mapping

from bridge.errors import did_you_mean

SEQ_AS_GATE = "for a gate whose inputs fail in turn, write 'sand', or put an 'and' over the inputs of the seq"

_M_OUT_OF_N = re.compile(r"([0-9]{1,7})oo([0-9]{1,7})")
_VOTES = "a vote KofN is down when K of its N inputs are down"

_GATES = {
    "nand": "the negation of an AND takes a 'not' gate over a second gate",
    "nor": "the negation of an OR takes a 'not' gate over a second gate",
    "xnor": "the negation of an XOR takes a 'not' gate over a second gate",
    **dict.fromkeys(["vot", "vote", "voting", "atleast", "kofn", "koon", "moon"], _VOTES),
}
_OF_EVENTS = {
    **dict.fromkeys(["mttf", "mtbf"], "lambda= is a rate, so a mean time T to failure is lambda=1/T"),
    **dict.fromkeys(["mttr", "repair_time"], "repair= is a rate, so a mean time T to repair is repair=1/T"),
    **dict.fromkeys(["tau", "test", "test_interval", "period", "every"], "a proof test is an 'inspection' statement"),
    "scale": "a Weibull life is written fail~weibull(SHAPE, SCALE)",
    "dormancy": "the factor on wear while dormant is dorm=",
}
_OF_FIXED_EVENTS = {
    **_OF_EVENTS,
    **dict.fromkeys(["mttf", "mtbf"], "failure= is a rate, so a mean time T to failure is failure=1/T"),
    **dict.fromkeys(["mttr", "repair_time"], "after 'fixed', repair= is a time, and every repair takes just that"),
}
_OF_CALENDARS = {
    **dict.fromkeys(["offset", "start", "phase"], "first=D makes every=T act at D, D + T and so on"),
    **dict.fromkeys(["interval", "period"], "the time from one to the next is every="),
    **dict.fromkeys(["lambda", "rate"], "random times at a rate are written every~exponential(RATE)"),
}
_OF_INSPECTIONS = _OF_CALENDARS | dict.fromkeys(
    ["repair", "mttr", "mrt", "takes"], "work after a finding is a renewal with takes=TIME, named in calls="
)


def spelling_hint(word: str, known: Collection[str]) -> str:
    return did_you_mean(word, known, keywords=True)


def gate_hint(word: str, known: Collection[str]) -> str:
    if (vote := _M_OUT_OF_N.fullmatch(word)) and 1 <= (working := int(vote[1])) <= (total := int(vote[2])):
        return (
            f"; MooN counts the inputs that must work, and KofN those that are down, so {word} "
            f"is written {total - working + 1}of{total}"
        )
    if word in _GATES:
        return f"; {_GATES[word]}"
    if word[:1].isdigit():
        return f"; {_VOTES}"
    return spelling_hint(word, known) or f"; a name with blanks needs quotes, and {_VOTES}"


def attribute_hint(key: str, allowed: Collection[str]) -> str:
    advice: Mapping[str, str] = {}
    if "dorm" in allowed:
        advice = _OF_EVENTS if "lambda" in allowed else _OF_FIXED_EVENTS
    elif "every" in allowed:
        advice = _OF_INSPECTIONS if "calls" in allowed else _OF_CALENDARS
    if key in advice:
        return f"; {advice[key]}"
    return spelling_hint(key, allowed) or f"; it takes {', '.join(sorted(allowed)) or 'none'}"
