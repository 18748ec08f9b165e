"""Read the arrays of a model that Storm has built, from its UMB archive."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bridge.numerics.arrays import Bools, Edges, Floats, Ints, joined
from bridge.numerics.markov.automaton import NO_TICK, START, Automaton


class BuiltModel:
    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = files
        index: dict[str, Any] = json.loads(files["index.json"])
        self.states: int = index["transition-system"]["#states"]
        self._choices: int = index["transition-system"]["#choices"]
        self._folders = {
            (kind, about.get("alias", name)): f"annotations/{kind}/{name}"
            for kind, annotations in index.get("annotations", {}).items()
            for name, about in annotations.items()
        }

    def label(self, name: str) -> Bools:
        return self._bits(f"{self._folders['aps', name]}/states/values.bin")

    def state_reward(self, name: str) -> Floats:
        return self._reward(name, "states", self.states)

    def automaton(self, pattern: Ints, rewards: Sequence[str], ticks: int) -> Automaton:
        """Transitions into the states labelled "tick_<index>" become the rows for the calendar."""
        timed = np.ones(self.states, dtype=bool)
        if "state-is-markovian.bin" in self._files:
            timed = self._bits("state-is-markovian.bin")
        owner = self._owners("state-to-choices.bin", self.states)
        rows = self._owners("choice-to-branches.bin", self._choices)
        scale = np.where(timed, self._floats("state-to-exit-rate.bin"), 1)[owner]
        targets = self._ints("branch-to-target.bin")
        edges = Edges(rows, targets, self._floats("branch-to-probability.bin") * scale[rows])
        earned = np.zeros((self._choices, len(rewards)))
        for column, name in enumerate(rewards):
            earned[:, column] = self._reward(name, "choices", self._choices) * scale
            earned[:, column] += np.where(timed, self.state_reward(name), 0)[owner]
        owners, tick_of_row, parts = [owner], [np.full(self._choices, NO_TICK)], []
        timed_states = np.flatnonzero(timed)
        for tick in range(ticks):
            marked = self.label(f"tick_{tick}")[edges.columns] & timed[owner[edges.rows]]
            after = np.arange(self.states)  # a state in which the model has stopped stays
            after[owner[edges.rows[marked]]] = edges.columns[marked]
            edges = edges.where(~marked)
            new_rows = sum(map(len, owners)) + np.arange(len(timed_states))
            parts.append(Edges(new_rows, after[timed_states], np.ones(len(timed_states))))
            owners.append(timed_states)
            tick_of_row.append(np.full(len(timed_states), tick))
        row_count = sum(map(len, owners))
        first = np.flatnonzero(self._bits("state-is-initial.bin"))
        return Automaton(
            timed=timed,
            pattern=pattern,
            owner=np.concatenate([*owners, [START]]),
            tick=np.concatenate([*tick_of_row, [NO_TICK]]),
            edges=joined(edges, *parts, Edges(np.full(len(first), row_count), first, np.ones(len(first)))),
            rewards=np.vstack([earned, np.zeros((row_count + 1 - self._choices, len(rewards)))]),
        )

    def _reward(self, name: str, applies_to: str, size: int) -> Floats:
        path = f"{self._folders.get(('rewards', name))}/{applies_to}/values.bin"
        return self._floats(path) if path in self._files else np.zeros(size)

    def _owners(self, path: str, size: int) -> Ints:
        if path not in self._files:
            return np.arange(size)
        return np.repeat(np.arange(size), np.diff(self._ints(path)).astype(np.intp))

    def _ints(self, path: str) -> Ints:
        return np.frombuffer(self._files[path], "<u8").astype(np.intp)

    def _floats(self, path: str) -> Floats:
        return np.frombuffer(self._files[path], "<f8")

    def _bits(self, path: str) -> Bools:
        return np.unpackbits(np.frombuffer(self._files[path], np.uint8), bitorder="little")[: self.states].astype(bool)
