"""Options are defined once, and every argument is checked by type."""

import numpy as np
import pytest

import bridge
from bridge.batch.settings import KEYS
from bridge.caches import BoundedCache
from bridge.options import OPTIONS, Options, configure

TEXT = "param rate = 1; toplevel A; A lambda=rate;"
TREE = bridge.parse(TEXT)


def test_the_api_and_job_files_have_the_same_options():
    assert list(Options.__annotations__) == list(OPTIONS)
    assert set(OPTIONS) - set(KEYS) == {"parameters"}  # a job file calls them `set`


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("value", [object(), b"1", [1.5], 1j, np.ones(2)], ids=lambda value: type(value).__name__)
def test_no_option_takes_a_value_of_another_type(name, value):
    with pytest.raises(bridge.InputError):
        bridge.analyze(TREE, **{name: value})


@pytest.mark.parametrize(
    "options",
    [
        *({"reductions": value} for value in ("no", None, 2, 1.0)),
        *({name: "5"} for name in ("timeout", "max_states", "memory", "precision", "runs", "seed", "parameters")),
        *({name: True} for name in ("timeout", "max_states", "runs", "seed")),
        *({"max_states": value} for value in (1.5, None, float("nan"), float("inf"))),
        {"timeout": 10**400},
        {"engine": None},
        {"failed": [1]},
    ],
    ids=lambda options: str(options)[:30],
)
def test_wrong_options(options):
    with pytest.raises(bridge.InputError):
        configure(options)


def test_numbers_of_other_kinds_are_taken():
    given = configure({"max_states": 1e6, "runs": np.int64(5), "reductions": np.False_, "memory": 2, "timeout": None})
    assert (given.max_states, given.runs, given.reductions, given.memory) == (10**6, 5, False, 2.0)
    assert type(given.max_states) is type(given.runs) is int


VERBS = ["analyze", "check", "compare", "translate", "reduce", "importance", "cutsets", "html_report"]
CALLS = [
    *(lambda verb=verb, tree=tree: getattr(bridge, verb)(tree) for verb in VERBS for tree in (TEXT, None)),
    *(lambda verb=verb: getattr(bridge, verb)(TREE, node=5) for verb in VERBS),
    lambda: bridge.parse({}),
    lambda: bridge.parse(TEXT.encode()),
    lambda: bridge.parse(TEXT, parameters=[1]),
    lambda: bridge.parse(TEXT, dialect=5),
    lambda: bridge.load(5),
    lambda: bridge.analyze(TREE, 5),
    lambda: bridge.analyze(TREE, times=[None]),
    lambda: bridge.analyze(TREE, times=object()),
    lambda: bridge.analyze(TREE, "unreliability", times=2, since="1"),
    lambda: bridge.sweep(TREE, ["rate"]),
    lambda: bridge.sweep(TEXT, {"rate": 1}),
    lambda: bridge.importance(TREE, 5),
    lambda: bridge.cutsets(TREE, top="5"),
    lambda: bridge.translate(TREE, stages="4"),
    lambda: bridge.reduce(TREE, sampled="no"),
    lambda: bridge.html_report(TREE, patience="1"),
    lambda: bridge.run_batch(5, "out"),
    lambda: bridge.run_batch("examples", "out", workers="2"),
    lambda: bridge.regress(5),
    lambda: bridge.regress("references.json", tolerance="1e-6"),
    lambda: bridge.plot(TREE, 5),
]


@pytest.mark.parametrize("call", CALLS, ids=range(len(CALLS)))
def test_an_argument_of_the_wrong_type_is_bad_input(call):
    with pytest.raises(bridge.InputError):
        call()


def test_a_cache_drops_what_was_used_longest_ago():
    cache, computed = BoundedCache(5, len), []
    for key in ("aa", "bb", "aa", "cc", "aa", "bb"):
        assert cache.get(key, lambda key=key: computed.append(key) or key) == key
    assert computed == ["aa", "bb", "cc", "bb"]
