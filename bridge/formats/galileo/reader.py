"""Reads Galileo: decides what each statement is, and which attributes it may have."""

import re
from collections.abc import Collection

from bridge.formats.diagnostics import MAX_MISTAKES, Diagnostic, Span, Unsupported, Word, clipped, quoted
from bridge.formats.expression_parser import number_at, whole_expression
from bridge.formats.galileo.keywords import (
    ATTRIBUTES,
    EVENT_ATTRIBUTES,
    KEYWORDS,
    POLICIES,
    REFUSED_ATTRIBUTES,
    VIRTUAL_SATELLITE_MARKS,
    VIRTUAL_SATELLITE_MEANINGS,
)
from bridge.formats.galileo.parser import Block, Statement, statements_of
from bridge.formats.hints import attribute_hint, gate_hint, spelling_hint
from bridge.formats.lexer import IDENTIFIER, LETTER, NAME, NUMBER, is_bare, plain_text, unclosed_quote, word_of
from bridge.formats.syntax_tree import (
    MAX_PARTS,
    ArcDraft,
    Call,
    ChainDraft,
    Declaration,
    Kind,
    ParameterDraft,
    Setting,
    SyntaxTree,
)
from bridge.limits import MAX_NODES

_VOTE = re.compile(r"([0-9]+)of([0-9]+)|vot([0-9]+)")
_INSPECTION = re.compile(rf"([0-9]*)insp({NUMBER})")
_REPLACEMENT = re.compile(rf"[0-9]*rep{NUMBER}")
_NAME = re.compile(NAME)
_IDENTIFIER = re.compile(IDENTIFIER)
_MISSING_END = "; is a ';' missing?"


def read_galileo(text: str) -> SyntaxTree:
    plain, long_quote = plain_text(text)
    _check_size(plain)
    draft = _Reader(plain).read()
    if long_quote is not None and any(found.place and found.place.end > long_quote for found in draft.mistakes):
        # A forgotten quote turns the rest of the file inside out.
        raise unclosed_quote(long_quote)
    return draft


def _check_size(plain: str) -> None:
    """Count before building anything, so that the refusal needs no memory."""
    if plain.count(";") + plain.count("{") > MAX_NODES:
        raise Diagnostic(f"the file has more than {MAX_NODES:,} statements, which is the limit", None)
    if len(plain) <= MAX_PARTS:
        return
    # A hyphen joins a name but splits an expression.
    if plain.count("-") > MAX_PARTS or re.match(
        rf'(?:(?:(?!{LETTER})[^"]|(?!))*+{NAME}|(?!)){{{MAX_PARTS + 1}}}+', plain
    ):
        raise Diagnostic(f"the file has more than {MAX_PARTS:,} words, which is the limit", None)


def _keyword(word: Word) -> str:
    return word.text.lower() if is_bare(word) else ""


def _key_place(setting: Setting) -> Span:
    return Span(setting.start, setting.start + len(setting.key))


def _by_key(settings: list[Setting], allowed: Collection[str], name: Word) -> dict[str, Setting]:
    found: dict[str, Setting] = {}
    for setting in settings:
        key = setting.key.lower()
        if key not in allowed:
            raise _unknown_attribute(setting, allowed, name)
        if key in found:
            raise Diagnostic(f"attribute '{key}' is given twice on {quoted(name.text)}", _key_place(setting))
        found[key] = setting
    return found


def _unknown_attribute(setting: Setting, allowed: Collection[str], name: Word) -> Diagnostic:
    key, owner = setting.key.lower(), quoted(name.text)
    if "lambda" in allowed and key in REFUSED_ATTRIBUTES:
        return Unsupported(f"attribute '{key}' on {owner} is refused: {REFUSED_ATTRIBUTES[key]}", _key_place(setting))
    if key in EVENT_ATTRIBUTES and "dorm" not in allowed and "every" not in allowed:
        return Diagnostic(f"attribute '{key}' belongs on an event, not on {owner}{_MISSING_END}", _key_place(setting))
    hint = attribute_hint(key, allowed)
    return Unsupported(f"unknown attribute '{clipped(setting.key)}' on {owner}{hint}", _key_place(setting))


def _virtual_satellite(word: str, name: Word, place: Span | Word) -> Unsupported:
    return Unsupported(f"Virtual Satellite's '{word}' on {quoted(name.text)} is not supported", place)


def _refuse_virtual_satellite(statement: Statement) -> None:
    """Its delay gate and its observed repairs look like events with a ';' missing."""
    head, settings, tail, _, _ = statement
    if len(head) != 1 or not settings or not tail:
        return
    if settings[0].key.lower() == "delay":
        raise _virtual_satellite("delay", head[0], _key_place(settings[0]))
    for word in tail[:2] if settings[-1].key.lower() == "repair" else ():  # a repair may have a name
        if _keyword(word) == "observations":
            raise _virtual_satellite("observations", head[0], word)


def _implied(key: str, value: float | Call, keyword: Word) -> dict[str, Setting]:
    """A number that is part of a keyword, such as the 2 of `2of3`."""
    return {key: Setting(key, value, keyword.start, keyword.end)}


def _fixed_delay_event(name: Word, keyword: Word, written: list[Setting]) -> Declaration:
    settings = _by_key(written, (EVENT_ATTRIBUTES - {"lambda"}) | {"failure"}, name)
    repair = settings.get("repair")
    if "failure" not in settings or repair is None or isinstance(repair.value, Call | Word):
        raise Diagnostic(f"the fixed event {quoted(name.text)} needs failure=RATE and repair=TIME", keyword)
    settings["lambda"] = settings.pop("failure")
    settings["repair"] = repair._replace(value=Call("fixed", (repair.value,)))
    return Declaration(name, Kind.EVENT, settings)


def _fits_parameter(statement: Statement) -> bool:
    head, settings = statement.head, statement.settings
    if not head or _keyword(head[0]) != "param" or statement.tail:
        return False
    if settings:
        return len(head) == 1 and len(settings) == 1 and not isinstance(settings[0].value, Call)
    return len(head) == 2


def _fits_cost(statement: Statement) -> bool:
    head = statement.head
    return len(head) == 2 and not statement.tail and _keyword(head[0]) == "cost"


def _fits_event_too(statement: Statement) -> bool:
    """Whether `param rate=1` or `cost fixed failure=1` could define an event of that name."""
    if len(statement.head) == 1:
        return _fits_parameter(statement) and statement.settings[0].key.lower() in EVENT_ATTRIBUTES
    return _fits_cost(statement) and _keyword(statement.head[1]) == "fixed"


class _Reader:
    def __init__(self, plain: str) -> None:
        self._plain = plain
        self._draft = SyntaxTree()
        self._is_virtual_satellite = False
        self._read_otherwise: list[tuple[str, Word]] = []

    def read(self) -> SyntaxTree:
        draft = self._draft
        statements = statements_of(self._plain)
        wanted = self._names_wanted([found for found in statements if isinstance(found, Statement)])
        for statement in statements:
            if len(draft.mistakes) >= MAX_MISTAKES:
                break
            if isinstance(statement, Block):
                self._add_chain(statement)
                continue
            try:
                self._add(statement, wanted)
            except Diagnostic as mistake:
                mistake.element = statement.head[0].text if statement.head else None
                draft.mistakes.append(mistake)
                draft.unread.update(word_of(found).text for found in _NAME.finditer(self._plain, *statement.place))
        if self._is_virtual_satellite:
            draft.doubts += self._read_otherwise
        if draft.top is None and not any(name.lower() == "toplevel" for name in draft.unread):
            draft.mistakes.append(Diagnostic("no top is given; add a statement 'toplevel NAME;'", None))
        return draft

    def _names_wanted(self, statements: list[Statement]) -> set[str]:
        """First words of ambiguous statements that the tree refers to, and that nothing else defines."""
        ambiguous = {found.head[0].text for found in statements if _fits_event_too(found)}
        if not ambiguous:
            return ambiguous
        used: set[str] = set()
        for found in statements:
            if _fits_parameter(found):
                continue
            used.update(word.text for word in found.head[1:] + found.tail)
            used.update(setting.value.text for setting in found.settings if isinstance(setting.value, Word))
            if found.head and not _fits_cost(found):
                ambiguous.discard(found.head[0].text)
        return ambiguous & used

    def _add(self, statement: Statement, wanted: set[str]) -> None:
        head, settings, tail, mistake, _ = statement
        _refuse_virtual_satellite(statement)
        if mistake:
            raise mistake
        if not head:
            raise Diagnostic(f"a name is missing before '{clipped(settings[0].key)}'", _key_place(settings[0]))
        name = head[0]
        if not name.text:
            raise Diagnostic("a name cannot be empty", name)
        first = "" if name.text in wanted and _fits_event_too(statement) else _keyword(name)
        if first == "toplevel" and len(head) == 2 and not settings:
            if self._draft.top is not None:
                raise Diagnostic(f"a second toplevel; the first is {quoted(self._draft.top.text)}", head[1])
            self._draft.top = head[1]
        elif first == "param" and _fits_parameter(statement):
            self._draft.parameters.append(self._parameter(statement))
        elif first == "cost" and _fits_cost(statement):
            self._draft.costs.append(Declaration(head[1], Kind.COST, _by_key(settings, ATTRIBUTES[Kind.COST], head[1])))
        else:
            self._draft.declarations.append(self._declaration(name, head[1:], settings, tail))

    def _parameter(self, statement: Statement) -> ParameterDraft:
        if not statement.settings:
            name = statement.head[1]
            if not is_bare(name) or not _IDENTIFIER.fullmatch(name.text):
                raise Diagnostic("the name of a parameter holds only letters, digits and '_', without quotes", name)
            return ParameterDraft(name, None)
        default = statement.settings[0]
        if isinstance(written := default.value, Word):
            default = default._replace(value=whole_expression(self._plain[written.start : written.end], written))
        return ParameterDraft(Word(default.key, *_key_place(default)), default)

    def _declaration(self, name: Word, words: list[Word], settings: list[Setting], tail: list[Word]) -> Declaration:
        if not words and not settings:
            if _keyword(name) in ("toplevel", "param"):
                raise Diagnostic(f"'{name.text}' needs a name after it", name)
            raise Diagnostic(f"{quoted(name.text)} needs a gate with inputs, or attributes such as lambda=RATE", name)
        if not words and (key := settings[0].key.lower()) in ("pdep", "rdep"):
            kind = Kind.DEPENDENCY if key == "pdep" else Kind.RATE_DEPENDENCY
            return Declaration(name, kind, _by_key(settings, [key], name), tuple(tail))
        if not words or _keyword(words[0]) == "fixed":
            if stray := words[1:] + tail:
                message = f"unexpected '{clipped(stray[0].text)}' in the event {quoted(name.text)}"
                hint = f"; write {stray[0].text}=VALUE" if _keyword(stray[0]) in EVENT_ATTRIBUTES else _MISSING_END
                raise Diagnostic(message + hint, stray[0])
            if words:
                return _fixed_delay_event(name, words[0], settings)
            return Declaration(name, Kind.EVENT, _by_key(settings, EVENT_ATTRIBUTES, name))
        keyword, *members = words + tail
        if _keyword(keyword) == "rbox":
            if not members or _keyword(members[0]) not in POLICIES:
                raise Diagnostic("'rbox' needs a policy after it: fcfs, prio or nd", members[0] if members else keyword)
            kind = POLICIES[_keyword(members[0])]
            return Declaration(name, kind, _by_key(settings, ["crews"], name), tuple(members[1:]))
        kind, implied = self._kind(name, keyword)
        return Declaration(name, kind, _by_key(settings, ATTRIBUTES.get(kind, ()), name) | implied, tuple(members))

    def _kind(self, name: Word, keyword: Word) -> tuple[Kind, dict[str, Setting]]:
        text = _keyword(keyword)
        if text in KEYWORDS:
            self._is_virtual_satellite |= text in VIRTUAL_SATELLITE_MARKS
            if text in VIRTUAL_SATELLITE_MEANINGS:
                self._read_otherwise.append((VIRTUAL_SATELLITE_MEANINGS[text], name))
            return KEYWORDS[text], {}
        if vote := _VOTE.fullmatch(text):
            settings = _implied("threshold", number_at(vote[1] or vote[3], keyword), keyword)
            return Kind.VOTE, settings | (_implied("of", number_at(vote[2], keyword), keyword) if vote[2] else {})
        if inspection := _INSPECTION.fullmatch(text):
            stages, value = number_at(inspection[1] or "0", keyword), number_at(inspection[2], keyword)
            if stages == 1:
                self._draft.doubts.append(("1inspR is read as visits at rate R, where DFTCalc takes a period R", name))
            every = Call("erlang", (stages, value)) if stages else Call("fixed", (value,))
            return Kind.ALARM_INSPECTION, _implied("every", every, keyword)
        raise _unknown_keyword(name, keyword)

    def _add_chain(self, block: Block) -> None:
        starts: list[Word] = []
        down: list[Word] = []
        arcs: list[ArcDraft] = []
        mistakes: list[Diagnostic] = []
        owner = f"chain {quoted(block.name.text)}"
        if not block.closed:
            raise Diagnostic(f"{owner} is not closed with '}}'", block.name, block.name.text)
        for line in block.lines:
            if isinstance(line, ArcDraft):
                arcs.append(line)
            elif isinstance(line, Diagnostic):
                mistakes.append(line)
            elif mistake := _chain_line_mistake(line):
                mistakes.append(mistake)
            else:
                (starts if _keyword(line.head[0]) == "start" else down).extend(line.head[1:])
        if len(starts) > 1:
            mistakes.append(Diagnostic(f"{owner} has more than one start state", starts[1]))
        if not mistakes and not (starts and down):
            mistakes.append(Diagnostic(f"{owner} needs a line '{'down' if starts else 'start'} STATE;'", block.name))
        for mistake in mistakes:
            mistake.element = block.name.text
        if mistakes:
            self._draft.mistakes += mistakes
            self._draft.unread.add(block.name.text)
        else:
            self._draft.chains.append(ChainDraft(block.name, starts[0], tuple(down), tuple(arcs)))


def _chain_line_mistake(line: Statement) -> Diagnostic | None:
    expected = "expected 'start STATE;', 'down STATE ...;' or 'STATE -> STATE RATE;'"
    if len(line.head) < 2 or _keyword(line.head[0]) not in ("start", "down"):
        if line.head:
            return Diagnostic(expected + spelling_hint(line.head[0].text, ["start", "down"]), line.head[0])
    elif line.mistake:
        return Diagnostic(expected + _MISSING_END, line.mistake.place)
    if line.settings:
        return Diagnostic(expected, line.settings[0])
    return line.mistake


def _unknown_keyword(name: Word, keyword: Word) -> Diagnostic:
    text, owner = _keyword(keyword), quoted(name.text)
    if _keyword(name) in ("toplevel", "param", "cost"):
        return Diagnostic(f"'{name.text}' takes one name{_MISSING_END}", keyword)
    if text in ("pdep", "rdep"):
        return Diagnostic(f"{owner} needs a {'probability' if text == 'pdep' else 'factor'}: {text}=VALUE", keyword)
    if text in EVENT_ATTRIBUTES:
        return Diagnostic(f"attribute '{text}' on {owner} needs '=' before its value", keyword)
    if text == "phasedor" or _REPLACEMENT.fullmatch(text):
        return Unsupported(f"DFTCalc's '{clipped(text)}' on {owner} is not supported", keyword)
    if text in ("observer", "delay"):
        return _virtual_satellite(text, name, keyword)
    if _keyword(name) in ("include", "import") and not is_bare(keyword):
        return Unsupported(f"'{name.text}' is not supported; put the whole model in one file", name)
    if not is_bare(keyword):
        hint = "; a keyword takes no quotes" if keyword.text.lower() in KEYWORDS else ""
        return Diagnostic(f"{owner} needs a gate, such as 'and' or 'or', before {quoted(keyword.text)}{hint}", keyword)
    hint = spelling_hint(name.text, ["toplevel"]) or gate_hint(text, [*KEYWORDS, "rbox", "fixed"])
    return Unsupported(f"unknown gate '{clipped(keyword.text)}' on {owner}{hint}", keyword)
