"""How the cost grows: start-up, time points, the size of a static tree, and a sweep. Each is a ratio from one run."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import bridge

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
FTBRIDGE = str(Path(sys.executable).with_name("ftbridge"))
SMALL_TREE = "toplevel T; T or G C; G wsp A B; A lambda=1; B lambda=1 dorm=0.5; C lambda=0.1;"
BARE_STORMPY = """
import sys, stormpy
program = stormpy.parse_prism_program(sys.argv[1], prism_compatibility=True)
properties = stormpy.parse_properties('P=? [F<=1 "failed"]', program)
model = stormpy.build_model(program, properties)
print(stormpy.model_checking(model, properties[0]).get_value(model.initial_states[0]))
"""
PEAK_MEMORY = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def side_by_side(title, first, second, rounds):
    """Alternate the two, so that a busy machine slows both."""
    seconds = [[], []]
    for _ in range(rounds):
        for found, action in zip(seconds, (first, second), strict=True):
            began = time.perf_counter()
            action()
            found.append(time.perf_counter() - began)
    one, other = map(statistics.median, seconds)
    print(f"{title}: {other:.3f} s / {one:.3f} s = {other / one:.2f}", flush=True)


def process(*command):
    return lambda: subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True).stdout


def static_tree(events):
    """Groups of four different events, two of them shared between gates, under two levels of wide gates."""
    groups = events // 4
    lines = ["toplevel T;", "T or " + " ".join(f"W{at}" for at in range(0, groups, 50)) + ";"]
    lines += [f"W{at} 2of50 " + " ".join(f"G{i}" for i in range(at, at + 50)) + ";" for at in range(0, groups, 50)]
    for i in range(groups):
        lines.append(f"G{i} and L{i} R{i}; L{i} or A{i} B{i} C{i}; R{i} 2of3 B{i} C{i} D{i};")
        lines += [f"{letter}{i} lambda={(1 + i / groups + k) * 1e-3};" for k, letter in enumerate("ABCD")]
    return "\n".join(lines)


def main(folder):
    (folder / "small.dft").write_text(SMALL_TREE)
    (folder / "small.prism").write_text(bridge.translate(bridge.parse(SMALL_TREE)))
    bare = process(sys.executable, "-c", BARE_STORMPY, folder / "small.prism")
    ours = process(FTBRIDGE, "analyze", folder / "small.dft", "-m", "unreliability", "-t", "1")
    side_by_side("a small tree as a whole process, against a bare stormpy script", bare, ours, 11)

    for name, times in (("rbc", "0.001:1:0.001"), ("pump_station", "10:10000:10"), ("crossing", "0.1:100:0.1")):
        analyze = (FTBRIDGE, "analyze", EXAMPLES / f"{name}.dft", "-m", "unavailability", "-t")
        one, many = process(*analyze, times.split(":")[1]), process(*analyze, times)
        side_by_side(f"1,000 time points against one, {name}", one, many, 3)

    joint = EXAMPLES / "insulated_joint.dft"
    point = process(FTBRIDGE, "analyze", joint, "-m", "cost", "-t", "50")
    sweep = process(FTBRIDGE, "sweep", joint, "-m", "cost", "-t", "50", "--vary", "period=0.05:1:0.05")
    side_by_side("a sweep of the insulated joint over 20 periods, against one", point, sweep, 3)

    peaks = {}

    def static(events):
        path = folder / f"static{events}.dft"
        path.write_text(static_tree(events))
        solve = process(sys.executable, "-c", PEAK_MEMORY, FTBRIDGE, "analyze", path, "-m", "unreliability", "-t", "1")
        return lambda: peaks.update({events: int(solve())})

    side_by_side("a static tree of 100,000 events, against 10,000", static(10_000), static(100_000), 1)
    print(f"its peak memory: {peaks[100_000] / peaks[10_000]:.2f} times as much")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
