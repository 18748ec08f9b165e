from pathlib import Path
from typing import Annotated, Literal

import typer

import bridge
from bridge.cli.arguments import MEANING, READING, OneNode, Shared, Times, TreeFile, sharing
from bridge.cli.output import say, warn
from bridge.errors import InputError
from bridge.files import write_files


@sharing(*READING, *MEANING)
def translate(
    tree: TreeFile,
    to: Annotated[
        Literal["prism", "jani"] | None,
        typer.Option(help="The language. By default jani for a FILE that ends in .jani, else prism."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="By default the model alone goes to standard output."),
    ] = None,
    stages: Annotated[int | None, typer.Option(metavar="K", help="Write each fixed delay as K Erlang stages.")] = None,
    time: Times = None,
    node: OneNode = None,
    *,
    shared: Shared,
) -> None:
    """Write a tree as a PRISM or JANI model.

    The properties, at the given times or at 1, go into a JANI model, or beside a PRISM model with the suffix .props.

    \b
    Examples:
      ftbridge translate examples/pair.dft --to prism -o pair.prism -t 200
      ftbridge translate examples/rbc.dft --to prism --stages 4 -o rbc.prism
      ftbridge translate examples/rbc.dft --to jani -o rbc.jani
    """
    language = to or ("jani" if output and output.suffix.lower() == ".jani" else "prism")
    if output and language == "prism" and output.suffix.lower() == ".props":
        raise InputError("is where the properties go; give the model another suffix", file=str(output))
    options = {name: value for name, value in shared.given.items() if name in MEANING}
    with shared.working():
        model = bridge.translate(shared.load(tree), language, times=time, node=node, stages=stages, **options)
    warn(model.warnings)
    if output is None:
        print(model, end="")
        return
    files: dict[Path, str] = {output: model}
    if model.properties and output.name and (output.is_file() or not output.exists()):
        files[output.with_suffix(".props")] = model.properties
    write_files(files, [tree])
    say(f"wrote {' and '.join(map(str, files))} ({model.model_type})")
