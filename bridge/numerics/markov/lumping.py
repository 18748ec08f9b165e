"""Lumping by bisimulation: merge equivalent states, and tell real nondeterminism from choices that change nothing.

Valid for any chain. Rates within a relative 1e-13 count as equal, which changes a value by at most that much for each
transition on the paths that make it up.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bridge.numerics.arrays import Edges, Floats, Ints
from bridge.numerics.markov.automaton import START, Automaton, eliminate_vanishing, without_loops
from bridge.runtime import check_deadline

Hashes = NDArray[np.uint64]

# Lumping a chain without choices only saves time, so it is tried only where it does.
_WORTH_LUMPING = range(150, 400_000)
_MAX_WORK = 40_000_000


def minimise(automaton: Automaton, *, lump: bool, even_if_small: bool = False) -> Automaton:
    """The same behaviour with no zero-time states, or where a choice matters, with only those that choose."""
    choices = np.bincount(automaton.owner[automaton.owner != START], minlength=automaton.size)
    resolved = eliminate_vanishing(automaton, ~automaton.timed)
    timed_rows = (automaton.owner == START) | automaton.timed[automaton.owner]
    if not (~automaton.timed & (choices > 1)).any():
        chain = resolved.keeping(timed_rows)
        is_worth_it = even_if_small or len(chain.edges.rows) in _WORTH_LUMPING
        return _quotient(chain, _classes(chain)) if lump and is_worth_it else chain
    if _choices_agree(resolved, np.arange(automaton.size)):
        return minimise(resolved.keeping(timed_rows), lump=lump, even_if_small=even_if_small)
    # If under one way of choosing all alternatives look the same, they do under every way.
    chain = resolved.keeping(timed_rows)
    chain_classes = _classes(chain)
    classes = np.zeros(automaton.size, dtype=np.intp)
    classes[automaton.timed] = chain_classes
    if _choices_agree(resolved, classes):
        return _quotient(chain, chain_classes)
    skipped = ~automaton.timed & (choices == 1)
    return eliminate_vanishing(automaton, skipped).keeping((automaton.owner == START) | ~skipped[automaton.owner])


def _choices_agree(resolved: Automaton, classes: Ints) -> bool:
    choosing = (resolved.owner != START) & ~resolved.timed[resolved.owner]
    owners, signatures = resolved.owner[choosing], _signatures(resolved, classes)[choosing]
    one_of_them = np.zeros(resolved.size, dtype=np.uint64)
    one_of_them[owners] = signatures
    return bool((one_of_them[owners] == signatures).all())


def _classes(chain: Automaton) -> Ints:
    """The coarsest partition whose states agree in pattern, rewards and rates to every other class."""
    classes = np.unique(chain.pattern, return_inverse=True)[1]
    owned = chain.owner != START
    for _ in range(max(30, _MAX_WORK // (len(chain.edges.rows) + 20_000))):
        check_deadline()
        hashes = _mixed(classes.astype(np.uint64))
        np.add.at(hashes, chain.owner[owned], _mixed(_signatures(chain, classes)[owned]))
        _, first, refined = np.unique(hashes, return_index=True, return_inverse=True)
        if len(first) == classes.max() + 1:
            # Number the classes in the order of their states, which keeps the likeliest first.
            return np.argsort(np.argsort(first))[refined]
        classes = refined
    return np.arange(chain.size)


def _signatures(automaton: Automaton, classes: Ints) -> Hashes:
    edges = automaton.edges
    targets = classes[edges.columns]
    inward = automaton.rate_rows[edges.rows] & (targets == classes[automaton.owner[edges.rows]])
    grouped = Edges(edges.rows, targets, edges.weights).where(~inward).merged()
    hashes = _mixed((automaton.tick + 2).astype(np.uint64))
    for rewards in automaton.rewards.T:
        hashes = _mixed(hashes + _rounded(rewards))
    np.add.at(hashes, grouped.rows, _mixed(_mixed(grouped.columns.astype(np.uint64)) + _rounded(grouped.weights)))
    return hashes


def _rounded(numbers: Floats) -> Hashes:
    """Drop the last nine bits, a relative 1e-13, so that the order of a sum does not keep states apart."""
    return (np.ascontiguousarray(numbers).view(np.uint64) + np.uint64(256)) >> np.uint64(9)


def _mixed(numbers: Hashes) -> Hashes:
    numbers = (numbers + np.uint64(0x9E3779B97F4A7C15)) * np.uint64(0xBF58476D1CE4E5B9)
    numbers = (numbers ^ (numbers >> np.uint64(31))) * np.uint64(0x94D049BB133111EB)
    return numbers ^ (numbers >> np.uint64(29))


def _quotient(chain: Automaton, classes: Ints) -> Automaton:
    leaders = np.unique(classes, return_index=True)[1]
    edges = Edges(chain.edges.rows, leaders[classes[chain.edges.columns]], chain.edges.weights)
    kept = replace(chain, edges=edges).keeping((chain.owner == START) | np.isin(chain.owner, leaders))
    return without_loops(replace(kept, edges=kept.edges.merged()))
