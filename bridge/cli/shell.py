import sys

import typer

from bridge.cli.arguments import EVERYTHING, Shared, Style, TreeFile, sharing
from bridge.cli.output import Format, warn
from bridge.errors import InputError


@sharing(*EVERYTHING)
def shell(tree: TreeFile, style: Style = Format.TABLE, *, shared: Shared) -> None:
    """Ask about one tree at a prompt, with results cached.

    Type help there. Commands can also come from a pipe; the exit code is then that of the last one that failed.
    --timeout holds for each command.

    \b
    Examples:
      ftbridge shell examples/rbc.dft
      echo "unavailability 1000 of TMR" | ftbridge shell examples/rbc.dft
    """
    from bridge.cli.prompt.commands import Commands
    from bridge.cli.prompt.repl import run_repl
    from bridge.cli.prompt.session import Session

    if tree == "-":
        raise InputError("the shell reads its commands from standard input, so the tree must be a file")
    if sys.stdin is None:
        raise InputError("the shell reads its commands from standard input, which is closed")
    loaded = shared.load(tree)
    session = Session(loaded, shared.options)
    warn(session.fresh(loaded.warnings))
    raise typer.Exit(run_repl(Commands(session, tree, style)))
