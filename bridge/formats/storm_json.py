"""Reads Storm's JSON format."""

import re
from collections.abc import Collection

from bridge.errors import did_you_mean
from bridge.formats.diagnostics import MAX_MISTAKES, Diagnostic, Span, Word, clipped, quoted
from bridge.formats.expression_parser import whole_expression
from bridge.formats.lexer import IDENTIFIER
from bridge.formats.located_json import JsonObject, parse_json
from bridge.formats.syntax_tree import Declaration, Kind, ParameterDraft, Setting, SyntaxTree

# For each type, its kind and its keys, with the setting that each becomes.
_GATES: dict[str, tuple[Kind, dict[str, str]]] = {
    "and": (Kind.AND, {}),
    "or": (Kind.OR, {}),
    "vot": (Kind.VOTE, {"voting": "threshold"}),
    "pand": (Kind.PAND, {}),
    "por": (Kind.POR, {}),
    "spare": (Kind.WARM_SPARE, {}),
    "seq": (Kind.SEQ, {}),
    "mutex": (Kind.MUTEX, {}),
    "fdep": (Kind.DEPENDENCY, {}),
    "pdep": (Kind.DEPENDENCY, {"probability": "pdep"}),
}
_EXCLUSIVE = {Kind.PAND: Kind.EXCLUSIVE_PAND, Kind.POR: Kind.EXCLUSIVE_POR}
_DISTRIBUTIONS = {
    "exponential": {"rate": "lambda"},
    "exp": {"rate": "lambda"},
    "erlang": {"rate": "lambda", "phases": "phases"},
    "probability": {"prob": "prob"},
    "const": {},
    "weibull": {"shape": "shape", "rate": "rate"},
    "lognormal": {"mean": "mean", "stddev": "stddev"},
}
# All but the first three serve only Storm's editor and its state space reduction.
_COMMON_KEYS = ("id", "name", "type", "label", "relevant", "position", "parent", "compound", "description")
_IDENTIFIER = re.compile(IDENTIFIER)
_SURROGATE = re.compile("[\ud800-\udfff\0]")


def read_storm_json(text: str) -> SyntaxTree:
    document = parse_json(text)
    if not isinstance(document, JsonObject) or not isinstance(_lower_keys(document).get("nodes"), list):
        raise Diagnostic(
            "this JSON is not a Storm fault tree: it needs an object with 'toplevel' and 'nodes'", Span(0, 1)
        )
    draft = SyntaxTree(parameters=_parameters(document))
    for key in sorted(document.keys() - {"toplevel", "nodes", "parameters"}):
        draft.doubts.append(("a key that is no part of the format is not read", Word(key, *document.place(key))))
    names: dict[str, Word] = {}
    nodes: list[tuple[Word, JsonObject]] = []
    for node in document["nodes"]:
        data = _lower_keys(node).get("data") if isinstance(node, JsonObject) else None
        if not isinstance(data, JsonObject):
            place = Span(node.start, node.start + 1) if isinstance(node, JsonObject) else document.place("nodes")
            raise Diagnostic("each of 'nodes' must be an object that holds an object 'data'", place)
        # A compound only groups nodes in the editor.
        if _text(_lower_keys(data), "type").lower() != "compound":
            identifier, name = _text(data, "id"), _name(data)
            if names.setdefault(identifier, name) is not name:
                raise Diagnostic(f"the id {quoted(identifier)} is given to two nodes", data.place("id"), name.text)
            nodes.append((name, data))
    for name, data in nodes:
        try:
            draft.declarations.append(_declaration(name, data, names))
        except Diagnostic as mistake:
            mistake.element = name.text
            draft.mistakes.append(mistake)
            draft.unread.add(name.text)
            if len(draft.mistakes) >= MAX_MISTAKES:
                break
    top = _text(document, "toplevel")
    if top in names:
        draft.top = Word(names[top].text, *document.place("toplevel", top))
    else:
        draft.mistakes.append(_unknown_id(top, document.place("toplevel", top), names))
    return draft


def _lower_keys(found: JsonObject) -> JsonObject:
    for key in [key for key in found if key != key.lower()]:
        if key.lower() in found:
            raise Diagnostic(f"the key '{clipped(key.lower())}' is given twice", found.place(key))
        found[key.lower()] = found.pop(key)
    return found


def _text(data: JsonObject, key: str) -> str:
    if key not in data:
        raise Diagnostic(f"'{key}' is missing from this object", data.place(key))
    if not isinstance(value := data[key], str):
        raise Diagnostic(f"'{clipped(key)}' must be a string or a number", data.place(key))
    return value


def _flag(data: JsonObject, key: str, default: bool | None) -> bool:
    if not isinstance(value := data.get(key, default), bool):
        raise Diagnostic(f"'{key}' must be true or false", data.place(key))
    return value


def _choice(data: JsonObject, key: str, known: Collection[str]) -> str:
    value = _text(data, key).strip()
    if value.lower() not in known:
        hint = did_you_mean(value, known) or f"; use one of {', '.join(known)}"
        raise Diagnostic(f"unknown {key} '{clipped(value)}'{hint}", data.place(key, value))
    return value.lower()


def _name(data: JsonObject) -> Word:
    name = _text(data, "name")
    if not name or _SURROGATE.search(name):
        raise Diagnostic("a name must be text, and cannot be empty", data.place("name"))
    return Word(name, *data.place("name", name))


def _setting(data: JsonObject, key: str) -> Setting:
    place = data.place(key)
    return Setting(key, whole_expression(_text(data, key), place), *place)


def _unknown_id(identifier: str, place: Span, names: dict[str, Word]) -> Diagnostic:
    named = next((key for key, name in names.items() if name.text == identifier), None)
    hint = "" if named is None else f"; the node of that name has the id {quoted(named)}"
    return Diagnostic(f"no node has the id {quoted(identifier)}{hint}", place)


def _refuse_other_keys(name: Word, data: JsonObject, allowed: Collection[str]) -> None:
    for key in data:
        if key not in allowed and key not in _COMMON_KEYS:
            hint = did_you_mean(key, allowed) or f"; here it takes {', '.join(allowed)}"
            raise Diagnostic(f"unknown key '{clipped(key)}' on {quoted(name.text)}{hint}", data.place(key))


def _parameters(document: JsonObject) -> list[ParameterDraft]:
    """A list of names, or an object that gives each name a default or null."""
    found, place = document.get("parameters"), document.place("parameters")
    if found is None:
        return []
    if not isinstance(found, list | JsonObject) or not all(
        isinstance(name, str) and _IDENTIFIER.fullmatch(name) and not _SURROGATE.search(name) for name in found
    ):
        raise Diagnostic("'parameters' must list names of letters, digits and '_'", place)
    if isinstance(found, list):
        return [ParameterDraft(Word(name, *place), None) for name in found]
    return [
        ParameterDraft(Word(name, *found.place(name)), None if default in (None, "", {}) else _setting(found, name))
        for name, default in found.items()
    ]


def _declaration(name: Word, data: JsonObject, names: dict[str, Word]) -> Declaration:
    node_type = _choice(data, "type", [*_GATES, "be", "be_exp"])
    if node_type not in _GATES:
        return _event(name, data)
    kind, keys = _GATES[node_type]
    _refuse_other_keys(name, data, ["children", *keys, *(["inclusive"] if kind in _EXCLUSIVE else [])])
    if not _flag(data, "inclusive", default=True):
        kind = _EXCLUSIVE[kind]
    children = data.get("children")
    if not isinstance(children, list) or not all(isinstance(child, str) for child in children):
        raise Diagnostic(f"{quoted(name.text)} needs 'children', a list of ids", data.place("children"))
    members: list[Word] = []
    place = data.place("children")
    for child in children:
        place = data.place_after(place, child)
        if child not in names:
            raise _unknown_id(child, place, names)
        members.append(Word(names[child].text, *place))
    return Declaration(name, kind, {setting: _setting(data, key) for key, setting in keys.items()}, tuple(members))


def _event(name: Word, data: JsonObject) -> Declaration:
    distribution = _choice(data, "distribution", _DISTRIBUTIONS) if "distribution" in data else "exponential"
    keys = _DISTRIBUTIONS[distribution]
    _refuse_other_keys(name, data, [*(keys or ["failed"]), "distribution", "dorm", "repair", "transient"])
    settings = {setting: _setting(data, key) for key, setting in keys.items()}
    settings |= {key: _setting(data, key) for key in ("dorm", "repair") if key in data}
    if distribution == "const":
        settings["prob"] = Setting("failed", float(_flag(data, "failed", default=None)), *data.place("failed"))
    if _flag(data, "transient", default=False):
        if keys.get("rate") != "lambda" or "phases" in keys:
            raise Diagnostic("only an exponential event can be transient", data.place("transient"))
        settings["transient"] = Setting("transient", 1.0, *data.place("transient"))
    return Declaration(name, Kind.EVENT, settings)
