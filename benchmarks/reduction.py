"""Time the reduction of a majority vote over 99 duplex blocks against one over 3, side by side.

    python benchmarks/reduction.py

Each turn reads the tree and reduces it afresh, in a process whose imports and Storm worker are already up. Start-up is
the same for both, so counting it would only flatter the ratio. Exits with 1 if a ratio is above 2.
"""

import sys
import time
from pathlib import Path
from typing import Any

import bridge

EXAMPLE = (Path(__file__).parents[1] / "examples" / "nmr.dft").read_text()
QUESTIONS: dict[str, dict[str, Any]] = {
    "all time": {},
    "--until 100000": {"until": 100_000},
    "--sil 4": {"sil": 4},
    "--hierarchical": {"hierarchical": True},
}
FEW, MANY = 3, 99
TURNS = 15
MOST_RATIO = 2


def seconds(blocks: int, options: dict[str, Any]) -> float:
    text = EXAMPLE.replace("9of17", f"{blocks // 2 + 1}of{blocks}").replace("repl=17", f"repl={blocks}")
    began = time.perf_counter()
    tree = bridge.parse(text)
    bridge.reduce(tree, **options)
    elapsed = time.perf_counter() - began
    assert len(tree.events) == blocks
    return elapsed


def main() -> int:
    print(f"{'':16}{FEW:>3} blocks {MANY:>3} blocks  ratio")
    ratios = []
    for name, options in QUESTIONS.items():
        turns = [(seconds(FEW, options), seconds(MANY, options)) for _ in range(TURNS)]
        few, many = map(min, zip(*turns, strict=True))
        ratios.append(many / few)
        print(f"{name:16}{1000 * few:7.1f} ms {1000 * many:7.1f} ms  {ratios[-1]:5.2f}")
    return int(max(ratios) > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
