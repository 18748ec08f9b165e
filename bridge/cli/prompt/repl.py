"""Read commands from a terminal or a pipe until they end. No mistake ends the shell."""

import io
import re
import sys
from contextlib import suppress

from bridge.cli.output import say
from bridge.cli.prompt.commands import Commands
from bridge.errors import BridgeError, LimitError
from bridge.memory import is_out_of_memory, out_of_memory
from bridge.runtime import time_limit

_INTERRUPTED = 130


def run_repl(commands: Commands) -> int:
    """The exit code. A script must not look as if it had worked, so from a pipe it is that of the last failure."""
    is_terminal = sys.stdin.isatty()
    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(errors="replace")
    if is_terminal:
        _enable_completion(commands)
        tree = commands.session.tree
        say(f"{len(tree.events):,} events and {len(tree.gates):,} gates. Type help, or a measure such as mttf.")
    code = number = 0
    while True:
        number += 1
        place = "" if is_terminal else f"line {number}: "
        try:
            line = input(commands.prompt if is_terminal else "").removeprefix("\ufeff")
            with time_limit(commands.session.timeout):
                if not commands.run(line):
                    break
        except EOFError:
            if is_terminal:
                print()
            break
        except KeyboardInterrupt:
            if not is_terminal:
                return _INTERRUPTED
            commands.session.forget_unfinished()
            say("\ninterrupted; quit or Ctrl-D leaves")
        except BridgeError as error:
            say(f"{place}error: {error}")
            code = error.exit_code
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            commands.session.forget_unfinished()
            say(f"{place}error: {out_of_memory()}")
            code = LimitError.exit_code
        sys.stdout.flush()
    return 0 if is_terminal else code


def _enable_completion(commands: Commands) -> None:
    with suppress(ImportError):  # some builds of Python have no line editing
        import readline

        found: list[str] = []

        def complete(word: str, index: int) -> str | None:
            if index == 0:
                line = readline.get_line_buffer()[: readline.get_endidx()]
                # Inside quotes, a name began before the last blank, and readline replaces only what follows that.
                start = line.rindex('"') if line.count('"') % 2 else len(line) - len(word)
                kept = len(line) - len(word) - start
                whole = commands.completions(line[:start], line[start:])
                quoted = [
                    re.sub('^(?!")(.*)', r'"\1"', each) if line[start:].startswith('"') else each for each in whole
                ]
                found[:] = [each[kept:] + " " * (not each.endswith("=")) for each in quoted]
            return found[index] if index < len(found) else None

        readline.set_completer(complete)
        readline.set_completer_delims(" \t")
        readline.parse_and_bind("bind ^I rl_complete" if "libedit" in (readline.__doc__ or "") else "tab: complete")
