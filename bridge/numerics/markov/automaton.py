"""Markov automata as arrays, and the elimination of their vanishing states, which take no time."""

from dataclasses import dataclass, replace

import numpy as np

from bridge.errors import LimitError, UndefinedError
from bridge.numerics.arrays import Bools, Edges, Floats, Ints, joined, sums
from bridge.runtime import check_deadline

START = -1
NO_TICK = -1
_MAX_CELLS = 300_000_000


@dataclass(frozen=True, kw_only=True)
class Automaton:
    """Each row of `edges` belongs to a state, or is the start.

    A timed state has one row of rates, and one row of probabilities for each tick of the calendar. Any other state has
    one row of probabilities for each choice. A row of rates earns its rewards per unit of time, any other when taken.
    """

    timed: Bools
    pattern: Ints  # of each state: which outputs are down, as an index
    owner: Ints  # of each row
    tick: Ints  # of each row
    edges: Edges  # from rows to states
    rewards: Floats  # rows by kinds of reward

    @property
    def size(self) -> int:
        return len(self.timed)

    @property
    def rate_rows(self) -> Bools:
        return np.asarray((self.owner != START) & self.timed[self.owner] & (self.tick == NO_TICK))

    def keeping(self, rows: Bools) -> "Automaton":
        """Only these rows and their states. No kept row may lead to another state."""
        states = np.zeros(self.size, dtype=bool)
        states[self.owner[rows & (self.owner != START)]] = True
        state_number, row_number = np.cumsum(states) - 1, np.cumsum(rows) - 1
        edges = self.edges.where(rows[self.edges.rows])
        return Automaton(
            timed=self.timed[states],
            pattern=self.pattern[states],
            owner=np.where(self.owner[rows] == START, START, state_number[self.owner[rows]]),
            tick=self.tick[rows],
            edges=Edges(row_number[edges.rows], state_number[edges.columns], edges.weights),
            rewards=self.rewards[rows],
        )

    def matrix(self, rows: Bools) -> tuple[Edges, Floats]:
        """One row for each state: their entries from state to state, and their rewards."""
        edges = self.edges.where(rows[self.edges.rows])
        rewards = np.zeros((self.size, self.rewards.shape[1]))
        rewards[self.owner[rows]] = self.rewards[rows]
        return Edges(self.owner[edges.rows], edges.columns, edges.weights), rewards

    def start(self) -> tuple[Floats, Floats]:
        """The distribution after the steps at time 0, and what those earn."""
        edges = self.edges.where(self.owner[self.edges.rows] == START)
        return sums(edges.columns, edges.weights, self.size), self.rewards[self.owner == START][0]


def endless_steps() -> UndefinedError:
    return UndefinedError(
        "the tree can take endless steps in which no time passes: its spare gates and dependencies undo each other"
    )


def check_cells(rows: int, columns: int) -> None:
    if rows * columns > _MAX_CELLS:
        raise LimitError(f"a chain with {rows:,} states and {columns:,} quantities to follow is too large")


def counting_changes(automaton: Automaton) -> tuple[Automaton, list[tuple[int, int]]]:
    """Add a reward for each change of pattern that occurs, those that last no time included."""
    edges, owner = automaton.edges, automaton.owner[automaton.edges.rows]
    before, after = automaton.pattern[owner], automaton.pattern[edges.columns]
    changes = (owner != START) & (before != after)
    pairs, kind = np.unique(np.column_stack([before[changes], after[changes]]), axis=0, return_inverse=True)
    rows = len(automaton.owner)
    check_cells(rows, len(pairs))
    counts = sums(edges.rows[changes] * len(pairs) + kind.ravel(), edges.weights[changes], rows * len(pairs))
    rewards = np.hstack([automaton.rewards, counts.reshape(rows, len(pairs))])
    return replace(automaton, rewards=rewards), [(int(a), int(b)) for a, b in pairs]


def eliminate_vanishing(automaton: Automaton, skipped: Bools) -> Automaton:
    """Lead every row past these zero-time states, each of which takes its first choice."""
    edges = automaton.edges.merged()
    row_count = len(automaton.owner)
    first_row = np.zeros(automaton.size + 1, dtype=np.intp)
    first_row[automaton.owner[::-1]] = np.arange(row_count)[::-1]
    offsets = np.searchsorted(edges.rows, np.arange(row_count + 1))
    rewards = automaton.rewards.copy()
    earning = np.flatnonzero(automaton.rewards[first_row[:-1][skipped]].any(axis=0))
    arrived, under_way = [], edges
    for _ in range(int(skipped.sum()) + 1):
        check_deadline()
        goes_on = skipped[under_way.columns]
        arrived.append(under_way.where(~goes_on))
        if not goes_on.any():
            break
        under_way = under_way.where(goes_on).merged()
        via = first_row[under_way.columns]
        for kind in earning:
            rewards[:, kind] += sums(under_way.rows, under_way.weights * automaton.rewards[via, kind], row_count)
        fanout = offsets[via + 1] - offsets[via]
        taken = np.arange(fanout.sum()) + np.repeat(offsets[via] - np.cumsum(fanout) + fanout, fanout)
        weights = np.repeat(under_way.weights, fanout) * edges.weights[taken]
        under_way = Edges(np.repeat(under_way.rows, fanout), edges.columns[taken], weights)
    else:
        raise endless_steps()
    return without_loops(replace(automaton, edges=joined(*arrived).merged(), rewards=rewards))


def without_loops(automaton: Automaton) -> Automaton:
    """A rate from a state to itself changes nothing; what it earns is already in the reward."""
    edges = automaton.edges
    loops = automaton.rate_rows[edges.rows] & (automaton.owner[edges.rows] == edges.columns)
    return replace(automaton, edges=edges.where(~loops & (edges.weights > 0)))
