import pytest

from bridge.formats import parse


def read(gates, **options):
    return parse(f"toplevel T; {gates}; A lambda=1; B lambda=1; C lambda=1;", **options)


@pytest.mark.parametrize(
    ("gates", "dormancies", "warned"),
    [
        ("T and A B C", [1, 1, 1], ""),
        ("T csp A B C", [1, 0, 0], ""),
        ("T sand A B C", [1, 0, 0], ""),
        ("T hsp A B C", [1, 1, 1], ""),
        ("T wsp A B C", [1, 1, 1], '"B", "C"'),
        ("T spare A G; G and B C", [1, 1, 1], '"B", "C"'),
        ("T csp A G; G hsp B C", [1, 0, 1], ""),
        ("T hsp A G; G csp B C", [1, 1, 0], ""),
        ("T csp G C; G and A B", [1, 1, 0], ""),
        ("T and G H; G wsp A C; H hsp B C", [1, 1, 1], '"C"'),
        ("T and G C; G wsp A B C", [1, 1, 1], '"B"'),
        ("T and G H C; G csp A C; H hsp B C", [1, 1, 1], ""),
    ],
)
def test_the_nearest_gate_sets_the_default_and_only_real_standby_is_warned_of(gates, dormancies, warned):
    tree = read(gates)
    assert [event.dormancy for event in tree.events] == dormancies
    assert [warning.rpartition(": ")[2] for warning in tree.warnings] == ([warned] if warned else [])


def test_dorm_counts_wherever_it_is_given():
    tree = parse("toplevel T; T csp A B; A lambda=1; B lambda=1 dorm=0.5;", dialect="dftcalc")
    assert [event.dormancy for event in tree.events] == [0, 0.5]


def test_a_missing_dorm_is_cold_everywhere_under_the_dftcalc_dialect():
    tree = read("T wsp A G; G hsp B C", dialect="dftcalc")
    assert [event.dormancy for event in tree.events] == [0, 0, 0]
    assert tree.warnings == ()


def test_many_spares_share_one_warning():
    names = [f"S{number}" for number in range(50)]
    tree = parse(f"toplevel T; T wsp {' '.join(names)};" + "".join(f"\n{name} lambda=1;" for name in names))
    (warning,) = tree.warnings
    assert warning.startswith("<text>:3: ")
    assert warning.endswith('"S5" and 44 more')
