"""The public API and the flags are a promise. The lists beside this file may grow, but never lose or change."""

import dataclasses
import inspect

import typer.main

import bridge
from bridge.cli.app import app
from bridge.options import Options
from tests.helpers import ROOT


def described(name):
    thing = getattr(bridge, name)
    if inspect.isfunction(thing):
        bare = [each.replace(annotation=each.empty) for each in inspect.signature(thing).parameters.values()]
        return f"{name}{inspect.Signature(bare)}"
    if dataclasses.is_dataclass(thing) and name != "Tree":
        return f"{name}: {' '.join(field.name for field in dataclasses.fields(thing))}"
    return name


def flags():
    commands = typer.main.get_command(app).commands
    return [
        f"{name}: {' '.join(sorted(f for each in commands[name].params for f in each.opts if f[0] == '-'))}"
        for name in sorted(commands)
    ]


def test_functions_and_fields():
    assert [described(name) for name in bridge.__all__] == (ROOT / "tests/public_api.txt").read_text().splitlines()


def test_options():
    promised = "parameters failed ties engine reductions timeout max_states memory precision confidence runs seed"
    assert list(Options.__annotations__) == promised.split()


def test_commands_and_flags():
    assert flags() == (ROOT / "tests/public_flags.txt").read_text().splitlines()


def test_the_docs_list_every_name():
    page = (ROOT / "docs/api.md").read_text()
    assert [name for name in bridge.__all__ if f"`{name}`" not in page and f"`{name}(" not in page] == []
