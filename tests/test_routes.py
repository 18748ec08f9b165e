"""One route for every query: `check` shows what `analyze` does, and a method is a file and a line in a table."""

import json
import sys
import types
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

import bridge
from bridge.analysis.evaluator import Evaluator
from bridge.evaluation import engines
from bridge.evaluation.selection import Router
from bridge.methods.declining import Declined
from bridge.methods.protocols import Context, Demand, Evaluated, Request, Solution
from bridge.methods.provenance import Provenance
from bridge.numerics.k_out_of_n import Curve
from bridge.options import Configuration, EngineName
from bridge.plan.evidence import prepare
from bridge.plan.modularisation import plan
from tests.helpers import ROOT, close, result, run, seeds
from tests.random_trees import dynamic_tree, look_alike_tree

QUERIES = [("unreliability", 0.8), ("unavailability", "inf"), ("mttf", None), ("frequency", 1.2)]
# What each method leaves in the text of a result. Storm's checker stands for any chain.
TRACES = {
    "closed form": "closed form",
    "distribution function": "distribution function",
    "fixed-delay formula": "fixed-delay formula",
    "Storm's automaton": "best and worst choices",
    "Erlang stages": "Erlang stages",
    "simulation": "simulation",
    "BDD": "BDD",
    "convolution": "convolution",
}


def varied_tree(seed):
    """Also with fixed and general delays, and with a state limit that some modules pass."""
    text = dynamic_tree(seed) if seed % 3 == 0 else look_alike_tree(seed, repair=seed % 3 == 1)
    old, new = [("", ""), ("repair=1;", "repair~fixed(0.3);"), ("X lambda=0.4", "X fail~weibull(2, 3)")][seed // 3 % 3]
    return text.replace(old, new), {"max_states": 12 if seed % 5 == 4 else 3000, "runs": 50}


@pytest.mark.parametrize("seed", seeds(quick=9, slow=60))
def test_check_shows_the_route_that_analyze_takes(seed):
    text, options = varied_tree(seed)
    tree = bridge.parse(text)
    for measure, time in QUERIES:
        (shown,) = bridge.check(tree, measure, times=time, **options).routes
        evaluator = Evaluator(Configuration(**options))
        try:
            ((found, _, route),) = evaluator.answers(tree, evaluator.queries(tree, measure, time)[0], None)
        except bridge.NoAnswerError:
            assert shown.method == "simulation"  # which `check` does not run
            continue
        assert (shown.method, shown.declined) == (route.method, tuple((m, why.reason) for m, why in route.declined))
        methods = " ".join(module.method.split(", because")[0] for module in shown.modules)
        assert (found.kind == "estimate") == ("simulation" in methods)
        assert (found.confirmed is not None) == ("Storm" in methods)
        assert {trace for trace in TRACES if trace in methods} == {
            t for t, words in TRACES.items() if words in found.method
        }


def shared_supplies(copies):
    text = f"toplevel T; T or {' '.join(f'V{i}' for i in range(copies))}; N0 lambda=1 phases=2; N1 lambda=2 phases=2;"
    for i in range(copies):
        text += f"V{i} and L{i} R{i}; L{i} or N0 G{i}; R{i} csp B{i} S{i}; G{i} csp A{i} S{i}; S{i} or C{i} D{i};"
        text += f"A{i} lambda=1; B{i} lambda=2; C{i} lambda=0.5 phases=2; D{i} lambda=0.2; F{i} fdep N1 A{i};"
    return text


def test_check_knows_of_conditioning():
    (module,) = bridge.check(bridge.parse(shared_supplies(5))).modules
    found = result(shared_supplies(5), "unreliability", 0.7)
    assert "conditioning on 2" in module.method
    assert "conditioning on 2" in found.method
    assert (found.kind, found.confirmed) == ("exact", True)


def test_a_method_that_gives_up_on_the_way_is_shown_with_its_reason():
    tree = bridge.parse("toplevel A; A lambda=1 phases=100 repair~fixed(5);")
    assert bridge.check(tree, "unavailability", times=10).modules[0].method == "Storm's unrolled chain"
    (module,) = bridge.check(tree, "unavailability", times=4000).modules
    assert module.method == "renewal equation"
    assert "would need" in dict(module.declined)["unrolled chain"]


def test_without_a_measure_a_large_chain_is_left_unbuilt_and_undecided(monkeypatch):
    monkeypatch.setattr("bridge.analysis.check._PREVIEW_STATES", 2)
    tree = bridge.parse("toplevel T; T csp A B; A lambda=1; B lambda=2;")
    (module,) = bridge.check(tree).modules
    assert module.states is None
    assert "built only with -m" in module.method
    assert bridge.check(tree, "mttf").modules[0].states == 3


def test_the_command_gives_the_reasons():
    text = "toplevel T; T wsp A B; A lambda=1; B fail~uniform(1, 2) dorm=0.5;"
    finished = run("check", "-", "-m", "mttf", "--format", "json", input=text)
    (route,) = json.loads(finished.stdout)["routes"]
    assert route["method"] == "simulation"
    assert dict(route["declined"])["modular"].startswith('the life of "B" changes its speed')


def test_a_new_method_is_one_file_and_one_line(monkeypatch):
    class Halves(Solution):
        description = "halves"

        def evaluate(self, request):
            return Evaluated(Curve(*np.full((2, len(request.times)), 0.5)), Provenance(("halves",)))

    def apply(module, demand, context):
        return Halves() if module.outputs == ("Coin",) else Declined("it is no coin")

    monkeypatch.setitem(sys.modules, "bridge.methods.halves", types.SimpleNamespace(NAME="halves", apply=apply))
    table = engines.ENGINES["auto"]._replace(module_methods=("halves", *engines.MODULE_METHODS))
    monkeypatch.setitem(engines.ENGINES, "auto", table)
    text = "toplevel T; T and Coin B; Coin lambda=9; B prob=0.25;"
    assert result(text, "unreliability", 1).value == 0.125
    by_name = {module.name: module for module in bridge.check(bridge.parse(text)).modules}
    assert by_name["Coin"].method == "halves"
    assert by_name["B"].declined == (("halves", "it is no coin"),)
    assert bridge.importance(bridge.parse(text)).total.value == 0.125


@pytest.mark.parametrize(
    ("package", "table"),
    [
        ("methods", (*engines.MODULE_METHODS, "monte_carlo")),
        ("evaluation.query_methods", (*engines.QUERY_METHODS, "prism")),
    ],
)
def test_every_method_is_in_a_table_and_says_when_it_is_valid(package, table):
    files = Path(ROOT, "bridge", *package.split(".")).glob("[a-z]*.py")
    modules = {file.stem: import_module(f"bridge.{package}.{file.stem}") for file in files}
    assert {name for name, module in modules.items() if hasattr(module, "apply")} == set(table)
    assert [name for name in table if "Valid " not in modules[name].__doc__] == []
    assert list(engines.ENGINES) == list(get_args(EngineName))


@pytest.mark.parametrize("seed", range(12))
def test_a_plan_with_several_roots_gives_each_its_own_value(seed):
    tree = bridge.parse(dynamic_tree(seed) if seed % 2 else look_alike_tree(seed))
    nodes, ready = [*(gate.name for gate in tree.gates), tree.events[0].name], prepare(tree)
    router = Router.of(ready, Context(Configuration(ties="order")), engines.ENGINES["auto"])
    together = router.compose_plan(plan(ready, *nodes), Demand())
    found = [together.below(root).evaluate(Request(np.array([0.8]))).curve.down[0] for root in together.plan.roots]
    apart = bridge.analyze(tree, "unreliability", times=0.8, node=nodes, ties="order", reductions=False)
    assert found == close([each.value for each in apart])


def test_repair_recovery_and_coherence_are_separate_facts():
    negated = bridge.parse("toplevel T; T or N A; N not H; H prob=0.5; A lambda=1;")
    assert (negated.repairable, negated.can_recover, negated.is_coherent) == (False, False, False)
    wearing = replace(negated, nodes={**negated.nodes, "H": replace(negated.nodes["A"], name="H")})
    assert (wearing.repairable, wearing.can_recover, wearing.is_coherent) == (False, True, False)
    repaired = bridge.parse("toplevel A; A lambda=1 repair=1;")
    assert (repaired.repairable, repaired.can_recover, repaired.is_coherent) == (True, True, True)
