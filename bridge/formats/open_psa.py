"""Reads the fault trees of the Open-PSA Model Exchange Format."""

from collections import Counter
from collections.abc import Collection, Iterator

from bridge.formats.diagnostics import MAX_MISTAKES, Diagnostic, Unsupported, Word, clipped, listed, quoted
from bridge.formats.expression_parser import whole_expression
from bridge.formats.hints import spelling_hint
from bridge.formats.lexer import TO_PLAIN
from bridge.formats.located_xml import Element, parse_xml
from bridge.formats.syntax_tree import Declaration, Kind, ParameterDraft, Setting, SyntaxTree
from bridge.limits import MAX_EXPRESSION_DEPTH
from bridge.tree.expressions import Expression, Operation, Parameter

_PROSE = frozenset({"label", "attributes"})
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_EVENT_DEFINITIONS = {"define-gate": "gate", "define-basic-event": "basic-event", "define-house-event": "house-event"}
_DEFINITIONS = (*_EVENT_DEFINITIONS, "define-parameter")
_REFERENCES = ("event", "gate", "basic-event", "house-event")
_CONNECTIVES = {"and": Kind.AND, "or": Kind.OR, "atleast": Kind.VOTE, "not": Kind.NOT, "xor": Kind.XOR}
_OPERATORS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "^"}
_VALUES = ("float", "int", "bool", "constant", "parameter", "neg", *_OPERATORS)
# Any other unit would need a conversion, on which tools disagree.
_UNITS = ("bool", "int", "float", "hours", "hours-1", "demands")
_ATTRIBUTES = {
    **dict.fromkeys(["opsa-mef", *_CONTAINERS, *_EVENT_DEFINITIONS], ("name", "role")),
    **dict.fromkeys(_REFERENCES, ("name", "type")),
    **dict.fromkeys(["float", "int", "bool", "constant"], ("value",)),
    "define-parameter": ("name", "role", "unit"),
    "parameter": ("name", "unit"),
    "system-mission-time": ("unit",),
    "atleast": ("min",),
}


def read_open_psa(text: str) -> SyntaxTree:
    root = parse_xml(text, _PROSE)
    if root.tag != "opsa-mef":
        raise Diagnostic(f"this XML is not Open-PSA: its root is <{clipped(root.tag)}>, not <opsa-mef>", root)
    return _Reader().read(root)


def _check(element: Element, tags: Collection[str], role: str) -> None:
    """Refuse an element or attribute that has no meaning here."""
    tag = clipped(element.written_tag)
    if element.tag not in tags:
        raise Unsupported(f"<{tag}> is not supported as {role}; supported are {', '.join(tags)}", element)
    allowed = _ATTRIBUTES.get(element.tag, ())
    for key, value in element.attributes.items():
        if key not in allowed and not key.startswith(("xmlns", "xsi:", "xml:")):
            raise Unsupported(f"unknown attribute '{clipped(key)}' on <{tag}>{spelling_hint(key, allowed)}", element)
        if key == "role" and value.lower() != "public":
            raise Unsupported(
                f"role={quoted(value)} is not supported; all names are public, and must be unique", element
            )
        if key == "unit" and value.translate(TO_PLAIN).lower() not in _UNITS:
            raise Unsupported(f"unit={quoted(value)} is not supported; convert the value to hours or hours-1", element)


def _attribute(element: Element, key: str) -> str:
    if not (value := element.attributes.get(key, "").strip()):
        raise Diagnostic(f"<{element.tag}> needs the attribute '{key}'", element)
    return value


def _name(element: Element) -> Word:
    return Word(_attribute(element, "name"), element.start, element.end)


def _children(element: Element, count: int, what: str) -> list[Element]:
    if len(element.children) != count:
        place = element.children[count] if len(element.children) > count else element
        raise Diagnostic(f"<{element.tag}> must hold {what}, but holds {len(element.children)} element(s)", place)
    return element.children


def _number(element: Element, key: str) -> float:
    written = _attribute(element, key)
    if not isinstance(value := whole_expression(written, element), float):
        raise Diagnostic(f"{key}={quoted(written)} is not a finite number", element)
    return value


def _truth(element: Element) -> float:
    _children(element, 0, "nothing")
    value = _attribute(element, "value")
    if value.lower() not in ("true", "false"):
        raise Diagnostic(f"<{element.tag}> must be true or false, not {quoted(value)}", element)
    return float(value.lower() == "true")


def _expression(element: Element, depth: int = 0) -> Expression:
    _check(element, _VALUES, "a value")
    if depth > MAX_EXPRESSION_DEPTH:
        raise Diagnostic(
            f"the expression is more than {MAX_EXPRESSION_DEPTH} operations deep, which is the limit", element
        )
    match element.tag:
        case "bool" | "constant":
            return _truth(element)
        case "float" | "int":
            _children(element, 0, "nothing")
            return _number(element, "value")
        case "parameter":
            _children(element, 0, "nothing")
            return Parameter(_attribute(element, "name"))
        case "neg":
            return Operation("-", 0.0, _expression(_children(element, 1, "one value")[0], depth + 1))
    if element.tag == "pow" or not element.children:
        _children(element, 2, "two values")
    value, *others = (_expression(child, depth + max(1, len(element.children) - 1)) for child in element.children)
    for other in others:
        value = Operation(_OPERATORS[element.tag], value, other)
    return value


def _setting(what: str, element: Element) -> Setting:
    return Setting(what, _expression(element), element.start, element.end)


def _basic_event(name: Word, definition: Element) -> Declaration:
    (value,) = _children(definition, 1, "one probability, such as <float> or <exponential>")
    _check(value, (*_VALUES, "exponential"), "the probability of an event")
    if value.tag != "exponential":
        return Declaration(name, Kind.EVENT, {"prob": _setting("the value", value)})
    rate, time = _children(value, 2, "a rate and a time")
    settings = {"lambda": _setting("the rate", rate)}
    if time.tag == "system-mission-time":
        _check(time, [time.tag], "a time")
        _children(time, 0, "nothing")
    else:
        settings["exposure"] = _setting("the time", time)
    return Declaration(name, Kind.EVENT, settings)


def _house_event(name: Word, constant: Element | None) -> Declaration:
    if constant:
        _check(constant, ["constant"], "the value of a house event")
    value = _truth(constant) if constant else 0.0
    return Declaration(name, Kind.EVENT, {"house": Setting("the value", value, name.start, name.end)})


def _names_defined_in(refused: Element) -> Iterator[str]:
    """Its own name, those of the definitions in it, and the members of a common cause group, which that defines."""
    waiting = [(refused, True)]
    while waiting:
        element, defines = waiting.pop()
        if defines:
            yield element.attributes.get("name", "").strip()
        waiting += [(child, element.tag == "members" or child.tag.startswith("define-")) for child in element.children]


class _Reader:
    def __init__(self) -> None:
        self._draft = SyntaxTree()
        self._types: dict[str, str] = {}
        self._listed: set[str] = set()
        self._unnamed: Counter[str] = Counter()

    def read(self, root: Element) -> SyntaxTree:
        definitions = list(self._definitions(root))
        for name, definition in definitions:
            if definition.tag in _EVENT_DEFINITIONS:
                self._types.setdefault(name.text, _EVENT_DEFINITIONS[definition.tag])
        for name, definition in definitions:
            if len(self._draft.mistakes) >= MAX_MISTAKES:
                break
            try:
                self._define(name, definition)
            except Diagnostic as mistake:
                mistake.element = name.text
                self._draft.mistakes.append(mistake)
                self._draft.unread.add(name.text)
        if not self._draft.mistakes:
            self._find_top([name for name, definition in definitions if definition.tag == "define-gate"], root)
        return self._draft

    def _definitions(self, root: Element) -> Iterator[tuple[Word, Element]]:
        waiting = [root]
        while waiting and len(self._draft.mistakes) < MAX_MISTAKES:
            element = waiting.pop()
            try:
                _check(element, [root.tag] if element is root else _CONTAINERS + _DEFINITIONS, "part of a model")
                if element.tag in _DEFINITIONS:
                    yield _name(element), element
                else:
                    waiting += reversed(element.children)
            except Diagnostic as mistake:
                self._draft.mistakes.append(mistake)
                self._draft.unread.update(_names_defined_in(element))

    def _define(self, name: Word, definition: Element) -> None:
        match definition.tag:
            case "define-gate":
                self._add_gate(name, _children(definition, 1, "one formula")[0])
            case "define-basic-event":
                self._draft.declarations.append(_basic_event(name, definition))
            case "define-house-event":
                constant = _children(definition, 1, "one <constant>")[0] if definition.children else None
                self._draft.declarations.append(_house_event(name, constant))
                self._draft.switches.append(name)
            case _:
                default = _setting("the value", _children(definition, 1, "one value")[0])
                self._draft.parameters.append(ParameterDraft(name, default))

    def _add_gate(self, gate: Word, formula: Element) -> None:
        _check(formula, (*_CONNECTIVES, *_REFERENCES, "constant"), "a formula")
        if formula.tag not in _CONNECTIVES:
            formula = formula._replace(tag="or", attributes={}, children=[formula])
        formulas = [(gate, formula)]
        for name, part in formulas:  # grows as nested formulas are found
            members = []
            for child in part.children:
                _check(child, (*_CONNECTIVES, *_REFERENCES, "constant"), "a formula")
                members.append(self._reference(child) if child.tag in _REFERENCES else self._fresh_name(gate, child))
                if child.tag == "constant":
                    self._draft.declarations.append(_house_event(members[-1], child))
                elif child.tag in _CONNECTIVES:
                    formulas.append((members[-1], child))
            settings = {}
            if part.tag == "atleast":
                settings["threshold"] = Setting("min", _number(part, "min"), part.start, part.end)
            self._draft.declarations.append(Declaration(name, _CONNECTIVES[part.tag], settings, tuple(members)))

    def _reference(self, element: Element) -> Word:
        _children(element, 0, "nothing")
        name = _name(element)
        for stated in (element.tag, element.attributes.get("type", "event").lower()):
            if stated != "event" and (actual := self._types.get(name.text, stated)) != stated:
                raise Diagnostic(f"{quoted(name.text)} is defined as a {actual}, not as a {clipped(stated)}", element)
        if name.text not in self._types and name.text.endswith(("]", "'")):  # might pass for a nested formula
            raise Diagnostic(f"{quoted(name.text)} is not defined", element)
        self._listed.add(name.text)
        return name

    def _fresh_name(self, gate: Word, element: Element) -> Word:
        """A nested formula is named after its gate: g[1], g[2] and so on."""
        stem = clipped(gate.text)
        while True:
            self._unnamed[stem] += 1
            if (name := f"{stem}[{self._unnamed[stem]}]") not in self._types:
                return Word(name, element.start, element.end)

    def _find_top(self, gates: list[Word], root: Element) -> None:
        tops = list({gate.text: gate for gate in gates if gate.text not in self._listed}.values())
        if not gates:
            self._draft.mistakes.append(Diagnostic("the model has no <define-gate>, so it has no top", root))
        elif len(tops) > 1:
            message = f"the model has several tops, as no gate lists {listed([top.text for top in tops])}"
            message += "; keep one, or put a gate over them"
            self._draft.mistakes.append(Diagnostic(message, tops[1], tops[1].text))
        else:
            self._draft.top = (tops or gates)[0]  # with every gate listed, a cycle is reported later
