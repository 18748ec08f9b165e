"""Typed views of raw memory.

Kernel functions pass one pointer where they would otherwise pass dozens of counted arrays. Nothing checks an index.
"""

import inspect
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils, types

from bridge.simulation import layout
from bridge.simulation.kernel.jit import instruction, subroutine

# Records of `layout`. Modules here postpone annotations, so that `compiled` can read these names.
Sim: TypeAlias = Any
Job: TypeAlias = Any
Law: TypeAlias = Any
F = TypeVar("F", bound=Callable[..., Any])

_SIM, _JOB = numba.from_dtype(layout.SIM), numba.from_dtype(layout.JOB)
_TYPES = {
    "Sim": _SIM,
    "Job": _JOB,
    "Law": numba.from_dtype(layout.LAW),
    "int": types.int64,
    "float": types.float64,
    "bool": types.boolean,
}


def compiled(function: F, *, inline: bool = False) -> F:
    """Make a function callable from kernel code, with the types that it is annotated with."""
    arguments = tuple(_TYPES[parameter.annotation] for parameter in inspect.signature(function).parameters.values())
    return cast(F, subroutine(function, arguments, inline=inline))


def inlined(function: F) -> F:
    """Like `compiled`, for the small functions on the path of every event."""
    return compiled(function, inline=True)


def _field(context: Any, builder: Any, record: Any, owner: Any, name: str) -> Any:
    return builder.load(cgutils.get_record_member(builder, record, owner.offset(name), cgutils.intp_t))


def _table(owner: Any, name: str, dtype: np.dtype[np.void]) -> Any:
    """Make the function that gives a row of the table whose place is in this field."""
    row = numba.from_dtype(dtype)

    def emit(context: Any, builder: Any, record: Any, index: Any) -> Any:
        place = _field(context, builder, record, owner, name)
        offset = builder.mul(index, cgutils.intp_t(dtype.itemsize))
        if owner is _SIM and name in layout.STATE_TABLES:
            start, offset = builder.bitcast(record, cgutils.voidptr_t), builder.add(place, offset)
        else:
            start = builder.inttoptr(place, cgutils.voidptr_t)
        return builder.bitcast(builder.gep(start, [offset]), context.get_value_type(row))

    return instruction(row, (owner, types.int64), emit)


def _record_at(record: Any) -> Any:
    return instruction(
        record, (types.int64,), lambda context, builder, at: builder.inttoptr(at, context.get_value_type(record))
    )


def _copy(context: Any, builder: Any, target: Any, source: Any) -> Any:
    size = _field(context, builder, source, _SIM, "size")
    cgutils.raw_memcpy(builder, *(builder.bitcast(block, cgutils.voidptr_t) for block in (target, source)), size, 1)
    return target


def _job_of(context: Any, builder: Any, sim: Any) -> Any:
    return builder.inttoptr(_field(context, builder, sim, _SIM, "job"), context.get_value_type(_JOB))


def _stop_requested(context: Any, builder: Any, job: Any) -> Any:
    flag = builder.inttoptr(_field(context, builder, job, _JOB, "stop"), cgutils.intp_t.as_pointer())
    return builder.load_atomic(flag, "monotonic", 8)


def _reinterpret(source: Any, target: Any) -> Any:
    return instruction(
        target, (source,), lambda context, builder, value: builder.bitcast(value, context.get_value_type(target))
    )


def _sim_table(name: str) -> Any:
    return _table(_SIM, name, (layout.STATE_TABLES | layout.FIXED_TABLES)[name])


sim_at, job_at = _record_at(_SIM), _record_at(_JOB)
job_of = instruction(_JOB, (_SIM,), _job_of)
copy_into = instruction(_SIM, (_SIM, _SIM), _copy)
stop_requested = instruction(types.int64, (_JOB,), _stop_requested)
bits_of, float_of = _reinterpret(types.float64, types.int64), _reinterpret(types.int64, types.float64)
shift_right = instruction(types.int64, (types.int64,) * 2, lambda _, builder, value, by: builder.lshr(value, by))
# These wrap round, where numba's own operators leave an overflow undefined.
wrapping_add = instruction(types.int64, (types.int64,) * 2, lambda _, builder, a, b: builder.add(a, b))
wrapping_multiply = instruction(types.int64, (types.int64,) * 2, lambda _, builder, a, b: builder.mul(a, b))

node_at = _sim_table("nodes")
event_at = _sim_table("events")
clock_at = _sim_table("clocks")
match_at = _sim_table("matches")
item_at = _sim_table("items")
crew_at = _sim_table("crews")
inspection_at = _sim_table("inspections")
renewal_at = _sim_table("renewals")
claim_at = _sim_table("claims")
waiting_at = _sim_table("waiting")
link_at = _sim_table("links")
watch_at = _sim_table("watches")
state_at = _sim_table("states")
arc_at = _sim_table("arcs")
load_at = _sim_table("loads")
law_at = _sim_table("laws")
dependency_at = _sim_table("dependencies")
restriction_at = _sim_table("restrictions")

queue_at = _table(_JOB, "queue", layout.INDEX)
time_at = _table(_JOB, "times", layout.NUMBER)
result_at = _table(_JOB, "results", layout.NUMBER)
term_at = _table(_JOB, "terms", layout.TERM)
operand_at = _table(_JOB, "operands", layout.INDEX)
outlook_at = _table(_JOB, "outlooks", layout.OUTLOOK)
value_at = _table(_JOB, "values", layout.OUTLOOK)
tally_at = _table(_JOB, "tallies", layout.OUTLOOK)
