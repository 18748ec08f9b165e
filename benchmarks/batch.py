"""Time small trees as one batch and as separate calls: python benchmarks/batch.py [--calls N]"""

import argparse
import csv
import io
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FTBRIDGE = str(Path(sys.executable).with_name("ftbridge"))
QUERY = ["-m", "unreliability", "-t", "1000"]
GATES = ("and", "or", "pand", "wsp")


def small_tree(number: int) -> str:
    """Five events with rates of their own. Half of the trees have a dynamic gate."""
    rng = random.Random(number)
    events = "".join(f"{name} lambda={rng.uniform(1e-5, 1e-3):.6g} dorm=0.5;\n" for name in "ABCDE")
    return f"toplevel T;\nT or G V;\nG {GATES[number % len(GATES)]} A B;\nV 2of3 C D E;\n{events}"


def ftbridge(*arguments: object) -> str:
    return subprocess.run([FTBRIDGE, *map(str, arguments)], check=True, capture_output=True, text=True).stdout


def values(table: str) -> list[str]:
    return [row["value"] for row in csv.DictReader(io.StringIO(table))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trees", type=int, default=1000)
    parser.add_argument("--calls", type=int, help="time only this many separate calls, and scale up")
    parser.add_argument("--workers", type=int, default=1, help="1 compares like with like")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        trees, output = Path(name, "trees"), Path(name, "results")
        trees.mkdir()
        for number in range(arguments.trees):
            (trees / f"{number:06}.dft").write_text(small_tree(number))
        began = time.perf_counter()
        ftbridge("batch", trees, "-o", output, "--workers", arguments.workers, *QUERY)
        together = time.perf_counter() - began
        print(f"{arguments.trees:,} trees as a batch: {together:.1f} s", flush=True)
        called = sorted(trees.iterdir())[: arguments.calls]
        began = time.perf_counter()
        singly = [values(ftbridge("analyze", tree, "--format", "csv", *QUERY))[0] for tree in called]
        apart = time.perf_counter() - began
        if singly != values((output / "results.csv").read_text())[: len(called)]:
            sys.exit("the batch and the separate calls give different values")
    ratio = apart / len(called) * arguments.trees / together
    print(f"{len(called):,} separate calls: {apart:.1f} s, which is {ratio:.0f} times as long for each tree")
    if ratio < 10:
        sys.exit("the batch takes more than a tenth of the time")


if __name__ == "__main__":
    main()
