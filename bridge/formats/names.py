"""Resolves the names that a syntax tree uses, and replaces a replicated event by its copies."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from bridge.formats.diagnostics import Diagnostic, Diagnostics, Word, quoted
from bridge.formats.galileo.keywords import KEYWORDS
from bridge.formats.hints import SEQ_AS_GATE
from bridge.formats.lexer import is_bare
from bridge.formats.syntax_tree import RELATION_KINDS, Declaration, Kind, SyntaxTree
from bridge.formats.values import Skip, Values
from bridge.limits import MAX_NODES, MAX_REPLICAS


class SymbolTable:
    def __init__(self, draft: SyntaxTree, values: Values, report: Diagnostics) -> None:
        self.declared: dict[str, Declaration] = {}
        self._values = values
        self._report = report
        self._failed = set(draft.unread)  # names whose mistake is already reported
        self._copies: dict[str, tuple[str, ...]] = {}
        self._originals: dict[str, str] = {}
        for declaration in draft.declarations:
            name = declaration.name
            if (first := self.declared.setdefault(name.text, declaration)) is not declaration:
                message = f"{quoted(name.text)} is defined twice, first on line {report.line(first.name.start)}"
                report.add(Diagnostic(message, name, name.text))
        self._replicate()

    def _replicate(self) -> None:
        counts: dict[str, int] = {}
        for name, declaration in self.declared.items():
            if "repl" in declaration.settings:
                try:
                    counts[name] = self._values.whole(declaration.settings["repl"], MAX_REPLICAS)
                except (Diagnostic, Skip) as error:
                    self._failed.add(name)
                    if isinstance(error, Diagnostic):
                        self._report.add(error, name)
        if len(self.declared) + sum(counts.values()) - len(counts) > MAX_NODES:
            self._report.stop(Diagnostic(f"the tree has more than {MAX_NODES:,} elements, which is the limit", None))
        for name, count in counts.items():
            if count > 1:
                self._values.spend(count * (len(name) // 100), self.declared[name].name)  # each copy repeats the name
                self._copies[name] = tuple(self._fresh(name, number) for number in range(1, count + 1))

    def _fresh(self, original: str, number: int) -> str:
        name = f"{original}[{number}]"
        while name in self.declared or name in self._originals:
            name += "'"
        self._originals[name] = original
        return name

    def copies(self, name: str) -> tuple[str, ...]:
        """The nodes that a declared name stands for."""
        return self._copies.get(name) or (name,)

    def declaration_of(self, node: str) -> Declaration:
        return self.declared[self._originals.get(node, node)]

    def check_defined(self, words: Sequence[Word], user: str | None) -> None:
        """Report each undefined name, once."""
        doubtful = [word for word in words if word.text not in self.declared or word.text in self._failed]
        for before, word in pairwise(words) if doubtful else ():
            if word.text.lower() in KEYWORDS and is_bare(word) and word.text not in self.declared:
                self._failed.add(before.text)
                raise Diagnostic(
                    f"'{word.text}' stands among the inputs; is a ';' missing before {quoted(before.text)}?", before
                )
        for word in doubtful:
            if word.text not in self._failed:
                self._failed.add(word.text)
                hint = self._report.suggest(word.text, self.declared)
                self._report.add(Diagnostic(f"{quoted(word.text)} is not defined{hint}", word, user or word.text))
        if doubtful:
            raise Skip

    def is_relation(self, word: Word) -> bool:
        return self.declared[word.text].kind in RELATION_KINDS

    def nodes(self, words: Iterable[Word], role: str, *, events_only: bool = False) -> tuple[str, ...]:
        """The events and gates that these defined names stand for."""
        found: list[str] = []
        for word in words:
            kind = self.declared[word.text].kind
            if kind in RELATION_KINDS:
                message = f"{quoted(word.text)} ({kind}) is neither up nor down, so it cannot be {role}"
                raise Diagnostic(message + f"; {SEQ_AS_GATE}" * (kind is Kind.SEQ), word)
            if events_only and kind is not Kind.EVENT:
                raise Diagnostic(f"{quoted(word.text)} is a gate, but {role} must be an event", word)
            copies = self.copies(word.text)
            self._values.spend(len(copies), word)
            found += copies
        return tuple(found)

    def one_node(self, word: Word, role: str, user: str | None = None) -> str:
        self.check_defined([word], user)
        found = self.nodes([word], role)
        if len(found) > 1:
            message = f"{quoted(word.text)} stands for {len(found)} copies, but {role} must be one node"
            raise Diagnostic(f"{message}; put a gate over them", word)
        return found[0]
