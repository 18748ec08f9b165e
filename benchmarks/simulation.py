"""Measure the simulator. Ratios are taken side by side, each from the best of several turns.

python benchmarks/simulation.py speed
python benchmarks/simulation.py coverage --seeds 500
python benchmarks/simulation.py precision TREE... [--dialect dftcalc]
"""

import argparse
import math
import os
import sys
import time
from collections.abc import Callable

import numpy as np

from bridge.formats import load, parse
from bridge.measures import Measure, Query
from bridge.simulation import simulate
from bridge.tree import Tree

UNIFORM = "fail~uniform(7,21) repair~uniform(1,3)"
EXPONENTIAL = "lambda=1/14 repair=1/2"
CYCLE = 16  # mean time in which each of these parts fails and is repaired: two events
PAIR = f"toplevel T; T and A B; A {EXPONENTIAL}; B {EXPONENTIAL};"
RARE = "toplevel T; T and A B C;" + "".join(f"{name} fixed failure=1e-4 repair=2;" for name in "ABC")
TURNS = 7


def rare_unreliability(time: float) -> float:
    """The expected failures of RARE. A second one is so unlikely that this is right to four digits."""
    rate, delay = 1e-4, 2.0
    down = rate * delay / (1 + rate * delay)
    return 3 * rate * (1 - down) * down**2 * (time - 2 * delay / 3)


def spare_tree(part: str) -> Tree:
    """De Bie's two gates with a shared spare."""
    return parse(f"toplevel T; T and A B; A hsp P S; B hsp Q S; P {part}; Q {part}; S {part};")


def tree_of(events: int) -> Tree:
    """An OR over groups of five, each two pairs in series with a fifth part."""
    groups = range(events // 5)
    lines = ["toplevel T; T or " + " ".join(f"G{group}" for group in groups) + ";"]
    for g in groups:
        lines.append(f"G{g} 2of3 A{g} B{g} E{g}_4; A{g} and E{g}_0 E{g}_1; B{g} hsp E{g}_2 E{g}_3;")
        lines += [f"E{g}_{part} {EXPONENTIAL};" for part in range(5)]
    return parse("\n".join(lines))


def simulation_of(tree: Tree, cores: int, events: int = 20_000_000) -> Callable[[], float]:
    """A job that returns its nanoseconds per failure or repair, with all that `simulate` does included."""
    runs = 2000
    horizon = events / runs / len(tree.events) * CYCLE / 2

    def job() -> float:
        os.environ["NUMBA_NUM_THREADS"] = str(cores)
        start = time.perf_counter()
        simulate(tree, tree.top, [Query(Measure.MEAN_AVAILABILITY, horizon)], runs=runs)
        return (time.perf_counter() - start) / events * 1e9

    return job


def numpy_draw() -> float:
    generator, count = np.random.default_rng(0), 100_000
    start = time.perf_counter()
    for _ in range(100):
        generator.exponential(size=count)
    return (time.perf_counter() - start) / (100 * count) * 1e9


def speed() -> bool:
    jobs = {
        "NumPy exponential draw": numpy_draw,
        "spare tree, uniform": simulation_of(spare_tree(UNIFORM), 1),
        "spare tree, exponential": simulation_of(spare_tree(EXPONENTIAL), 1),
        "spare tree, uniform, two cores": simulation_of(spare_tree(UNIFORM), 2),
        "10 events": simulation_of(tree_of(10), 1),
        "1,000 events": simulation_of(tree_of(1000), 1),
    }
    turns = [[job() for job in jobs.values()] for _ in range(TURNS)]
    draw, uniform, exponential, two_cores, small, large = best = np.min(turns, axis=0)
    for name, nanoseconds in zip(jobs, best, strict=True):
        print(f"{name:32} {nanoseconds:6.1f} ns")
    print(f"event / draw                     {max(uniform, exponential) / draw:6.1f}    at most 30")
    print(f"two cores / one                  {uniform / two_cores:6.2f}    at least 1.7")
    print(f"1,000 events / 10                {large / small:6.2f}    at most 3")
    return bool(max(uniform, exponential) <= 30 * draw and uniform >= 1.7 * two_cores and large <= 3 * small)


def coverage(seeds: int) -> bool:
    """How often the 95% interval holds the true value."""
    pair, spares = parse(PAIR), spare_tree(UNIFORM)
    cases = [
        ("pair", pair, Query(Measure.UNAVAILABILITY, 2.0), 0.05, (math.expm1(-8 / 7) / 8) ** 2),
        ("pair", pair, Query(Measure.MEAN_UNAVAILABILITY, 200.0), 0.01, 0.015419921875),
        ("pair", pair, Query(Measure.MEAN_UNAVAILABILITY, 200.0), 0.3, 0.015419921875),
        ("pair", pair, Query(Measure.MTTF, None), 0.05, 70.0),
        ("pair", pair, Query(Measure.MTTR, None), 0.02, 1.0),
        ("spare tree", spares, Query(Measure.UNAVAILABILITY, math.inf), 0.02, 1 / 512),
        ("three fixed", parse(RARE), Query(Measure.UNRELIABILITY, 1000.0), 0.1, rare_unreliability(1000)),
    ]
    sound = True
    for name, tree, query, precision, truth in cases:
        found = (simulate(tree, tree.top, [query], precision=precision, seed=seed) for seed in range(seeds))
        share = sum(x.estimates[0].lower <= truth <= x.estimates[0].upper for x in found) / seeds
        print(f"{name:12} {query.measure:20} {query.time!s:7} precision {precision:<5} {share:.1%}", flush=True)
        sound &= 0.92 <= share <= 0.98
    return sound


def time_to_precision(files: list[str], dialect: str | None) -> bool:
    """Seconds to 1%, once the kernel is loaded."""
    rare = parse(RARE)
    simulate(rare, "T", [Query(Measure.UNRELIABILITY, 1000.0)], precision=0.5)
    cases = [("three fixed", rare, Query(Measure.UNRELIABILITY, 1000.0))]
    for file in files:
        queries = Query(Measure.UNRELIABILITY, 1.0), Query(Measure.UNAVAILABILITY, math.inf)
        cases += [(file, load(file, dialect=dialect), query) for query in queries]
    for name, tree, query in cases:
        start = time.perf_counter()
        found = simulate(tree, tree.top, [query]).estimates[0]
        print(f"{name} {query.measure} at {query.time}: {time.perf_counter() - start:.2f} s")
        print(f"    {found.value:.5g} [{found.lower:.5g}, {found.upper:.5g}], {found.method}")
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["speed", "coverage", "precision"], nargs="?", default="speed")
    parser.add_argument("trees", nargs="*")
    parser.add_argument("--seeds", type=int, default=500)
    parser.add_argument("--dialect")
    options = parser.parse_args()
    if options.what == "precision":
        return not time_to_precision(options.trees, options.dialect)
    return not (speed() if options.what == "speed" else coverage(options.seeds))


if __name__ == "__main__":
    sys.exit(main())
