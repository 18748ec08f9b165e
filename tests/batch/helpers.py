import csv
import subprocess
import sys
import time

COMMAND = [sys.executable, "-c", "from bridge.cli import main; main()", "batch"]


def write_trees(folder, count):
    """Tree n has a mean life of 1 / n."""
    folder.mkdir()
    for number in range(1, count + 1):
        (folder / f"{number:03}.dft").write_text(f"toplevel A; A lambda={number};")
    return folder


def rows_of(output):
    with (output / "results.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def start(*arguments, **options):
    return subprocess.Popen([*COMMAND, *map(str, arguments)], stderr=subprocess.PIPE, text=True, **options)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
