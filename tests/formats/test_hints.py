"""A hint mends a slip of the finger or says what to write. It never leads to another meaning."""

import pytest

import bridge
from bridge.errors import InputError, did_you_mean
from bridge.formats import parse


def refusal(text):
    with pytest.raises(InputError) as caught:
        parse(text)
    return caught.value


def gate(keyword):
    return f"toplevel T; T {keyword} A B; A lambda=1; B lambda=1;"


def event(attributes):
    return f"toplevel A; A {attributes};"


def visit(attributes):
    return f"toplevel A; A lambda=1; I inspection {attributes} A;"


def json_node(keys):
    return f'{{"toplevel": "0", "nodes": [{{"data": {{"id": "0", "name": "A", {keys}}}}}]}}'


GATES = "nand nor xnor cand qand nxor pandx porx pand_e por_x sdep idep cseq ssp ru_x inhibit priority pspare 1oo2d"
ATTRIBUTES = "mttf mttr mrt scale share median rep repair_time lambda_d lambdas failed test_interval cost"


@pytest.mark.parametrize(
    "text",
    [
        *map(gate, GATES.split()),
        *(event(f"lambda=1 {key}=2") for key in ATTRIBUTES.split()),
        *(event(f"fail~{name}(1, 2)") for name in ("normal", "loguniform", "hyperexponential", "weibull3")),
        *(visit(f"every=1 {key}=2") for key in ("offset", "most", "coverage")),
        *(json_node(f'"type": "{kind}"') for kind in ("nand", "nor", "xor", "sand", "rdep", "not")),
        json_node('"type": "be", "distribution": "normal"'),
        '<opsa-mef><define-gate name="T"><atleast max="1"/></define-gate></opsa-mef>',
    ],
)
def test_another_word_is_not_taken_for_a_misspelling(text):
    assert "did you mean" not in refusal(text).message


@pytest.mark.parametrize(
    ("text", "word"),
    [
        (gate("adn"), "and"),
        (gate("pnad"), "pand"),
        (gate("pand_excl"), "pand-excl"),
        (gate("paralel"), "parallel"),
        (event("lamda=1"), "lambda"),
        (event("lambda=1 repeir=1"), "repair"),
        (event("fail~log_normal(1, 2)"), "lognormal"),
        (visit("evry=1"), "every"),
        (json_node('"type": "sapre"'), "spare"),
    ],
)
def test_a_misspelling_is_mended(text, word):
    assert refusal(text).message.endswith(f"did you mean '{word}'?")


@pytest.mark.parametrize(
    ("word", "known"),
    [
        ("Pump3", ["Pump2"]),
        ("Pump", ["Pump1"]),
        ("PumpC", ["PumpB"]),
        ("pump_c", ["pump_b"]),
        ("ValveThree", ["TrainThree"]),
        ("e53", ["g53"]),
        ("Vale", ["Valve", "Value"]),
        ("max-unavailability", ["mean-unavailability"]),
        ("failure-rate", ["failure-cost"]),
    ],
)
def test_a_sibling_or_a_toss_up_is_not_offered(word, known):
    assert did_you_mean(word, known) == ""


@pytest.mark.parametrize(
    ("written", "inputs", "down"),
    [("1oo2", 2, 0.1**2), ("2oo2", 2, 1 - 0.9**2), ("2oo4", 4, 4 * 0.9 * 0.1**3 + 0.1**4)],
)
def test_following_the_hint_on_m_out_of_n_keeps_the_meaning(written, inputs, down):
    text = f"toplevel T; T {{}} A; A prob=0.1 repl={inputs};"
    offered = refusal(text.format(written)).message.split()[-1]
    assert bridge.analyze(parse(text.format(offered)))[0].value == pytest.approx(down)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (event("lambda=1 mttr=8"), "repair=1/T"),
        (event("fixed failure=1 mttr=8"), "repair= is a time"),
        (event("fixed mttf=1000 repair=8"), "failure=1/T"),
        (event("mtbf=1000"), "lambda=1/T"),
        (event("mean=1000"), "lambda=1/T"),
        (event("shape=2"), "Weibull scale"),
        (visit("interval=8760"), "every="),
        (visit("every=8760 repair=8"), "renewal with takes=TIME"),
        *((visit(f"every=8760 {key}=8"), "first=D") for key in ("offset", "start", "phase")),
    ],
)
def test_a_word_of_the_trade_gets_what_to_write(text, words):
    assert words in refusal(text).message


@pytest.mark.parametrize(("before", "words"), [("// made by hand", "cannot hold comments"), ("```json", "code fence")])
def test_json_after_another_line_gets_no_advice_on_galileo(before, words):
    assert words in refusal(before + "\n" + json_node('"type": "be", "rate": 1')).message


def test_the_members_of_a_common_cause_group_are_not_called_undefined():
    error = refusal("""<opsa-mef><define-gate name="T"><and><event name="A"/><event name="B"/></and></define-gate>
        <define-CCF-group name="G"><members><basic-event name="A"/><basic-event name="B"/></members></define-CCF-group>
        </opsa-mef>""")
    assert "<define-CCF-group>" in error.message
    assert error.others == ()


TOP = '<opsa-mef><define-gate name="T"><or>{}</or></define-gate>\n{}</opsa-mef>'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TOP.format('<event name="A"/>', '<include file="a.xml"/>'), "<include>"),
        (TOP.format("".join(f'<event name="A{n}"/>' for n in range(30)), '<include file="a.xml"/>'), "<include>"),
        (TOP.format('<event name="C.A"/>', '<define-component name="C" role="private"/>'), "private"),
        ('toplevel T; T or A; B lambda=x;\ninclude "a.dft";', "'include' is not supported"),
        ("toplevel T; T or L.Cpu;\nL tree=Channel;", "'tree'"),
        ("toplevel T; T or L.Cpu;\nblock L { Cpu lambda=1; }", "'{'"),
    ],
)
def test_an_unsupported_construct_comes_before_what_follows_from_it(text, cause):
    error = refusal(text)
    assert (cause in error.message, error.line) == (True, 2)
    assert any("is not defined" in other.message for other in error.others)
