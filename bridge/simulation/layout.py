"""The records that the kernel works on.

The state of a run is one block of memory: a SIM header, followed by the tables in `STATE_TABLES`. Copying the block
copies the run. The tables in `FIXED_TABLES` never change, and all blocks share them. A pair of fields `first_x` and
`end_x` is a half-open range of rows, in `links` unless a table is named after x.
"""

import numpy as np


def _record(
    *, floats: str = "", wide: str = "", ints: str = "", ranges: str = "", flags: str = ""
) -> np.dtype[np.void]:
    ends = " ".join(f"first_{name} end_{name}" for name in ranges.split())
    groups = ((floats, "f8"), (wide, "i8"), (ints, "i4"), (ends, "i4"), (flags, "u1"))
    return np.dtype([(name, code) for names, code in groups for name in names.split()], align=True)


NONE = -1

# Kinds of node.
EVENT, VOTE, PAND, POR, SPARE, SAND, NOT, XOR = range(8)
# How to find out whether a SEQ or MUTEX forbids a node to go down.
UNGUARDED, GUARDED_ITSELF, GUARDED_ABOVE = range(3)
# `owners` counts the active spare gates that have it first; a gate `lends` its first input while it is dormant.
# Events come first, then gates by height. `own` is whether it is down apart from `forced`, its dependencies.
NODE = _record(
    wide="since judged",  # the step of its latest failure; of a POR, that of its first input when last looked at
    ints="threshold down_inputs forced height declared holder owners users using reach",
    ranges="input parent watch granted",
    flags="kind guard down own inclusive in_order shared lends always_active active wakes queued waking claiming "
    "may_fail stuck",
)

# What else follows a node, besides its gates.
TRIGGERS, LOADS, STARTS, ALARMS, COSTS, RESTRICTS = range(6)
WATCH = _record(floats="per_failure per_time", ints="kind index")

# The course of a repair, and of a dependent or `prob=` failure.
IDLE, WAITING, UNDER_WAY = range(3)
# An event walks through states. Its life clock has its own index, and `remaining` holds while that stands still.
# `chance` is the probability that it can fail at all: 0 or 1 once drawn.
EVENT_STATE = _record(
    floats="dormancy speed length remaining chance repair_cost renew_cost wear wear_since pull",
    wide="asked",
    ints="start state repair_clock crew draw_item",
    ranges="load alarm",
    flags="wound blocked transient repair repairs_itself mortal constant guides",
)
STATE = _record(ints="law", ranges="arc", flags="down found alarms leads_down")
ARC = _record(floats="probability", ints="target")
LOAD = _record(floats="factor", ints="trigger")

# The parameters a and b are: rate; delay; low, high; shape, scale; mu, sigma. A SUM adds up a range of laws.
EXPONENTIAL, FIXED, UNIFORM, WEIBULL, LOGNORMAL, SUM = range(6)
LAW = _record(floats="a b", ints="kind", ranges="law")

# Clocks are numbered in the order in which they act at one instant.
LIFE, REPAIR, VISIT, RENEWAL_END, RENEWAL_CALENDAR, RENEWAL_AGE, RENEWAL_START, CREW_PICK = range(8)
# `first` is the first moment of a fixed calendar, or 0 where that is one period.
CLOCK = _record(floats="started last_phase first", wide="ticks", ints="kind owner law")
# A knockout tournament: row 1 holds the next clock, and the rows from `leaves` on each clock's own time.
# A time is stored as its bits, which sort as it does and compare without a branch.
MATCH = _record(wide="due clock")

DEPENDENCY = _record(floats="probability", ints="trigger", ranges="item", flags="cyclic")
ITEM = _record(ints="node dependency", flags="status listed")
RESTRICTION = _record(ranges="member", flags="exclusive plain")  # plain: all members are events
FCFS, PRIO, ND = range(3)
CREW = _record(ints="policy free waiting clock", ranges="member")
INSPECTION = _record(floats="cost", ints="calls", ranges="member", flags="by_alarm alarm")
RENEWAL = _record(floats="cost last_start", ints="start_clock end_clock age_clock", ranges="member", flags="running")
INDEX = _record(ints="value")

# The importance function is a formula of votes over the events. A term with no inputs is the event `node`.
TERM = _record(floats="weight outage", ints="threshold node first_outlook", ranges="operand")
# Of a term or of an event in one state: the probability of being down, the frequency of failures still to come, and
# that probability times the rate at which the damage already done is undone.
OUTLOOK = _record(floats="down frequency healing gain slope one_short")

# What a run records for each time of observation. The totals add up over them.
FIRST_FAILURES, UP_TIME, DOWN_TIME, FAILURES, INSPECTION_COST, MAINTENANCE_COST, FAILURE_COST = range(7)
DOWN_NOW, INTENSITY, ESCAPES, CUT_SHORT = range(7, 11)
TOTAL_COUNT, QUANTITY_COUNT = 7, 11
NUMBER = _record(floats="value")

# When a run ends: at the last observation; or earlier at the first failure; or also on returning to its first state.
AT_HORIZON, AT_FAILURE, AT_RETURN = range(3)
FINISHED, STOPPED, OUT_OF_WORK, ENDLESS_INSTANT, TOO_DEEP = range(5)

STATE_TABLES = {
    "nodes": NODE,
    "events": EVENT_STATE,
    "clocks": CLOCK,
    "matches": MATCH,
    "items": ITEM,
    "crews": CREW,
    "inspections": INSPECTION,
    "renewals": RENEWAL,
    "claims": INDEX,
    "waiting": INDEX,
}
FIXED_TABLES = {
    "links": INDEX,
    "watches": WATCH,
    "states": STATE,
    "arcs": ARC,
    "loads": LOAD,
    "laws": LAW,
    "dependencies": DEPENDENCY,
    "restrictions": RESTRICTION,
}
SIM = _record(
    floats="now up_time down_time failures first_failures inspection_cost maintenance_cost failure_cost cost_rate "
    "ticket level lowest_ticket",
    wide=" ".join([*STATE_TABLES, *FIXED_TABLES, "job size step copies next_review"]),
    ints="node_count event_count clock_count timed_clocks leaves step_work item_count restriction_count "
    "inspection_count renewal_count top target queue_length claim_count waiting_count costly_down next_draw observed",
    ranges="draw guarded negation",
    flags="repairable ordered order_matters has_cycles shares_spares probing replaying guards_stale recovered "
    "negating has_failed begun branched ended",
)

# One call of the kernel: what to do, the memory of its thread, and what came of it.
JOB = _record(
    floats="jitter shift time_limit boost top_level switch_on window patience base_importance",
    wide="random0 random1 random2 random3 key first_run runs work work_limit run_work_limit run_started stop "
    "template blocks scratch queue times results row terms operands outlooks values tallies",
    ints="status ending time_count depth term_count",
    flags="chose wants_intensity failed_by_fixed_delay counts_down",
)
