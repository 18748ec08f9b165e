"""The `ftbridge` command: arguments in, tables out."""

import os
import sys


def main() -> None:
    # The matrices are small, and starting a thread for each core costs more than it saves.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.platform == "win32":
        sys.exit("ftbridge: Storm has no Windows build; use the container or WSL (see the README)")
    from bridge.cli.app import run

    run()
