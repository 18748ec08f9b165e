"""How values were obtained, and how far they can be trusted. It travels with them as data."""

from collections.abc import Iterable
from typing import NamedTuple

from bridge.results import Kind

_WEAKEST_FIRST: tuple[Kind, ...] = ("estimate", "approximate", "range", "pessimistic", "exact")


def weakest(kinds: Iterable[Kind]) -> Kind:
    return min(kinds, key=_WEAKEST_FIRST.index, default="exact")


class Provenance(NamedTuple):
    methods: tuple[str, ...] = ()
    kind: Kind = "exact"
    confirmed: bool | None = None  # whether two solvers agreed on every chain; None where there is no chain
    doubts: tuple[str, ...] = ()  # why a chain had only one solver
    warnings: tuple[str, ...] = ()

    def then(self, *methods: str, kind: Kind = "exact", warnings: Iterable[str] = ()) -> "Provenance":
        return merged([self, Provenance(methods, kind, warnings=tuple(warnings))])

    @property
    def text(self) -> str:
        """For people: the field `method` of a result."""
        doubts = [f"unconfirmed: {doubt}" for doubt in self.doubts[:1]]
        return "; ".join([*self.methods, *doubts])


def merged(provenances: Iterable[Provenance]) -> Provenance:
    """Of a value that rests on all of these."""
    distinct = dict.fromkeys(provenances)
    verdicts = [each.confirmed for each in distinct if each.confirmed is not None]
    return Provenance(
        methods=tuple(dict.fromkeys(method for each in distinct for method in each.methods)),
        kind=weakest(each.kind for each in distinct),
        confirmed=all(verdicts) if verdicts else None,
        doubts=tuple(dict.fromkeys(doubt for each in distinct for doubt in each.doubts)),
        warnings=tuple(dict.fromkeys(warning for each in distinct for warning in each.warnings)),
    )
