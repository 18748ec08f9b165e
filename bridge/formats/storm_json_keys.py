"""The keys of a node in Storm's JSON that are not read. Storm skips them too, so they get a warning at most."""

from collections.abc import Collection

from bridge.formats.diagnostics import Word
from bridge.formats.hints import spelling_hint
from bridge.formats.located_json import JsonObject

# All but the first three serve only Storm's editor and its state space reduction.
_COMMON_KEYS = frozenset(
    {"id", "name", "type", "label", "relevant", "position", "parent", "compound", "description", "repairable"}
)
# Keys that some kind of node reads, each with the value at which it asks for nothing.
_NEUTRAL: dict[str, float | bool | None] = {
    **dict.fromkeys(["rate", "prob", "repair"], 0.0),
    **dict.fromkeys(["phases", "shape", "dorm", "probability"], 1.0),
    **dict.fromkeys(["failed", "transient"], False),
    **dict.fromkeys(["children", "voting", "mean", "stddev", "distribution"], None),
    "inclusive": True,
}
UNKNOWN_KEY = "a key that is no part of the format is not read"


def is_blank(value: object) -> bool:
    """What an editor saves for a field that was left empty."""
    return value is None or value == [] or (isinstance(value, str) and not value.strip())


def _is_neutral(key: str, value: object) -> bool:
    neutral = _NEUTRAL[key]
    if is_blank(value) or value is neutral:
        return True
    try:
        return isinstance(value, str) and isinstance(neutral, float) and float(value) == neutral
    except ValueError:
        return False


class UnreadKeys:
    """Adds a doubt for each key that could matter."""

    def __init__(self, doubts: list[tuple[str, Word]]) -> None:
        self._doubts = doubts
        self._unknown: set[str] = set()

    def check(self, name: Word, data: JsonObject, read: Collection[str], kind: str) -> None:
        for key, value in data.items():
            if key in read or key in _COMMON_KEYS:
                continue
            if key in _NEUTRAL:
                if not _is_neutral(key, value):
                    self._doubts.append((f"'{key}' is ignored on {kind}, as in Storm", name))
            elif key not in self._unknown:
                self._unknown.add(key)
                hint = spelling_hint(key, read).removeprefix("; ")
                self._doubts.append((f"{UNKNOWN_KEY} ({hint})" if hint else UNKNOWN_KEY, Word(key, *data.place(key))))

    def check_beside(self, name: Word, node: JsonObject) -> None:
        for key in node:
            if key in _NEUTRAL and not _is_neutral(key, node[key]):
                self._doubts.append((f"'{key}' is ignored outside 'data', as in Storm", name))

    def check_repairable(self, name: Word, data: JsonObject) -> None:
        """The editor derives this flag from the rate of repair, so the two should agree."""
        has_repair = not _is_neutral("repair", data.get("repair"))
        if data.get("repairable") is False and has_repair:
            self._doubts.append(("'repairable' is false, but the rate in 'repair' counts; Storm ignores both", name))
        elif data.get("repairable") is True and not has_repair:
            self._doubts.append(("'repairable' is true, but without a rate in 'repair' there is no repair", name))
