"""DFTCalc's .test suites, in both layouts, and what it writes with -r."""

from collections.abc import Callable, Iterable, Iterator

import yaml

from bridge.errors import InputError, did_you_mean
from bridge.formats.diagnostics import clipped
from bridge.formats.references.dftcalc_text import read_query
from bridge.formats.references.model import Reference, Stored, decimal, dftcalc_value, interval, mistake, raise_all
from bridge.measures import Measure

_TEST_KEYS = (
    "dft",
    "timeunits",
    "evidence",
    "verified",
    "results",
    "general",
    "fullname",
    "longdesc",
    "uuid",
    "format",
)


def read_yaml(text: str) -> list[Reference]:
    """Nodes are read as they are written, which keeps their lines and the digits of their numbers."""
    try:
        documents = list(yaml.compose_all(text, yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        raise mistake(f"this is not YAML: {error.problem}", line) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise mistake(f"this is not YAML: {str(error).partition(chr(10))[0]}") from None
    except RecursionError:
        raise mistake("the YAML is nested too deeply") from None
    references: list[Reference] = []
    for document in documents:
        if isinstance(document, yaml.SequenceNode):
            references += _each(document.value, _test)
        elif not _mapping(document).keys().isdisjoint(_TEST_KEYS):
            references += _each([document], _test)
        elif isinstance(document, yaml.MappingNode):
            for name, entry in document.value:
                references += _results(_text(name), entry)
    return references


def _each(nodes: Iterable[yaml.Node], read: Callable[[yaml.Node], Reference]) -> list[Reference]:
    references, mistakes = [], []
    for node in nodes:
        try:
            references.append(read(node))
        except InputError as error:
            error.line = error.line or _line(node)
            mistakes.append(error)
    raise_all(mistakes)
    return references


def _results(tree: str, entry: yaml.Node) -> list[Reference]:
    def read(node: yaml.Node) -> Reference:
        command, moment, low, high = (
            _text(_required(node, key)) for key in ("mrmcCommand", "missionTime", "lowerBound", "upperBound")
        )
        measure, time, since = read_query(command, moment)
        stored = interval(f"[{low}; {high}]", float(decimal(low, "lowerBound")), float(decimal(high, "upperBound")))
        is_lost = (stored.low, stored.high) == (0, 1)
        return Reference(
            line=_line(node),
            tree=tree,
            measure=measure,
            time=time,
            since=since,
            stored=None if is_lost else stored,
            why_none="the bounds 0 and 1 stand for a fraction that DFTCalc's -r has lost" if is_lost else "",
        )

    return _each(_sequence(_required(entry, "failProbs")), read)


def _test(node: yaml.Node) -> Reference:
    test = _mapping(node)
    for key in [key for key in test if key not in _TEST_KEYS]:
        raise mistake(f"unknown key '{clipped(key)}' in a test{did_you_mean(key, _TEST_KEYS)}", _line(test[key]))
    general = _mapping(test["general"]) if "general" in test else test
    if "format" in general and _text(general["format"]) not in ("0", "1"):
        raise mistake("only the formats 0 and 1 of a suite are known", _line(general["format"]))
    stored, why_none = _expected(test)
    return Reference(
        line=_line(node),
        title=_text(general["fullname"]) if "fullname" in general else "",
        tree=_text(_required(node, "dft")),
        failed=tuple(map(_text, _sequence(test.get("evidence")))),
        measure=Measure.UNRELIABILITY,
        time=float(decimal(_text(test["timeunits"]), "timeunits")) if "timeunits" in test else 1.0,
        stored=stored,
        why_none=why_none,
    )


def _expected(test: dict[str, yaml.Node]) -> tuple[Stored | None, str]:
    """The first verified value, or else the one on which the latest results of all tools agree."""
    if verified := list(_values(test.get("verified"))):
        return verified[0][1], ""
    runs = [run for entry in _sequence(test.get("results")) for run in _mapping(entry).items()]
    latest = {tool: stored for _, run in sorted(runs, key=lambda run: run[0]) for tool, stored in _values(run)}
    if not latest:
        return None, "the test has neither a verified nor a recorded value"
    if len({(stored.point, stored.low) if stored.point is None else stored.point for stored in latest.values()}) > 1:
        return None, "its recorded values differ: " + ", ".join(f"{tool} {s.text}" for tool, s in latest.items())
    return min(latest.values(), key=lambda stored: stored.high - stored.low), ""


def _values(node: yaml.Node | None) -> Iterator[tuple[str, Stored]]:
    for source, entry in _mapping(node).items():
        value = entry if isinstance(entry, yaml.ScalarNode) else _required(entry, "failprob")
        if source.isdecimal() and _is_empty(value):  # how YAML reads {manual: 0,5}
            raise mistake("a value has a comma; write a decimal point", _line(value))
        if _text(value).replace("\N{MINUS SIGN}", "-") not in ("-1", "-1.0"):
            try:
                yield source, dftcalc_value(_text(value))
            except InputError as error:
                error.line = _line(value)
                raise


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1


def _is_empty(node: yaml.Node) -> bool:
    return not node.value or node.value in ("~", "null")


def _text(node: yaml.Node) -> str:
    if not isinstance(node, yaml.ScalarNode):
        raise mistake("a single value belongs here", _line(node))
    return str(node.value)


def _sequence(node: yaml.Node | None) -> list[yaml.Node]:
    if node is None or _is_empty(node):
        return []
    if not isinstance(node, yaml.SequenceNode):
        raise mistake("a list belongs here", _line(node))
    return list(node.value)


def _mapping(node: yaml.Node | None) -> dict[str, yaml.Node]:
    """With its keys in lower case."""
    if node is None or _is_empty(node):
        return {}
    if not isinstance(node, yaml.MappingNode):
        raise mistake("keys with values belong here", _line(node))
    entries: dict[str, yaml.Node] = {}
    for key, value in node.value:
        if _text(key).casefold() in entries:
            raise mistake(f"the key '{clipped(_text(key))}' comes twice", _line(key))
        entries[_text(key).casefold()] = value
    return entries


def _required(node: yaml.Node, key: str) -> yaml.Node:
    if (value := _mapping(node).get(key.casefold())) is None or value.value == "":
        raise mistake(f"'{key}' is missing here", _line(node))
    return value
