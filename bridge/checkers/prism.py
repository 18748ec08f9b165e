"""Run an installed PRISM."""

import os
import shutil


def find_prism() -> str | None:
    return shutil.which(os.environ.get("FTBRIDGE_PRISM", "prism"))
