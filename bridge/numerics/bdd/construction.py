"""Build the binary decision diagram of a set of static gates, with oxidd, in a variable order that keeps it small."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from bridge.errors import LimitError
from bridge.graphs import postorder
from bridge.numerics.arrays import Ints
from bridge.numerics.bdd.managers import new_manager, with_stack_for
from bridge.runtime import check_deadline, report_progress

if TYPE_CHECKING:
    from oxidd.bdd import BDDFunction, BDDManager
    from oxidd.zbdd import ZBDDFunction

FALSE, TRUE = 0, 1
# No one order suits all trees, and a bad one costs a thousand times more. So each is tried with few nodes first.
NODE_BUDGETS = (1 << 15, 1 << 20, 1 << 24)


class Formula(NamedTuple):
    """A gate. Its inputs are numbered: first the variables, then the gates. The last gate is the result.

    Gates that list later ones form cycles, which must be free of negation. In them nothing is true without a cause.
    """

    operator: Literal["vote", "not", "xor"]
    threshold: int
    inputs: tuple[int, ...]


@dataclass(frozen=True)
class Nodes:
    """A binary diagram. Nodes 0 and 1 are the constants, whose variable lies below all others."""

    variable: Ints
    high: Ints
    low: Ints
    roots: Ints


class OrderedBdd(NamedTuple):
    function: "BDDFunction"
    order: list[int]  # the sources from the top down; the function's variables are numbered in this order


@dataclass
class _OverBudgetError(Exception):
    gates_left: int


def build(widths: Sequence[int], formulas: Sequence[Formula], *, spare_nodes: int = 0) -> OrderedBdd:
    """Each source has so many variables, which stay together. `spare_nodes` is room for work on the result."""
    first = [0, *accumulate(widths)]
    orders = [list(range(len(widths)))]
    for budget in NODE_BUDGETS:
        setbacks = []
        # The list grows while it is walked, so that a small diagram never pays for a second order.
        for order in orders:
            # Twice the budget, because oxidd crawls once it is nearly full.
            manager = new_manager(first[-1], 2 * budget + spare_nodes)
            levels = np.argsort([variable for source in order for variable in range(first[source], first[source + 1])])
            try:
                function = with_stack_for(first[-1], _function, manager, levels.tolist(), formulas, budget + first[-1])
                return OrderedBdd(function, order)
            except _OverBudgetError as error:
                setbacks.append((error.gates_left, manager.approx_num_inner_nodes(), order))
            del manager
            if len(orders) == 1 and budget == NODE_BUDGETS[0] and (other := _largest_first(widths, formulas)) != order:
                orders.append(other)
        orders = [order for _, _, order in sorted(setbacks)]  # the one that got furthest is tried first
    raise LimitError(f"the decision diagram over {first[-1]:,} shared events needs more than {budget:,} nodes")


def _largest_first(widths: Sequence[int], formulas: Sequence[Formula]) -> list[int]:
    """The sources depth first, taking at each gate the input with the most variables under it first."""
    source_of = [source for source, width in enumerate(widths) for _ in range(width)]
    variables = len(source_of)
    last_use = {source: index for index, formula in enumerate(formulas) for source in formula.inputs}
    under: dict[int, int] = {}
    sizes = [1] * variables
    for index, formula in enumerate(formulas):
        bits = 0
        for source in formula.inputs:
            bits |= 1 << source if source < variables else under.get(source, 0)
        under[variables + index] = bits
        sizes.append(bits.bit_count())
        for source in formula.inputs:
            if last_use[source] == index:
                under.pop(source, None)

    def inputs(number: int) -> list[int]:
        return [] if number < variables else sorted(formulas[number - variables].inputs, key=lambda n: -sizes[n])

    reached = postorder([len(sizes) - 1, *range(variables)], inputs)
    return list(dict.fromkeys(source_of[number] for number in reached if number < variables))


def _function(manager: "BDDManager", levels: list[int], formulas: Sequence[Formula], budget: int) -> "BDDFunction":
    variables = len(levels)
    last_use = {source: index for index, formula in enumerate(formulas) for source in formula.inputs}
    fed_back = {
        source: manager.false()
        for number, formula in enumerate(formulas, variables)
        for source in formula.inputs
        if source >= number
    }
    while True:
        built = {number: manager.var(level) for number, level in enumerate(levels)} | fed_back
        for index, formula in enumerate(formulas):
            report_progress("building a decision diagram", index / len(formulas))
            # From the lowest variable up, so that each operation only adds a top.
            inputs = sorted((built[source] for source in formula.inputs), key=lambda f: -(f.node_level() or 0))
            try:
                built[variables + index] = _gate(manager, formula, inputs, budget)
            except MemoryError:  # oxidd's own is one too
                raise _OverBudgetError(len(formulas) - index) from None
            for source in formula.inputs:
                if last_use[source] == index and source not in fed_back:
                    built.pop(source, None)
        if all(built[source] == assumed for source, assumed in fed_back.items()):
            return built[variables + len(formulas) - 1]
        fed_back = {source: built[source] for source in fed_back}


def _gate(manager: "BDDManager", formula: Formula, inputs: list["BDDFunction"], budget: int) -> "BDDFunction":
    if formula.operator == "not":
        return ~inputs[0]
    if formula.operator == "xor":
        return reduce(lambda left, right: left ^ right, inputs)
    at_least = [manager.true()] + [manager.false()] * formula.threshold
    for seen, function in enumerate(inputs, 1):
        check_deadline()
        if manager.approx_num_inner_nodes() > budget:
            raise MemoryError
        still_useful = max(1, formula.threshold - (len(inputs) - seen))
        for count in range(min(seen, formula.threshold), still_useful - 1, -1):
            at_least[count] = function.ite(at_least[count - 1], at_least[count])
    return at_least[-1]


def exported(functions: "Sequence[BDDFunction] | Sequence[ZBDDFunction]") -> Nodes:
    """Read the nodes through a DDDMP file, which is far quicker than a call for each. Children come before parents."""
    manager = functions[0].manager
    variables = manager.num_vars()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "diagram")
        with_stack_for(variables, manager.export_dddmp, path, functions, ascii=True)  # type: ignore[arg-type]
        header, _, body = path.read_bytes().partition(b".nodes\n")
    fields = {line.split()[0]: line.split()[1:] for line in header.splitlines() if line}
    constants = {}
    start = 0
    while (words := body[start : (end := body.index(b"\n", start))].split())[-2:] == [b"0", b"0"]:
        constants[int(words[0])] = TRUE if words[1] in (b"T", b"1", b"B") else FALSE
        start = end + 1
    table = np.fromstring(body[start : body.rindex(b".end")], dtype=np.intp, sep=" ").reshape(-1, 4)
    number = np.arange(-1, len(table) + len(constants)) + 2 - len(constants)
    number[list(constants)] = list(constants.values())
    support = np.array(fields.get(b".ids", []), dtype=np.intp)
    return Nodes(
        variable=np.append([variables, variables], support[table[:, 1]]),
        high=np.append([FALSE, TRUE], number[table[:, 2]]),
        low=np.append([FALSE, TRUE], number[table[:, 3]]),
        roots=number[np.array(fields[b".rootids"], dtype=np.intp)],
    )
