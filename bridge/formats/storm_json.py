"""Reads Storm's JSON format."""

import re
from collections.abc import Collection

from bridge.formats.diagnostics import MAX_MISTAKES, Diagnostic, Span, Unsupported, Word, clipped, quoted
from bridge.formats.expression_parser import whole_expression
from bridge.formats.hints import spelling_hint
from bridge.formats.lexer import IDENTIFIER
from bridge.formats.located_json import JsonObject, parse_json
from bridge.formats.storm_json_keys import UNKNOWN_KEY, UnreadKeys, is_blank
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
_EVENTS = ("be", "be_exp", "be_const")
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
        draft.doubts.append((UNKNOWN_KEY, Word(key, *document.place(key))))
    unread_keys = UnreadKeys(draft.doubts)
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
            unread_keys.check_beside(name, node)
    for name, data in nodes:
        try:
            draft.declarations.append(_declaration(name, data, names, unread_keys))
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
        hint = spelling_hint(value, known) or f"; use one of {', '.join(known)}"
        raise Unsupported(f"unknown {key} '{clipped(value)}'{hint}", data.place(key, value))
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


def _declaration(name: Word, data: JsonObject, names: dict[str, Word], unread_keys: UnreadKeys) -> Declaration:
    node_type = _choice(data, "type", [*_GATES, *_EVENTS])
    if node_type not in _GATES:
        return _event(name, data, node_type, unread_keys)
    kind, keys = _GATES[node_type]
    read = ["children", *keys, *(["inclusive"] if kind in _EXCLUSIVE else [])]
    unread_keys.check(name, data, read, f"a node of type '{node_type}'")
    if kind in _EXCLUSIVE and not _flag(data, "inclusive", default=True):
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


def _event(name: Word, data: JsonObject, node_type: str, unread_keys: UnreadKeys) -> Declaration:
    is_bottom = node_type == "be_const"  # the editor's event that never fails
    distribution = "const" if is_bottom else "exponential"
    if "distribution" in data:
        distribution = _choice(data, "distribution", ["const"] if is_bottom else _DISTRIBUTIONS)
    keys = _DISTRIBUTIONS[distribution]
    is_exponential = distribution in ("exponential", "exp")
    read = [*(keys or ["failed"]), "distribution", "dorm", "repair", *["transient"] * is_exponential]
    unread_keys.check(name, data, read, f"an event with the distribution '{distribution}'")
    unread_keys.check_repairable(name, data)
    settings = {setting: _setting(data, key) for key, setting in keys.items()}
    # Storm reads no repair, and no dormancy of these distributions, so an empty field does not trouble it.
    optional = ["repair", *["dorm"] * (distribution in ("const", "weibull", "lognormal"))]
    given = [key for key in ("dorm", "repair") if key in data and not (key in optional and is_blank(data[key]))]
    settings |= {key: _setting(data, key) for key in given}
    if distribution == "const":
        failed = _flag(data, "failed", default=False if is_bottom else None)
        settings["prob"] = Setting("failed", float(failed), *data.place("failed"))
    if is_exponential and _flag(data, "transient", default=False):
        settings["transient"] = Setting("transient", 1.0, *data.place("transient"))
    return Declaration(name, Kind.EVENT, settings)
