from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

import bridge
from bridge.cli.arguments import LIMITS, MEANING, READING, Measures, OneNode, Shared, Style, Times, TreeFile, sharing
from bridge.cli.output import Format, warn
from bridge.tables import as_csv, as_json, as_table, printable, strict

if TYPE_CHECKING:
    from bridge.analysis.check import ModuleSummary, RouteSummary

_MOST_ROWS = 60


@sharing(*READING, *MEANING, "engine", *LIMITS)
def check(
    tree: TreeFile,
    measure: Measures = None,
    time: Times = None,
    node: OneNode = None,
    style: Style = Format.TABLE,
    *,
    shared: Shared,
) -> None:
    """Validate a tree, and show its modules with their methods and sizes.

    With -m or -t it follows the route that analyze takes, and says why each better method declined.

    \b
    Examples:
      ftbridge check examples/rbc.dft
      ftbridge check examples/pair.dft -m unreliability -t 100
      ftbridge check examples/cabinets.dft --format json
    """
    with shared.working():
        overview = bridge.check(shared.load(tree), measure, times=time, node=node, **shared.options)
    warn(overview.warnings)
    if style is Format.JSON:
        print(as_json(**{name: strict(value) for name, value in asdict(overview).items()}))
    elif style is Format.CSV:
        routes = overview.routes if measure or time else overview.routes[:1]
        records = [
            {**asdict(each), "declined": _reasons(each.declined), "measure": route.measure}
            for route in routes
            for each in route.modules
        ]
        print(as_csv(list(records[0]), records))
    else:
        print(printable(f"{tree}: valid, {'with' if overview.repairable else 'without'} repair, top {overview.top}"))
        print("elements:", ", ".join(f"{count:,} {kind}" for kind, count in overview.elements.items()))
        if overview.parameters:
            print("parameters:", ", ".join(f"{name}={value:.12g}" for name, value in overview.parameters.items()))
        for route in overview.routes:
            _show_route(route, with_reasons=bool(measure or time))


def _reasons(declined: Sequence[tuple[str, str]]) -> str:
    return "; ".join(f"{method}: {reason}" for method, reason in declined)


def _show_route(route: "RouteSummary", *, with_reasons: bool) -> None:
    times = [f"{time:.12g}" for time in route.times]
    when = f" at {', '.join(times) if len(times) < 4 else f'{times[0]} … {times[-1]}'}" if times else ""
    print(f"\n{route.measure}{when}: {route.method or 'no method'}\n{_table(route.modules)}")
    by_reason: dict[tuple[str, str], list[str]] = {}
    for module in route.modules if with_reasons else ():
        for declined in module.declined:
            by_reason.setdefault(declined, []).append(module.name)
    rows = [(method, "the query", reason) for method, reason in route.declined]
    for (method, reason), names in by_reason.items():
        rows.append((method, ", ".join(names[:3]) + f" and {len(names) - 3:,} more" * (len(names) > 3), reason))
    if rows:
        print(f"\n{as_table(('declined', 'for', 'because'), rows)}")


def _table(modules: Sequence["ModuleSummary"]) -> str:
    largest = set(sorted(modules, key=lambda module: (module.states or 0, not module.events))[-_MOST_ROWS:])
    rows = [
        (each.name, f"{each.copies:,}", f"{each.events or ''}", f"{each.states:,}" if each.states else "", each.method)
        for each in modules
        if each in largest
    ]
    rest = f"\nand {len(modules) - len(rows):,} more; --format csv lists all" if len(rows) < len(modules) else ""
    return as_table(("module", "copies", "events", "states", "method"), rows) + rest
