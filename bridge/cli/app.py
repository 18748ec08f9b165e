"""The commands, and how errors become messages and exit codes."""

import os
import sys
from typing import Annotated

import typer

import bridge
from bridge.cli import (
    analyze,
    batch,
    check,
    compare,
    cutsets,
    importance,
    reduce,
    regress,
    report,
    shell,
    sweep,
    translate,
)
from bridge.cli.output import say
from bridge.errors import BridgeError
from bridge.memory import is_out_of_memory

app = typer.Typer(
    help="Analyse fault trees with repair and maintenance, through PRISM, JANI and Storm.",
    epilog="Start with: ftbridge analyze examples/rbc.dft",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    analyze.analyze,
    translate.translate,
    compare.compare,
    check.check,
    sweep.sweep,
    reduce.reduce,
    importance.importance,
    cutsets.cutsets,
    batch.batch,
    regress.regress,
    report.report,
    shell.shell,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ftbridge {bridge.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def run() -> None:
    try:
        try:
            app(prog_name="ftbridge")
        finally:
            sys.stdout.flush()
    except BridgeError as error:
        say(str(error) if error.file else f"ftbridge: {error}")
        sys.exit(error.exit_code)
    except OSError as error:
        if is_out_of_memory(error):
            raise
        if not isinstance(error, BrokenPipeError):
            say(f"ftbridge: {error.filename + ': ' if isinstance(error.filename, str) else ''}{error.strerror}")
        os._exit(BridgeError.exit_code)
