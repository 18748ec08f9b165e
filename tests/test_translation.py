"""The models that we write, as Storm's checker and momba see them."""

import json
import math
import os
import re
import unicodedata

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from momba import jani
from scipy import linalg

import bridge
from tests.helpers import EXAMPLES, ROOT, close
from tests.oracle import storm_on
from tests.random_trees import look_alike_tree

TEXTS = {path.stem: path.read_text() for path in sorted((ROOT / "tests/cases/repair").glob("*.dft"))}
TEXTS |= {
    f"random{seed}": look_alike_tree(seed, repair=True)
    for seed in range(int(os.environ.get("FTBRIDGE_RANDOM_TREES", "16")))
}
WITHOUT_FIXED_DELAYS = [
    name for name, text in TEXTS.items() if not re.search(r" insp\d|every=|age=", text) and name != "phases_norepair"
]


@pytest.mark.parametrize("name", WITHOUT_FIXED_DELAYS)
def test_storm_finds_our_values_in_a_translation_with_repair(name):
    tree = bridge.parse(TEXTS[name])
    queries = [("unreliability", 2), ("unavailability", 2), ("failures", 2), ("unavailability", "inf")]
    if name.startswith("random"):
        # Storm's elimination is too slow on these, and a failure at time 0 earns nothing in a CTMC.
        queries = queries[: 2 if "prob=0.3" in TEXTS[name] else 3]
    expected = [bridge.analyze(tree, measure, times=time, ties="order")[0].value for measure, time in queries]
    for language in ("prism", "jani"):
        model = bridge.translate(tree, language, times=2, ties="order")
        if language == "prism" or "prob=0.3" not in TEXTS[name]:
            assert model.model_type == "ctmc"
            found = [storm_on(model, language, f"{measure}_{time}")[0] for measure, time in queries]
            assert found == close(expected, rel=1e-8)


@pytest.mark.parametrize("language", ["prism", "jani"])
def test_costs_are_rewards(language):
    text = """toplevel A; A lambda=1 repair=2 repair_cost=3 renew_cost=5; Look inspection every~exponential(4) cost=7 A;
        cost A failure=11 downtime=13;"""
    model = bridge.translate(bridge.parse(text), language)
    down = 1 / 7
    assert storm_on(model, language, "inspection_cost_rate") == close([28])
    assert storm_on(model, language, "maintenance_cost_rate") == close([down * (2 * 3 + 4 * 5)])
    assert storm_on(model, language, "failure_cost_rate") == close([(1 - down) * 11 + down * 13])


@pytest.mark.parametrize("language", ["prism", "jani"])
def test_a_race_gives_an_automaton_with_both_ends(language):
    model = bridge.translate(bridge.load(ROOT / "tests/cases/repair/ru_nd_insp.dft"), language)
    assert model.model_type == "ma"
    assert storm_on(model, language, "unavailability_inf") == close([0.2768765581, 0.3043382856], rel=1e-5)


@pytest.mark.parametrize("language", ["prism", "jani"])
def test_an_automaton_loses_no_rate_where_two_steps_lead_to_one_state(language):
    text = """toplevel T; T pand A B; F fdep X A B; X lambda=1 repair=1; A lambda=1 repair=3; B lambda=1 repair=1;
        Look inspection every~exponential(2) A;"""
    ours = bridge.analyze(bridge.parse(text), "mttf")[0]
    assert storm_on(bridge.translate(bridge.parse(text), language), language, "mttf") == close([ours.lower, ours.upper])


def test_a_choice_that_changes_nothing_still_gives_a_ctmc():
    text = "toplevel T; T and G H; G csp A S; H csp B S; F fdep X A B; A lambda=1; B lambda=1; S lambda=1; X lambda=1;"
    assert bridge.translate(bridge.parse(text)).model_type == "ctmc"


def test_a_failure_mended_at_once_is_seen_by_the_properties():
    model = bridge.translate(bridge.parse("toplevel A; A lambda=2 repair~fixed(0);"))
    assert storm_on(model, "prism", "unreliability_1") == close([-math.expm1(-2)])
    assert storm_on(model, "prism", "failures_1") == close([2], rel=1e-7)


def test_parameters_are_constants_and_names_are_comments():
    model = bridge.translate(bridge.parse('param rate = 0.5; toplevel "Main pump"; "Main pump" lambda=2*rate;'))
    assert "const double p_rate = 0.5;" in model
    assert "// Main pump fails" in model
    changed = type(model)(model.replace("p_rate = 0.5", "p_rate = 2.0"))
    changed.properties = model.properties
    assert storm_on(changed, "prism", "mttf") == close([0.25])


hostile = ["ma", "A", "deadlock", "1-a", "1_a", "*/ x", "{{ 7*7 }}", "'; endmodule", "é", "时", "\\", "x_A", "failed"]
names = st.one_of(
    st.sampled_from(hostile),
    st.text(st.characters(categories="LNPS", exclude_characters='"“”„‟'), min_size=1, max_size=6),
)


@settings(max_examples=25)
@given(st.lists(names, min_size=3, max_size=3, unique_by=lambda name: unicodedata.normalize("NFC", name)))
def test_any_name_gives_a_valid_model(chosen):
    top, first, second = chosen
    tree = bridge.parse(f'toplevel "{top}"; "{top}" csp "{first}" "{second}"; "{first}" lambda=1; "{second}" lambda=2;')
    for language in ("prism", "jani"):
        assert storm_on(bridge.translate(tree, language), language, "mttf") == close([1.5])


def test_a_fixed_delay_is_refused_unless_stages_are_asked_for():
    tree = bridge.load(EXAMPLES / "fixed_delay.dft")
    with pytest.raises(bridge.NoAnswerError, match="--stages"):
        bridge.translate(tree)
    model = bridge.translate(tree, stages=5)
    assert "APPROXIMATION" in model
    assert storm_on(model, "prism", "unavailability_inf") == close([0.5])


@pytest.mark.parametrize("name", ["rbc", "pair_uniform", "shared_spare_uniform", "insulated_joint", "pump_station"])
def test_momba_loads_a_timed_automaton(name):
    model = bridge.translate(bridge.load(EXAMPLES / f"{name}.dft"), "jani")
    assert jani.load_model(model).ctx.model_type.name == "STA"
    assert any(variable["type"] == "clock" for variable in json.loads(model)["variables"])


def test_a_clock_that_would_have_to_slow_down_is_refused():
    tree = bridge.parse("toplevel T; T wsp A B; A fail~uniform(1, 2); B fail~uniform(1, 2) dorm=0.5;")
    with pytest.raises(bridge.NoAnswerError, match='clock of "B"'):
        bridge.translate(tree, "jani")


@pytest.mark.parametrize("name", ["a; endmodule", "x -> 1 : (y'=2) +", "endinit endrewards */ //"])
def test_a_name_stays_a_comment_in_the_middle_of_a_command(name):
    text = 'toplevel T; T pand "%s" B; F fdep X "%s" B; X lambda=1 repair=1; "%s" lambda=1 repair=3; B lambda=1;'
    odd, plain = (bridge.parse(text % ((each,) * 3)) for each in (name, "A"))
    ours = bridge.analyze(plain, "unreliability", times="inf")[0]
    found = storm_on(bridge.translate(odd, times="inf"), "prism", "unreliability_inf")
    assert found == close([ours.lower, ours.upper])


@pytest.mark.parametrize("language", ["prism", "jani"])
def test_the_first_moment_of_a_calendar_has_stages_of_its_own(language):
    """In one stage each, the first visit comes at rate 2 and the others at rate 1/10."""
    model = bridge.translate(
        bridge.parse("toplevel A; A lambda=1; I inspection every=10 first=0.5 A;"), language, stages=1, times=1
    )
    generator = np.array([[-3, 1, 2, 0], [0, -2, 2, 0], [0, 0, -1, 1], [0, 0, 0.1, -0.1]])
    assert storm_on(model, language, "unavailability_1") == close([linalg.expm(generator)[0, 1::2].sum()], rel=1e-7)


def test_a_timed_automaton_has_the_first_moment_of_a_calendar():
    model = bridge.translate(bridge.parse("toplevel A; A lambda=1; I inspection every=10 first=0.375 A;"), "jani")
    assert jani.load_model(model).ctx.model_type.name == "STA"
    assert "0.375" in model
