"""The arguments and options that commands share."""

import functools
import inspect
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, Literal, cast

import typer

import bridge
from bridge.cli.output import Format, progress, say
from bridge.errors import InputError, TimeLimitError
from bridge.measures import Measure
from bridge.options import OPTIONS, Options
from bridge.runtime import clock, time_limit

_GRACE_SECONDS = 1.5


def _option(kind: Any, *flags: str, metavar: str | None = None, help: str) -> Any:
    return Annotated[kind, typer.Option(*flags, metavar=metavar, help=help, show_default=False)]


TreeFile = Annotated[str, typer.Argument(metavar="TREE", help="Galileo, Storm JSON or Open-PSA; - for standard input.")]
Measures = Annotated[
    list[str] | None,
    typer.Option("-m", "--measure", metavar="NAME", help=f"Repeatable. One of: {', '.join(Measure)}."),
]
Times = Annotated[
    list[str] | None,
    typer.Option("-t", "--time", metavar="TIME", help="Repeatable: a number, inf, or START:STOP:STEP."),
]
Nodes = Annotated[list[str] | None, typer.Option("--node", metavar="NAME", help="Instead of the top. Repeatable.")]
OneNode = Annotated[str | None, typer.Option("--node", metavar="NAME", help="Instead of the top.")]
OneTime = Annotated[
    str | None,
    typer.Option("-t", "--time", metavar="TIME", help="A number or inf. By default inf with repair, and 1 without."),
]
Style = Annotated[Format, typer.Option("--format", case_sensitive=False, help="A table for people, or data.")]

_SHARED = {
    name: _option(each.type | None, each.flag, metavar=each.metavar, help=each.help) for name, each in OPTIONS.items()
}
_SHARED["dialect"] = _option(Literal["dftcalc"] | None, "--dialect", help="Read defaults as DFTCalc does.")
READING = ("parameters", "dialect")
MEANING = ("failed", "ties", "timeout")
LIMITS = ("reductions", "max_states", "memory")
SIMULATION = ("precision", "confidence", "runs", "seed")
RANKING = (*READING, *MEANING, "max_states", "memory", *SIMULATION)
EVERYTHING = (*READING, *(name for name in OPTIONS if name not in READING))


@dataclass(frozen=True)
class Shared:
    """The shared options that were given."""

    given: dict[str, Any]

    @property
    def dialect(self) -> str | None:
        return self.given.get("dialect")

    @property
    def parameters(self) -> dict[str, float]:
        from bridge.analysis.queries import number

        pairs = assignments(self.given.get("parameters", ()), "--set")
        return {name: number(value, f"--set {name}: the value") for name, value in pairs.items()}

    @property
    def options(self) -> Options:
        """As keyword arguments of `analyze` and its kin."""
        options = {name: value for name, value in self.given.items() if name not in READING}
        if "reductions" in options:
            options["reductions"] = not options["reductions"]  # its flag switches it off
        return cast(Options, options)

    def load(self, path: str, more_parameters: dict[str, float] | None = None) -> "bridge.Tree":
        return bridge.load(path, parameters=self.parameters | (more_parameters or {}), dialect=self.dialect)

    @contextmanager
    def working(self) -> Iterator[None]:
        """Show progress, and end the process at Ctrl-C or past the timeout even while a library call has it."""
        seconds = self.given.get("timeout")
        if seconds is not None and not 0 < seconds < 1e9:
            raise InputError(f"timeout must be positive and finite, not {seconds}")
        is_over = threading.Event()
        if seconds:
            threading.Thread(target=_give_up, args=(seconds, is_over), daemon=True).start()
        handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
        try:
            with progress(), time_limit(seconds):
                yield
        finally:
            is_over.set()
            signal.signal(signal.SIGINT, handler)


def _give_up(seconds: float, is_over: threading.Event) -> None:
    deadline = clock() + seconds + _GRACE_SECONDS
    while (left := deadline - clock()) > 0:
        if is_over.wait(max(left, 0.05)):
            return
    say(f"ftbridge: no answer within the time limit of {seconds:g} s; raise --timeout")
    os._exit(TimeLimitError.exit_code)


def assignments(texts: list[str], flag: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = (piece.strip() for piece in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{flag} takes NAME=VALUE, not '{text}'")
        if name in pairs:
            raise InputError(f"{flag} gives '{name}' twice")
        pairs[name] = value
    return pairs


def sharing(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add these shared options to a command, which receives them in its keyword argument `shared`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_shared(**arguments: Any) -> None:
            given = {name: value for name in names if (value := arguments.pop(name)) is not None}
            command(**arguments, shared=Shared(given))

        own = [each for each in inspect.signature(command).parameters.values() if each.name != "shared"]
        added = [
            inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_SHARED[n]) for n in names
        ]
        with_shared.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        with_shared.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
        return with_shared

    return decorate
