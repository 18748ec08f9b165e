"""The Birnbaum importance of each independent input of a gate, by sums of non-negative terms only."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.errors import LimitError
from bridge.numerics.arrays import Floats
from bridge.numerics.bdd.probability import MAX_CELLS, Bdd, CriticalPairs
from bridge.runtime import check_deadline

UP, DOWN = 0, 1


class BirnbaumTerms(NamedTuple):
    """Of one input on a gate. Each is a probability over the other inputs, with times as its last axis."""

    rise: Floats  # the input going down takes the gate down
    fall: Floats  # the input going down brings the gate up, which takes a negation
    given: Floats  # the input's state by the gate's state
    cover: Floats  # all the rest of some minimal cut set with this input is down; NaN where that is not known

    def through(self, above: "BirnbaumTerms") -> "BirnbaumTerms":
        """The effect on a higher gate, which this gate reaches as a module."""
        return BirnbaumTerms(
            rise=above.rise * self.rise + above.fall * self.fall,
            fall=above.rise * self.fall + above.fall * self.rise,
            given=np.einsum("smt,mkt->skt", self.given, above.given),
            cover=above.cover * self.cover,
        )


def on_itself(points: int) -> BirnbaumTerms:
    ones = np.ones(points)
    return BirnbaumTerms(ones, 0 * ones, np.eye(2)[:, :, None] * ones, ones)


def effects_on_vote(threshold: int, chances: Sequence[Floats]) -> list[BirnbaumTerms]:
    """`chances` has (up, down) by times for each input."""
    mirrored = len(chances) - threshold + 1
    if mirrored < threshold:
        more, critical, fewer = _others(mirrored, [chance[::-1] for chance in chances])
    else:
        fewer, critical, more = _others(threshold, chances)
    given = np.array([[fewer + critical, more], [fewer, critical + more]])
    return [BirnbaumTerms(rise, 0 * rise, given[:, :, at], given[DOWN, DOWN, at]) for at, rise in enumerate(critical)]


def _others(threshold: int, chances: Sequence[Floats]) -> Floats:
    """For each input, that fewer than, exactly, or more than `threshold - 1` of the others are down."""
    points = chances[0].shape[1]
    if len(chances) * threshold * points > 5 * MAX_CELLS:
        raise LimitError(f"a vote of {threshold:,} among {len(chances):,} inputs is too large to rank them")

    def with_one_more(counts: Floats, chance: Floats) -> Floats:
        """The last row stands for `threshold` or more."""
        check_deadline()
        result: Floats = counts * chance[UP]
        result[1:] += counts[:-1] * chance[DOWN]
        result[-1] += counts[-1] * chance[DOWN]
        return result

    left = np.zeros((threshold + 1, points))
    left[0] = 1
    rights = [left]
    for chance in chances[:0:-1]:
        rights.append(with_one_more(rights[-1], chance))
    found = np.empty((3, len(chances), points))
    for at, chance in enumerate(chances):
        right = rights.pop()
        found[0, at] = (left[: threshold - 1] * np.cumsum(right[: threshold - 1], axis=0)[::-1]).sum(axis=0)
        found[1, at] = (left[:-1] * right[-2::-1]).sum(axis=0)
        found[2, at] = (left * np.cumsum(right[::-1], axis=0)).sum(axis=0)
        left = with_one_more(left, chance)
    return found


def crossing_of(diagram: Bdd, *, is_monotone: bool) -> CriticalPairs:
    changes = ((UP, DOWN),) if is_monotone else ((UP, DOWN), (DOWN, UP))
    return diagram.crossing(tuple(changes if table.shape[1] == 1 else () for table in diagram.patterns))


def effects_on_diagram(
    diagram: Bdd, crossing: CriticalPairs | None, chances: Sequence[Floats]
) -> dict[int, BirnbaumTerms]:
    """For each source with one output, in one pass up and one down. `cover` is left unknown.

    Without a crossing, `rise` and `fall` are both too high by the same amount, and only their difference counts.
    """
    points, levels = chances[0].shape[1], len(diagram.order)
    turns, given = np.zeros((levels, 2, points)), np.zeros((levels, 2, 2, points))
    step = max(1, MAX_CELLS // 4 // max(diagram.width, crossing.size if crossing else 0))
    for times in (slice(at, at + step) for at in range(0, points, step)):
        ordered = [chances[source][:, times] for source in diagram.order]
        values = diagram.probabilities(ordered)
        pairs = crossing.probabilities(ordered) if crossing else np.empty(0)
        reach = np.zeros((len(values), values.shape[2]))
        reach[diagram.root] = 1
        # By the level that they go on at, what the paths so far add to the result.
        arriving = np.zeros((levels + 1, *values.shape[1:]))
        arriving[diagram.level_of[diagram.root]] = values[diagram.root]
        for level, nodes, children in diagram.layers:
            check_deadline()
            here, below = reach[nodes], values[children]
            for row, keys in enumerate(crossing.pairs_of[level] if crossing else ()):
                turns[level, row, times] = (here * pairs[keys]).sum(axis=0)
            if diagram.patterns[level].shape[1] == 1:
                through = np.einsum("nt,npkt->pkt", here, below)
                given[level, :, :, times] = through + arriving[level + 1 :].sum(axis=0)
                if not crossing:
                    turns[level, :, times] = through[::-1, DOWN]
            onward = here[:, None] * ordered[level]
            np.add.at(reach, children, onward)
            np.add.at(arriving, diagram.level_of[children], onward[:, :, None] * below)
    return {
        source: BirnbaumTerms(turns[level, 0], turns[level, 1], given[level], np.full(points, np.nan))
        for level, source in enumerate(diagram.order)
        if diagram.patterns[level].shape[1] == 1
    }
