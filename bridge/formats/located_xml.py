"""Parses XML into elements that know their place in the text. Entities and external references are refused."""

import re
from typing import NamedTuple
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from bridge.formats.diagnostics import Diagnostic, Span, clipped
from bridge.formats.lexer import INVISIBLE, OPENING_QUOTES
from bridge.limits import MAX_NODES

MAX_ELEMENTS = 2 * MAX_NODES

# The text is decoded already, and a document type without content declares nothing.
_PROLOG = re.compile(
    r"\s*+(?:<\?xml\s[^<>]*+>|(?!))?+(?:\s++|<!--.*?-->|(?!))*+(?:<!DOCTYPE\s++[\w-]++\s*+>|(?!))?+", re.DOTALL | re.I
)
_TYPOGRAPHY = re.compile(
    rf"""(?P<plain>=[\ ]*+(?:"[^"<]*+"|'[^'<]*+'))
    |(?P<curly>[{OPENING_QUOTES}][^"<>\n{OPENING_QUOTES}]*+["{OPENING_QUOTES}])
    |(?P<blank>[^\S\ \t\n]|[{INVISIBLE}])""",
    re.VERBOSE,
)


class Element(NamedTuple):
    """The tag and the names of attributes are in lower case. The place is that of `<tag`."""

    tag: str
    written_tag: str
    attributes: dict[str, str]
    children: list["Element"]
    start: int
    end: int


class _Handler(ContentHandler):
    def __init__(self, text: str, parser: DefusedExpatParser, prose_tags: frozenset[str]) -> None:
        super().__init__()
        self.open = [Element("", "", {}, [], 0, 0)]
        self._text = text
        self._parser = parser
        self._prose_tags = prose_tags
        self._prose_depth = 0
        self._line, self._line_start = 1, 0

    def offset(self) -> int:
        """Where the parser is. It only ever moves on."""
        for _ in range(self._line, line := self._parser.getLineNumber()):
            self._line_start = self._text.find("\n", self._line_start) + 1
        self._line = line
        return self._line_start + int(self._parser.getColumnNumber())

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        tag = name.lower()
        if self._prose_depth or (tag in self._prose_tags and len(self.open) > 1):
            self._prose_depth += 1
            return
        start = self.offset()
        element = Element(
            tag, name, {key.lower(): value for key, value in attrs.items()}, [], start, start + len(name) + 1
        )
        if len(element.attributes) < len(attrs):
            raise Diagnostic(f"<{clipped(name)}> has an attribute twice", element)
        self.open[-1].children.append(element)
        self.open.append(element)

    def endElement(self, name: str) -> None:
        if self._prose_depth:
            self._prose_depth -= 1
        else:
            self.open.pop()

    def characters(self, content: str) -> None:
        if not self._prose_depth and (words := content.strip()):
            start = self.offset() + content.index(words)
            message = f"unexpected text '{clipped(words)}' in <{clipped(self.open[-1].tag)}>"
            raise Diagnostic(message, Span(start, start + len(words)))


def parse_xml(text: str, prose_tags: frozenset[str]) -> Element:
    """The root element. Elements with a prose tag are left out with all they hold; no other may hold text."""
    if text.count("<") - text.count("</") > MAX_ELEMENTS or text.count("=") > 2 * MAX_ELEMENTS:
        raise Diagnostic(f"the file has more than {MAX_ELEMENTS:,} XML elements, which is the limit", None)
    if not text.isascii():
        text = _TYPOGRAPHY.sub(_plain, text)
    if prolog := _PROLOG.match(text):
        text = "\n".join(" " * len(line) for line in prolog[0].split("\n")) + text[prolog.end() :]
    parser = DefusedExpatParser(forbid_dtd=True)
    handler = _Handler(text, parser, prose_tags)
    parser.setContentHandler(handler)
    try:
        parser.feed(text, isFinal=True)
    except SAXParseException as error:
        start = handler.offset()
        raise Diagnostic(f"not valid XML: {error.getMessage()}", Span(start, start + 1)) from None
    except DefusedXmlException:
        start = max(0, text.find("<!DOCTYPE"))
        message = "entities, external references and other declarations in <!DOCTYPE> are refused"
        raise Diagnostic(f"{message}; put the whole model in one plain file", Span(start, start + 9)) from None
    if not handler.open[0].children:
        raise Diagnostic("not valid XML: no element found", Span(0, 1))
    return handler.open[0].children[0]


def _plain(piece: re.Match[str]) -> str:
    match piece.lastgroup:
        case "curly":
            return f'"{piece[0][1:-1]}"'
        case "blank":
            return " "
    return piece[0]
