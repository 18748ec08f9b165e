"""What the shell remembers: the tree, the user's choices, and every result so far."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, TypeVar, cast

from bridge import formats
from bridge.analysis.evaluator import Evaluator
from bridge.analysis.queries import check_node, make_queries
from bridge.options import Options, configure
from bridge.results import Result, Results
from bridge.tree import Tree

T = TypeVar("T")


class Session:
    def __init__(self, tree: Tree, options: Options) -> None:
        self._first = tree
        self._options = options
        self._configuration = configure(options)
        self.timeout = self._configuration.timeout
        self._evaluators: dict[tuple[str, ...], Evaluator] = {}
        self._known: dict[Hashable, Any] = {}
        self._said: set[str] = set()
        self.reset()

    def reset(self) -> None:
        self.tree = self._first
        self.nodes: list[str] = []
        self.times: list[str] = []
        self.failed = self.checked(self._configuration.failed)

    @property
    def options(self) -> Options:
        return cast(Options, {**self._options, "failed": self.failed})

    def checked(self, nodes: Iterable[str]) -> list[str]:
        return [check_node(self.tree, name) for name in dict.fromkeys(nodes)]

    def set_parameters(self, values: Mapping[str, float]) -> None:
        self.tree = formats.with_parameters(self.tree, values)

    def fresh(self, warnings: Iterable[str]) -> list[str]:
        """The tree's own warnings are said once. Those about a result go with it every time."""
        found = [warning for warning in warnings if warning not in self._said]
        self._said.update(warning for warning in found if warning in self.tree.warnings)
        return found

    def forget_unfinished(self) -> None:
        """After an interruption, a solver may be half-way through a step."""
        self._evaluators.clear()

    def remembered(self, question: Hashable, compute: Callable[[], T]) -> T:
        if (key := self._key(question)) not in self._known:
            self._known[key] = compute()
        return cast(T, self._known[key])

    def analyze(self, measures: list[str], times: list[str], nodes: list[str]) -> tuple[Results, int]:
        """The results, and how many of them came from the cache."""
        evidence = tuple(sorted(self.failed))
        if evidence not in self._evaluators:
            self._evaluators[evidence] = Evaluator(configure(self.options))
        evaluator = self._evaluators[evidence]
        queries, warnings = make_queries(evaluator.prepared(self.tree).tree, measures, times or None)
        results: list[Result] = []
        computed = 0
        for node in nodes or [self.tree.top]:
            if new := [query for query in queries if self._key((node, query)) not in self._known]:
                found = evaluator.answer(self.tree, new, node)
                for query, result in zip(new, found, strict=True):
                    self._known[self._key((node, query))] = result, found.warnings
                computed += len(new)
            for result, notes in (self._known[self._key((node, query))] for query in queries):
                results.append(result)
                warnings += notes
        return Results(results, self.fresh(dict.fromkeys(warnings))), len(results) - computed

    def _key(self, question: Hashable) -> Hashable:
        return tuple(self.tree.parameters.items()), frozenset(self.failed), question
