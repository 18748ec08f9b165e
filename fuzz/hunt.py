"""The hunt for wrong numbers. See README.md in this folder."""

import argparse
import os
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import count, islice
from multiprocessing import get_context

# The workers share the cores among themselves.
os.environ.setdefault("NUMBA_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from fuzz.hunt_checks import FORCING, SHORTCUTS, Findings, examine
from fuzz.hunt_families import FAMILIES
from fuzz.hunt_trees import case_of, family_of


def hunt(seed):
    try:
        return examine(case_of(seed), seed)
    except Exception:
        return Findings([traceback.format_exc(limit=-4)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--trees", type=int, default=5000)
    parser.add_argument("--jobs", type=int, default=len(os.sched_getaffinity(0)))
    parser.add_argument("--family", action="append", choices=sorted({each.__name__ for each in FAMILIES}))
    arguments = parser.parse_args()
    wanted = (s for s in count(arguments.first) if not arguments.family or family_of(s).__name__ in arguments.family)
    seeds = list(islice(wanted, arguments.trees))
    reached, simulated, answers, faulty = Counter(dict.fromkeys([*FORCING, *SHORTCUTS], 0)), Counter(), 0, 0
    with ProcessPoolExecutor(arguments.jobs, get_context("spawn")) as pool:
        for seed, findings in zip(seeds, pool.map(hunt, seeds, chunksize=4), strict=True):
            reached.update(findings.reached)
            simulated.update(findings.simulated)
            answers += findings.answers
            if findings.faults:
                faulty += 1
                case = case_of(seed)
                print(f"\nseed {seed}, {case.family}: {case.measure}", case.text(), *findings.faults[:3], sep="\n")
                sys.stdout.flush()
    print(f"\n{len(seeds):,} trees, {answers:,} answers, {faulty:,} trees with a fault.")
    print("Trees on which each method was held against another, and against the simulator:")
    print(*(f"{trees:8,} {simulated[name]:8,} {name}" for name, trees in reached.most_common()), sep="\n")
    return int(faulty > 0)


if __name__ == "__main__":
    sys.exit(main())
