"""From a part to the arrays of its Markov chain, through the templates and Storm."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from bridge.checkers import storm
from bridge.checkers.umb import BuiltModel
from bridge.compiler.lowering import enforce_priorities, lower
from bridge.compiler.next_state import Settings
from bridge.compiler.rendering import render
from bridge.numerics.arrays import Bools
from bridge.numerics.markov.automaton import Automaton, counting_changes
from bridge.numerics.markov.lumping import minimise
from bridge.tree.module import Module


@dataclass(frozen=True, kw_only=True)
class StateSpace:
    automaton: Automaton
    patterns: Bools
    costs: tuple[str, ...]  # the first rewards
    changes: list[tuple[int, int]]  # the other rewards count these changes of pattern
    text: str | None  # of the model, where it is a plain CTMC that Storm can check by itself


class StateSpaceBuilder:
    """Keeps what it has built by the model's text, which holds no fixed period: a sweep over one builds only once."""

    def __init__(self, limits: storm.Limits) -> None:
        self.limits = limits
        self.states_explored = 0
        self._built: dict[tuple[str, bool], StateSpace] = {}

    def build(
        self, module: Module, settings: Settings, *, flows: bool, max_states: int | None = None
    ) -> tuple[StateSpace, list[frozenset[Fraction]]]:
        model = enforce_priorities(lower(module, settings))
        storm.start()
        text = render(model, "model.prism.j2")
        limits = replace(self.limits, max_states=min(self.limits.max_states, max_states or self.limits.max_states))
        if (text, flows) not in self._built:
            explored = BuiltModel(storm.build(text, "prism", limits))
            self.states_explored += explored.states
            patterns, pattern = _patterns(explored, len(module.outputs))
            automaton = explored.automaton(pattern, list(model.reward_rates), len(model.ticks))
            automaton, changes = counting_changes(automaton) if flows else (automaton, [])
            self._built[text, flows] = StateSpace(
                automaton=minimise(automaton, lump=settings.reductions),
                patterns=patterns,
                costs=tuple(model.reward_rates),
                changes=changes,
                text=text if model.kind == "ctmc" else None,
            )
        return self._built[text, flows], model.ticks


def _patterns(explored: BuiltModel, outputs: int) -> tuple[Bools, np.ndarray]:
    """The patterns of outputs that occur, and each state's. With one output they are always up and down."""
    if outputs <= 1:
        down = explored.label("down_0") if outputs else np.zeros(explored.states, dtype=bool)
        return np.array([[False], [True]]), down.astype(np.intp)
    table = np.column_stack([explored.label(f"down_{index}") for index in range(outputs)])
    packed = np.packbits(table, axis=1)
    _, first, pattern = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return table[first], pattern
