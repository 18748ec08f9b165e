"""State-space generation: from a module through the templates and Storm to the arrays of its Markov model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bridge.caches import BoundedCache
from bridge.checkers import storm
from bridge.checkers.umb import BuiltModel
from bridge.compiler.lowering import enforce_priorities, lower
from bridge.compiler.next_state import Settings
from bridge.compiler.rendering import render
from bridge.methods.declining import Declined, attempt
from bridge.numerics.arrays import Bools, Ints
from bridge.numerics.markov.automaton import Automaton, counting_changes
from bridge.numerics.markov.calendar import Ticks
from bridge.numerics.markov.lumping import minimise
from bridge.options import Configuration
from bridge.tree import Distribution
from bridge.tree.module import Module

UNFIT = Declined("two general delays can run at once, or one can pause", is_telling=True)
_CACHED_ENTRIES = 20_000_000
_FAILING = (0, 1)  # the change of one output from up to down


@dataclass(frozen=True, kw_only=True)
class StateSpace:
    automaton: Automaton
    patterns: Bools
    costs: tuple[str, ...]  # the first rewards
    changes: list[tuple[int, int]]  # the other rewards count these changes of output state
    ticks: Ticks = ()
    laws: Sequence[Distribution] = ()  # of its marked delays
    delay: Ints | None = None  # of each state: 0 if none runs, 2k + 1 where the k-th law starts, 2k + 2 where it runs

    @property
    def is_nondeterministic(self) -> bool:
        return not self.automaton.timed.all()

    def reward_columns(self, quantities: Sequence[str]) -> list[int]:
        failing = [len(self.costs) + at for at, change in enumerate(self.changes) if change == _FAILING]
        costs = [at for at, name in enumerate(self.costs) if name in quantities]
        return costs + failing if "failures" in quantities else costs


class StateSpaceBuilder:
    """Keeps what it has built by the model's text, which holds no fixed period: a sweep over one builds only once."""

    def __init__(self, options: Configuration, most_states: int | None = None) -> None:
        self._options = options
        self.limits = storm.Limits(min(options.max_states, most_states or options.max_states), options.memory)
        self.states_explored = 0
        self._by_text: BoundedCache[StateSpace | Declined] = BoundedCache(_CACHED_ENTRIES, _weight)

    def build(
        self,
        module: Module,
        *,
        flows: bool = False,
        stages: int | None = None,
        marked: bool = False,
        max_states: int | None = None,
    ) -> StateSpace | Declined:
        """With `marked`, general delays become marked transitions."""
        options = self._options
        timing: Literal["marks", "ticks"] = "marks" if marked else "ticks"
        settings = Settings(
            ordered_ties=bool(options.ties), reductions=options.reductions, stages=stages, timing=timing
        )
        model = enforce_priorities(lower(module, settings))
        text = render(model, "model.prism.j2")
        limits = replace(self.limits, max_states=min(self.limits.max_states, max_states or self.limits.max_states))

        def explore() -> StateSpace | Declined:
            explored = BuiltModel(storm.build(text, "prism", limits))
            self.states_explored += explored.states
            patterns, pattern = _patterns(explored, len(module.outputs))
            automaton = explored.automaton(pattern, list(model.reward_rates), len(model.ticks))
            automaton, changes = counting_changes(automaton) if flows else (automaton, [])
            delay = None
            if not model.laws:
                automaton = minimise(automaton, lump=settings.reductions)
            elif (explored.label("unfit") & automaton.timed).any():
                return UNFIT
            else:
                automaton, delay = _minimised_with_marks(automaton, explored, len(model.laws), lump=settings.reductions)
            costs = tuple(model.reward_rates)
            return StateSpace(automaton=automaton, patterns=patterns, costs=costs, changes=changes, delay=delay)

        # What fits a lower limit serves the full one too, but a refusal under a lower one does not.
        space = self._by_text.get((text, flows), lambda: attempt(explore))
        if isinstance(space, Declined):
            if limits != self.limits and not marked:
                self._by_text.forget((text, flows))
            return space
        return replace(space, ticks=model.ticks, laws=model.laws)


def _minimised_with_marks(
    automaton: Automaton, explored: BuiltModel, laws: int, *, lump: bool
) -> tuple[Automaton, Ints]:
    """States are kept apart by their delay as well as by their pattern."""
    names = [f"{name}_{index}" for index in range(laws) for name in ("fresh", "armed")]
    delay = np.arange(1, len(names) + 1) @ np.array([explored.label(name) & automaton.timed for name in names])
    marked = replace(automaton, pattern=automaton.pattern * (len(names) + 1) + delay)
    automaton = minimise(marked, lump=lump, even_if_small=True)
    pattern, delay = np.divmod(automaton.pattern, len(names) + 1)
    return replace(automaton, pattern=pattern), delay


def _weight(space: StateSpace | Declined) -> int:
    return 10_000 + (0 if isinstance(space, Declined) else len(space.automaton.edges.rows))


def _patterns(explored: BuiltModel, outputs: int) -> tuple[Bools, np.ndarray]:
    """The patterns of outputs that occur, and each state's. With one output they are always up and down."""
    if outputs <= 1:
        down = explored.label("down_0") if outputs else np.zeros(explored.states, dtype=bool)
        return np.array([[False], [True]]), down.astype(np.intp)
    table = np.column_stack([explored.label(f"down_{index}") for index in range(outputs)])
    packed = np.packbits(table, axis=1)
    _, first, pattern = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return table[first], pattern
