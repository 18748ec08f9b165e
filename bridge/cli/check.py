from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import TYPE_CHECKING

import bridge
from bridge.cli.arguments import LIMITS, MEANING, READING, OneNode, Shared, Style, TreeFile, sharing
from bridge.cli.output import Format, warn
from bridge.tables import as_csv, as_json, as_table, printable

if TYPE_CHECKING:
    from bridge.analysis.check import ModuleSummary

_MOST_ROWS = 60


@sharing(*READING, *MEANING, *LIMITS)
def check(tree: TreeFile, node: OneNode = None, style: Style = Format.TABLE, *, shared: Shared) -> None:
    """Validate a tree, and show its modules with their methods and sizes.

    \b
    Examples:
      ftbridge check examples/rbc.dft
      ftbridge check examples/cabinets.dft --format json
    """
    with shared.working():
        overview = bridge.check(shared.load(tree), node=node, **shared.options)
    warn(overview.warnings)
    if style is Format.JSON:
        print(as_json(**asdict(overview)))
    elif style is Format.CSV:
        print(as_csv([column.name for column in fields(overview.modules[0])], map(asdict, overview.modules)))
    else:
        print(printable(f"{tree}: valid, {'with' if overview.repairable else 'without'} repair, top {overview.top}"))
        print("elements:", ", ".join(f"{count:,} {kind}" for kind, count in overview.elements.items()))
        if overview.parameters:
            print("parameters:", ", ".join(f"{name}={value:.12g}" for name, value in overview.parameters.items()))
        print(f"\n{_table(overview.modules)}")
        if overview.first_failure_modules:
            print(f"\nFor unreliability and mttf:\n{_table(overview.first_failure_modules)}")


def _table(modules: Sequence["ModuleSummary"]) -> str:
    largest = set(sorted(modules, key=lambda module: (module.states or 0, not module.events))[-_MOST_ROWS:])
    rows = [
        (each.name, f"{each.copies:,}", f"{each.events or ''}", f"{each.states:,}" if each.states else "", each.method)
        for each in modules
        if each in largest
    ]
    rest = f"\nand {len(modules) - len(rows):,} more; --format csv lists all" if len(rows) < len(modules) else ""
    return as_table(("module", "copies", "events", "states", "method"), rows) + rest
