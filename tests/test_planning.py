"""What the planner makes of a tree, and that large trees keep their values."""

import math

import pytest
from scipy.integrate import quad

import bridge
from bridge.plan.evidence import prepare
from bridge.plan.rewrites import rewrite
from tests.helpers import EXAMPLES, close, exact, result


def rewritten(text):
    tree = bridge.parse(text)
    return rewrite(prepare(tree), tree.top)


def modules(text):
    return bridge.check(bridge.parse(text)).modules


def test_series_events_constants_and_dependencies_melt_into_one_event():
    tree = rewritten(
        """toplevel T; T or G D; G or A H; H and B Sure; F fdep C D; Unused pand A B;
        A lambda=1; B lambda=2; C lambda=4; D lambda=0; Sure prob=1;""".replace("Unused pand A B;", "Unused or C;")
    )
    assert [event.life.rates for event in tree.events] == [(7,)]
    assert not tree.relations


def test_a_dependency_stays_where_its_order_shows():
    assert rewritten("toplevel T; T pand A B; F fdep B A; A lambda=1; B lambda=1;").relations


def test_identical_modules_are_solved_once():
    text = "toplevel T; T 2of5 G0 G1 G2 G3 G4;"
    text += "".join(f"G{i} wsp A{i} B{i}; A{i} lambda=1; B{i} lambda=2 dorm=0.5;" for i in range(5))
    assert [(module.copies, module.states) for module in modules(text)] == [(5, 4), (1, None)]


def test_a_crew_of_identical_events_is_a_count():
    overview = bridge.check(bridge.load(EXAMPLES / "crossing.dft"))
    assert max(module.states or 0 for module in overview.modules) == 51


def test_events_under_one_calendar_stay_apart():
    overview = bridge.check(bridge.load(EXAMPLES / "insulated_joint.dft"))
    assert max(module.events for module in overview.modules) == 1


def test_cyclic_dependencies_through_static_gates_need_no_chain():
    text = """toplevel T; T and G H; G or A K; K and X C; H or B Y; F1 fdep G Y; F2 fdep H X;
        A lambda=1; B lambda=2; C lambda=3; X lambda=0; Y lambda=0;"""
    a, b, c = (-math.expm1(-rate) for rate in (1, 2, 3))
    assert exact(text, "unreliability", 1, engine="formula") == close(a + (1 - a) * b * c)


@pytest.mark.parametrize("gate", ["pand", "por"])
def test_a_priority_gate_over_large_modules_is_an_integral(gate):
    text = f"toplevel T; T {gate} G H; G and A; H and B; A lambda=1 repl=40; B lambda=1 repl=60;"
    # The last of 100 alike events is one of H's with probability 0.6.
    assert exact(text, "unreliability", "inf", engine="formula") == close(0.6)
    if gate == "pand":
        assert exact(text, "unreliability", 3) == close(0.6 * (-math.expm1(-3)) ** 100)


def test_convolution_agrees_with_the_chain():
    text = """toplevel T; T or P X; P pand G H K; G 2of4 A; H wsp B C; K por L D; L and E;
        A lambda=1 repl=4; B lambda=1; C lambda=2 dorm=0.3; D lambda=0.1; E lambda=0.7 repl=2; X lambda=0.01;"""
    for measure, time in (("unreliability", 2), ("reliability", 30), ("frequency", 1), ("mttf", None)):
        assert "convolution" in result(text, measure, time).method
        assert exact(text, measure, time) == close(exact(text, measure, time, reductions=False))


def test_conditioning_on_a_shared_supply():
    """The supply fails every primary, so each cold spare starts at the earlier of two times."""
    copies = 9
    text = "toplevel T; T or " + " ".join(f"G{i}" for i in range(copies)) + "; Supply lambda=0.3;"
    text += "".join(
        f"G{i} csp A{i} B{i}; F{i} fdep Supply A{i}; A{i} lambda=1; B{i} lambda=1 phases=2;" for i in range(copies)
    )

    def spare_lasts(time):
        return math.exp(-time) * (1 + time)

    def gate_lasts(cut, time):
        early = quad(lambda x: math.exp(-x) * spare_lasts(time - x), 0, cut, epsabs=0, epsrel=1e-12)[0]
        return early + math.exp(-cut) * spare_lasts(time - cut)

    lasts = quad(lambda cut: 0.3 * math.exp(-0.3 * cut) * gate_lasts(cut, 1.5) ** copies, 0, 1.5, epsrel=1e-12)[0]
    found = result(text, "reliability", 1.5)
    assert "conditioning" in found.method
    assert found.value == close(lasts + math.exp(-0.45) * gate_lasts(1.5, 1.5) ** copies)


def test_truncated_first_failure_agrees_with_the_whole_chain(monkeypatch):
    text = "toplevel T; T and G H; G or A B; H or C D;"
    text += "".join(
        f"{name} lambda={rate} repair=1 repl=5;" for name, rate in zip("ABCD", (1e-4, 2e-4, 3e-4, 5e-5), strict=True)
    )
    whole = result(text, "mttf")
    monkeypatch.setattr("bridge.methods.state_truncation._SMALL_CHAIN", 10)
    cut = result(text, "mttf")
    assert "truncated" in cut.method
    assert "truncated" not in whole.method
    assert cut.value == close(whole.value)


def test_depth_is_not_limited_by_recursion():
    depth = 3000
    text = "toplevel G0;" + "".join(
        f"G{i} {'and' if i % 2 else 'or'} E{i} G{i + 1}; E{i} prob=0.3;" for i in range(depth)
    )
    # Every two levels give p -> 0.3 + 0.7 * 0.3 p, and this is its fixed point.
    assert exact(text + f"G{depth} prob=0.5;", "unreliability", 1) == close(0.3 / (1 - 0.21))
    assert "down_G2999" in bridge.translate(bridge.parse(text.replace("prob", "lambda") + f"G{depth} lambda=1;"))


def test_mttf_by_quadrature_across_twenty_orders_of_magnitude():
    assert exact("toplevel T; T and A B; A lambda=1e8; B lambda=1e-12;", "mttf") == close(1e12)
    tail = "toplevel T; T or Quick Slow; Quick lambda=1 prob=0.999999; Slow lambda=1e-9;"
    assert exact(tail, "mttf") == close(0.999999 / (1 + 1e-9) + (1 - 0.999999) * 1e9)


def test_mttf_is_infinite_however_small_the_chance_to_last():
    text = "toplevel T; T or " + " ".join(f"G{i}" for i in range(400)) + ";"
    text += "".join(f"G{i} pand A{i} B{i}; A{i} lambda=1; B{i} lambda=0.01;" for i in range(400))
    assert exact(text, "reliability", "inf") == 0  # 101^-400
    assert exact(text, "mttf") == math.inf


def test_quadrature_breaks_at_a_fixed_life():
    for life in (1.999, 4.0001, 5.0):
        assert exact(f"toplevel T; T and A B; A fail~fixed({life}); B lambda=1;", "mttf") == close(
            life + math.exp(-life)
        )


def test_an_event_in_a_cycle_of_dependencies_may_be_in_a_chain_of_its_own():
    text = "toplevel T; T and A; A lambda=1; B lambda=2; G or B; P pdep=0.6 A G; F fdep G A; Load rdep=0.4 B A;"
    assert exact(text, "mttf") == close(1 / 3)


def test_conditioning_on_shared_events_that_wear_in_phases(monkeypatch):
    text = "toplevel T; T or V0 V1 V2; N0 lambda=1 phases=2; N1 lambda=2 phases=2;"
    for i in range(3):
        text += f"V{i} and L{i} R{i}; L{i} or N0 G{i}; R{i} csp B{i} S{i}; G{i} csp A{i} S{i}; S{i} or C{i} D{i};"
        text += f"A{i} lambda=1; B{i} lambda=2; C{i} lambda=0.5 phases=2; D{i} lambda=0.2; F{i} fdep N1 A{i};"
    whole = result(text, "unreliability", 0.7)
    monkeypatch.setattr("bridge.methods.conditioning._SMALL_PRODUCT", 0)
    split = result(text, "unreliability", 0.7)
    assert "conditioning on 2" in split.method
    assert "conditioning" not in whole.method
    assert split.value == close(whole.value)
