"""The `--plot` option."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bridge
from bridge.cli.arguments import Shared
from bridge.cli.output import say
from bridge.files import check_output, write_files
from bridge.report.images import image_format, rendered

if TYPE_CHECKING:
    from bridge.report.plots import Subject

PlotFile = Annotated[Path | None, typer.Option("--plot", metavar="FILE", help="Also draw it: .png, .svg or .pdf.")]


def check_plot(path: Path | None, tree: str) -> None:
    """Before any long work."""
    if path is not None:
        image_format(path)
        check_output(path, [tree])


def save_plot(path: Path | None, source: str, subject: "Subject", shared: Shared | None = None, **what: Any) -> None:
    """`shared` goes with a plot that has more to compute, which gets a `--timeout` of its own."""
    if path is None:
        return
    shared = shared or Shared({})
    with shared.working():
        figure = bridge.plot(subject, **what, **shared.options)
    write_files({path: rendered(figure, image_format(path))}, [source])
    say(f"wrote {path}")
