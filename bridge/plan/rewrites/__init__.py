"""Rewrites that keep the behaviour of the observed nodes, and make the tree smaller or its modules independent.

Each is exact, and leaves the tree as it is wherever its condition does not hold.
"""

from bridge.plan.rewrites.dependencies import fdep_to_or, pdep_to_fdep
from bridge.plan.rewrites.drop_irrelevant import drop_irrelevant
from bridge.plan.rewrites.flatten_gates import flatten_gates
from bridge.plan.rewrites.fold_constants import fold_constants
from bridge.plan.rewrites.maintenance import (
    drop_idle_crews,
    drop_needless_alarms,
    renewals_to_calendars,
    split_calendars,
)
from bridge.plan.rewrites.merge_series_events import merge_series_events
from bridge.plan.rewrites.unroll_fdep_cycles import unroll_fdep_cycles
from bridge.runtime import check_deadline
from bridge.tree import Tree

MAINTENANCE_REWRITES = (drop_idle_crews, drop_needless_alarms, renewals_to_calendars, split_calendars)
REWRITES = (
    *MAINTENANCE_REWRITES,
    drop_irrelevant,
    pdep_to_fdep,
    fdep_to_or,
    unroll_fdep_cycles,
    fold_constants,
    drop_irrelevant,
    flatten_gates,
    merge_series_events,
)


def rewrite(tree: Tree, *observed: str) -> Tree:
    for step in REWRITES:
        check_deadline()
        tree = step(tree, *observed)
    return tree
