"""Run an installed PRISM, and read its answers."""

import contextlib
import math
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Literal

from bridge.errors import LimitError, NoAnswerError
from bridge.processes import Child
from bridge.runtime import check_deadline, report_progress

Method = Literal["uniformisation", "interval iteration", "rational arithmetic"]

# The explicit engine throughout: the others hold rates in decision diagrams, which round them to an absolute 1e-15.
_SWITCHES: dict[Method, tuple[str, ...]] = {
    # PRISM divides this by 8, and refuses to cut off less than 1e-10 of a Poisson distribution.
    "uniformisation": ("-explicit", "-epsilon", "1e-9"),
    "interval iteration": ("-explicit", "-intervaliter", "-gaussseidel", "-epsilon", "1e-11", "-maxiters", "20000"),
    "rational arithmetic": ("-exact",),
}
_RESULT = re.compile(r"^Result: (\S+)", re.MULTILINE)
_NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:E-?\d+)?)(?:/([1-9]\d*))?")
_ERROR = re.compile(r"^(?:Error\b:?|Exception in thread \S+) *(.*)", re.MULTILINE)


class NotConvergedError(NoAnswerError):
    """An iterative method of PRISM's gave up."""


def find_prism() -> str | None:
    """The program that FTBRIDGE_PRISM names, or else `prism` on the path."""
    return shutil.which(os.environ.get("FTBRIDGE_PRISM", "prism"))


def check(model: str, properties: str, count: int, method: Method, memory: float) -> list[float]:
    """PRISM's answers to `count` properties, in their order."""
    program = find_prism()
    if program is None:
        named = os.environ.get("FTBRIDGE_PRISM")
        raise NoAnswerError(
            f"FTBRIDGE_PRISM is '{named}', which is not a program"
            if named
            else "PRISM is not installed: put `prism` on the path, or name it in FTBRIDGE_PRISM"
        )
    with tempfile.TemporaryDirectory(prefix="ftbridge-") as name:
        folder = Path(name)
        (folder / "model.prism").write_text(model, encoding="utf-8")
        (folder / "model.props").write_text(properties, encoding="utf-8")
        sizes = ("-javamaxmem", f"{math.ceil(memory * 1024)}m", "-javastack", "256m")
        # Through the shell, which also runs a script that has no #! line.
        launcher = ["/bin/sh", "-c", 'exec "$@"', "prism", str(Path(program).absolute())]
        code, log = _run([*launcher, "model.prism", "model.props", *_SWITCHES[method], *sizes], folder)
    _raise_errors(log, code, memory)
    answers = _RESULT.findall(log)
    if len(answers) != count:
        raise NoAnswerError(f"PRISM gave {len(answers)} results for {count} properties")
    return [_number(answer) for answer in answers]


def _run(command: Sequence[str], folder: Path) -> tuple[int, str]:
    """PRISM's exit code and what it printed."""
    with (folder / "log").open("wb") as log:
        child = Child(
            command, scratch=folder, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=subprocess.STDOUT
        )
    try:
        while True:
            check_deadline()
            with contextlib.suppress(subprocess.TimeoutExpired):
                return child.process.wait(0.1), (folder / "log").read_text(encoding="utf-8", errors="replace")
            report_progress("PRISM checks a property")
    finally:
        child.stop()


def _raise_errors(log: str, code: int, memory: float) -> None:
    """PRISM exits with 0 after most errors, so the log decides."""
    if re.search(r"^(?:Error|Exception|java\.lang).*(?:OutOfMemory|[Oo]ut of memory)", log, re.MULTILINE):
        raise LimitError(f"PRISM reached the memory limit of {memory:g} GB (--memory)")
    if error := _ERROR.search(log):
        kind = NotConvergedError if "did not converge" in error[1] else NoAnswerError
        raise kind(f"PRISM reports: {error[1][:300]}")
    if code:
        last_line = log.strip().rpartition("\n")[2][:300]
        raise NoAnswerError(f"PRISM ended with code {code}" + (f": {last_line}" if last_line else ""))


def _number(text: str) -> float:
    """A fraction is divided here: the decimal that PRISM prints beside it can be wrong from the fifth digit."""
    if text in ("Infinity", "Inf"):
        return math.inf
    if found := _NUMBER.fullmatch(text):
        return float(Decimal(found[1]) / Decimal(found[2] or 1))
    raise NoAnswerError(f"PRISM gave '{text[:80]}', which is no value of a measure")
