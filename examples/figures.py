"""Draw the figures of the papers that ftbridge builds on.

python examples/figures.py FOLDER
"""

import sys
from pathlib import Path

import bridge

EXAMPLES = Path(__file__).parent


def load(name: str, **parameters: float) -> bridge.Tree:
    return bridge.load(EXAMPLES / f"{name}.dft", parameters=parameters)


def de_graaf(folder: Path) -> None:
    components = {f"λ = {rate:g}": load("fixed_delay", rate=rate) for rate in (0.01, 0.1, 1, 10, 100)}
    title = "A component whose repair takes exactly 1 (de Graaf, figure 6)"
    bridge.plot(components, folder / "de-graaf-6.png", measures="availability", times=10, title=title)

    title = "Radio Block Centre with slow repairs, in hours (de Graaf, figure 7)"
    slow = load("rbc_slow_repair")
    bridge.plot(slow, folder / "de-graaf-7.png", measures="availability", times=[1e6, "inf"], title=title)

    title = "Three models with equal mean times (de Graaf, figure 8)"
    three, nodes = load("three_models"), ["C1", "C2", "C3"]
    bridge.plot(three, folder / "de-graaf-8.png", measures="availability", times=8, node=nodes, title=title)


def de_bie(folder: Path) -> None:
    for name, days, what in (("pair", 250, "Two components"), ("shared_spare", 1000, "A shared spare")):
        trees = {"exponential": load(name), "uniform": load(f"{name}_uniform")}
        file = folder / f"de-bie-{name.replace('_', '-')}.png"
        bridge.plot(trees, file, measures="unreliability", times=days, title=f"{what}, in days (de Bie)")


def ruijters(folder: Path) -> None:
    joint = load("insulated_joint")
    periods = bridge.sweep(joint, {"period": "0.05:2"}, minimize="cost-rate")
    title = "Insulated joint: cost per year by years between inspections"
    bridge.plot(periods, folder / "insulated-joint-costs.png", tree=joint, title=title)

    title = "Insulated joint, inspected every three months, in years"
    bridge.plot(joint, folder / "insulated-joint-frequency.png", measures="frequency", times=4, title=title)


def kohlik(folder: Path) -> None:
    system = load("nmr")
    title = "A vote over 17 blocks and its constant rate, in hours (Kohlík)"
    bridge.plot(bridge.reduce(system, until=200_000), folder / "kohlik-reduction.png", tree=system, title=title)


FIGURES = (de_graaf, de_bie, ruijters, kohlik)

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for draw in FIGURES:
        draw(Path(sys.argv[1]))
