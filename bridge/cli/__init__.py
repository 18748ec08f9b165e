"""The `ftbridge` command: arguments in, tables out."""

import gc
import os
import sys


def main() -> None:
    # The matrices are small, and starting a thread for each core costs more than it saves.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Our figures use none of the user's settings, so a file of them that is broken need not even be read.
    os.environ["MATPLOTLIBRC"] = os.devnull
    # Imports and large trees make many objects that last, and each collection would walk through them all again.
    gc.set_threshold(200_000, 30, 100)
    if sys.platform == "win32":
        sys.exit("ftbridge: Storm has no Windows build; use the container or WSL (see the README)")
    from bridge.cli import streams
    from bridge.cli.guardian import guarded
    from bridge.memory import fit_threads_under_cap

    streams.prepare()
    fit_threads_under_cap()
    try:
        with guarded():
            from bridge.cli.app import run

            run()
    finally:
        gc.freeze()  # or the interpreter walks through all objects several times more as it ends
