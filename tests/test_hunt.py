"""A slice of the hunt for wrong numbers in fuzz/."""

import pytest

from bridge.methods.closed_form import Exponential
from fuzz.hunt_checks import examine
from fuzz.hunt_families import FAMILIES
from fuzz.hunt_trees import Case, case_of
from tests.helpers import seeds


@pytest.mark.parametrize("seed", seeds(quick=6, slow=4 * len(FAMILIES)))
def test_all_ways_to_an_answer_keep_their_promise(seed):
    case = case_of(seed)
    assert examine(case, seed).faults == [], case.text()


def test_the_hunt_sees_a_wrong_sixth_digit(monkeypatch):
    case = Case("by hand", "toplevel E0;\nE0 lambda=R(1) repair=R(2);", "unavailability", (1.0,))
    assert examine(case, 0).faults == []
    right = Exponential.__init__
    monkeypatch.setattr(Exponential, "__init__", lambda self, failure, repair: right(self, failure * 1.00001, repair))
    assert any("closed form" in fault for fault in examine(case, 0).faults)
