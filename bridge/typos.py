"""Tells a mistyped word from another word that only looks alike, such as `nand` from `and` or Pump3 from Pump2."""

import re
from collections.abc import Iterable
from itertools import islice

_MAX_KNOWN = 20_000
_MAX_LENGTH = 200
_SEPARATORS = str.maketrans("", "", "_- ")
_REPEAT = re.compile(r"(.)(?=\1)")
# Numbers and lone letters tell siblings apart.
_INDEX = re.compile(r"[0-9]+|(?<![A-Z])[A-Z](?![A-Za-z])|(?<![A-Za-z])[a-z](?![A-Za-z])")


def intended(word: str, known: Iterable[str], *, keywords: bool = False) -> str | None:
    """The one known word that is a single slip away. Keywords are short and close together, so fewer slips count."""
    if len(word) > _MAX_LENGTH:
        return None
    typed, indices = _folded(word), _indices(word)
    by_rank: dict[int, set[str]] = {}
    for name in islice(known, _MAX_KNOWN):
        folded = _folded(name)
        if folded == typed:
            by_rank.setdefault(0, set()).add(name)
        elif _is_slip(typed, folded, keywords) and _indices(name) == indices:
            differs_by_doubling = _REPEAT.sub("", typed) == _REPEAT.sub("", folded)
            by_rank.setdefault(1 if differs_by_doubling else 2, set()).add(name)
    best = by_rank[min(by_rank)] if by_rank else set()
    return best.pop() if len(best) == 1 else None


def _folded(word: str) -> str:
    return word.casefold().translate(_SEPARATORS)


def _indices(word: str) -> list[str]:
    return [index.lower() for index in _INDEX.findall(word)]


def _is_slip(typed: str, meant: str, keywords: bool) -> bool:
    if abs(len(typed) - len(meant)) > 1:
        return False
    at = next((at for at, letter in enumerate(typed) if letter != meant[at : at + 1]), len(typed))
    rest, wanted = typed[at:], meant[at:]
    is_swapped = len(rest) > 1 and rest[1] + rest[0] + rest[2:] == wanted
    is_doubled = at > 0 and rest[:1] == typed[at - 1] and rest[1:] == wanted
    if is_swapped or is_doubled:
        return True
    if at == 0:  # a first letter is seldom mistyped, and often a prefix
        return False
    if rest == wanted[1:]:
        return not keywords or len(typed) >= 4
    if keywords and (len(meant) < 6 or not wanted):
        return False
    return rest[1:] in (wanted, wanted[1:])
