"""One quick call of each command, and of each heavy library behind them."""

from tests.helpers import EXAMPLES, ROOT

_PAIR, _RBC = EXAMPLES / "pair.dft", EXAMPLES / "rbc.dft"
_SIMULATE = ("-m", "unreliability", "-t", "200", "--engine", "simulate", "--runs", "1000")
EVERY_COMMAND = {
    "analyze": ("analyze", _RBC),
    "storm": ("analyze", _PAIR, "--engine", "storm"),
    "simulate": ("analyze", _PAIR, *_SIMULATE),
    "plot": ("analyze", _PAIR, "-t", "200", "--plot", "{folder}/plot.png"),
    "translate": ("translate", _RBC, "--stages", "2"),
    "compare": ("compare", _PAIR, "-m", "unreliability", "-t", "200"),
    "check": ("check", _RBC),
    "sweep": ("sweep", "{folder}/trees/one.dft", "--vary", "rate=1,2"),
    "reduce": ("reduce", _PAIR),
    "importance": ("importance", _RBC),
    "cutsets": ("cutsets", _RBC),
    "batch": ("batch", "{folder}/trees", "-o", "{folder}/out", *_SIMULATE),
    "regress": ("regress", ROOT / "tests/released/0.1.0/record.json"),
    "report": ("report", _RBC, "-o", "{folder}/page.html"),
    "shell": ("shell", _PAIR),
}


def arguments_of(name, folder):
    (folder / "trees").mkdir(exist_ok=True)
    (folder / "trees/one.dft").write_text("param rate = 0.01; toplevel A; A lambda=rate;")
    return [str(each).replace("{folder}", str(folder)) for each in EVERY_COMMAND[name]]
