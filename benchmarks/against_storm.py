"""Time ftbridge beside Storm's own fault tree engine, on the same queries in one run.

    python benchmarks/against_storm.py FOLDER           unreliability at 1, and MTTF, of every tree in it
    python benchmarks/against_storm.py QUERIES.csv      columns file, measure, time; files relative to the table

Each side runs each query in a fresh process. Imports and start-up are not timed, loading and solving are.
"""

import argparse
import csv
import json
import math
import os
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path


def with_ftbridge(path, measure, moment):
    import bridge
    from bridge.analysis.evaluator import Evaluator
    from bridge.checkers import storm
    from bridge.options import Configuration

    warm_up = "toplevel T; T or G H; G pand A B; H and C D; K and C E; A lambda=1; B lambda=2; C lambda=3; D lambda=4;"
    bridge.analyze(bridge.parse(warm_up.replace("or G H", "or G H K") + "E lambda=5;"), "mttf")
    began = time.perf_counter()
    evaluator = Evaluator(Configuration(), may_simulate=False)
    (result,) = evaluator.analyze(bridge.load(path), measure, moment or None, None)
    seconds = time.perf_counter() - began
    states = evaluator.context.state_spaces.states_explored
    storm.start().stop()
    return {"seconds": seconds, "value": result.value, "kind": result.kind, "states": states}


def with_storm(path, measure, moment):
    import stormpy
    import stormpy.dft

    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    began = time.perf_counter()
    tree = (stormpy.dft.load_dft_json_file if path.endswith(".json") else stormpy.dft.load_dft_galileo_file)(path)
    tree = stormpy.dft.developer.transform_dft(
        tree, unique_constant_be=True, binary_fdeps=True, exponential_distributions=True
    )
    stormpy.dft.developer.compute_dependency_conflicts(tree, use_smt=False)
    bound = "" if moment == "inf" else f"<={moment}"
    properties = stormpy.parse_properties('Tmin=? [F "failed"]' if measure == "mttf" else f'Pmax=? [F{bound} "failed"]')
    relevant = stormpy.dft.compute_relevant_events(properties)
    for modularise in (True, False):  # Storm refuses to modularise some trees
        environment = stormpy.dft.DftEnvironment()
        environment.analysis_environment.use_modularisation = modularise
        environment.model_builder_environment.use_symmetry_reduction = True
        try:
            (value,) = stormpy.dft.analyze_dft(tree, properties, relevant_events=relevant, environment=environment)
        except RuntimeError:
            continue
        return {"seconds": time.perf_counter() - began, "value": value}
    sys.exit(1)


def in_this_process(side, *query):
    outcome = {"ftbridge": with_ftbridge, "storm": with_storm}[side](*query)
    peak = sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    print("\n" + json.dumps({**outcome, "megabytes": peak / (2**20 if sys.platform == "darwin" else 2**10)}))


def in_fresh_process(side, query, limit):
    command = [sys.executable, __file__, "--side", side, *query]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    try:
        finished = subprocess.run(command, capture_output=True, text=True, timeout=limit + 2, env=environment)
    except subprocess.TimeoutExpired:
        return None
    return None if finished.returncode else json.loads(finished.stdout.splitlines()[-1])


def queries(source):
    if source.is_dir():
        trees = sorted(path for path in source.rglob("*") if path.suffix in (".dft", ".json"))
        return [(str(path), *query) for path in trees for query in (("unreliability", "1"), ("mttf", ""))]
    with source.open(newline="") as file:
        return [(str(source.parent / row["file"]), row["measure"], row["time"]) for row in csv.DictReader(file)]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", type=Path)
    parser.add_argument("--limit", type=float, default=30, help="seconds for one query")
    parser.add_argument("--alone", action="store_true", help="do not run Storm's engine")
    arguments = parser.parse_args()
    print("| tree | measure | ftbridge s | states | MB | Storm s | MB | ratio | difference |\n" + "|---" * 9 + "|")
    ratios, answered, asked = [], 0, queries(arguments.source)
    for query in asked:
        ours = in_fresh_process("ftbridge", query, arguments.limit)
        theirs = None if arguments.alone else in_fresh_process("storm", query, arguments.limit)
        cells = [Path(query[0]).name, query[1]]
        cells += [f"{ours['seconds']:.3f}", f"{ours['states']:,}", f"{ours['megabytes']:.0f}"] if ours else ["-"] * 3
        cells += [f"{theirs['seconds']:.2f}", f"{theirs['megabytes']:.0f}"] if theirs else ["-"] * 2
        answered += bool(ours) and ours["kind"] in ("exact", "range")
        if ours and theirs:
            ratios.append(theirs["seconds"] / ours["seconds"])
            apart = abs(theirs["value"] / ours["value"] - 1) if 0 < ours["value"] < math.inf else 0
            cells += [f"{ratios[-1]:.0f}", f"{apart:.0e}"]
        print("| " + " | ".join(cells + ["-"] * (9 - len(cells))) + " |", flush=True)
    print(f"\nftbridge answers {answered} of {len(asked)} exactly")
    if ratios:
        print(f"ratio: geometric mean {statistics.geometric_mean(ratios):.1f}, lowest {min(ratios):.1f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--side"]:
        in_this_process(*sys.argv[2:])
    else:
        main()
