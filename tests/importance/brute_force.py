"""Random static trees, and their importance and cut sets by listing every state in exact arithmetic."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from math import prod

from hypothesis import strategies as st

import bridge

CHANCES = ("0.1", "0.5", "0.37", "1e-3", "2e-9", "3e-14", "0.999")


@dataclass
class Model:
    chances: dict[str, str]
    gates: dict[str, tuple[str, list[str]]]  # the last is the top

    @cached_property
    def tree(self):
        lines = [f"{name} {kind} {' '.join(inputs)};" for name, (kind, inputs) in self.gates.items()]
        lines += [f"{name} prob={chance};" for name, chance in self.chances.items()]
        return bridge.parse(f"toplevel {list(self.gates)[-1]};\n" + "\n".join(lines))

    def is_down(self, failed):
        down = set(failed)
        for name, (kind, inputs) in self.gates.items():
            count = sum(each in down for each in inputs)
            tests = {"not": count == 0, "xor": count % 2, "and": count == len(inputs), "or": count > 0}
            if tests[kind] if kind in tests else count >= int(kind.removeprefix("vot")):
                down.add(name)
        return name in down

    @cached_property
    def states(self):
        names, chances = list(self.chances), {name: Fraction(float(text)) for name, text in self.chances.items()}
        subsets = [frozenset(each) for size in range(len(names) + 1) for each in combinations(names, size)]
        return {failed: prod(p if name in failed else 1 - p for name, p in chances.items()) for failed in subsets}

    def probability(self, holds):
        return sum((chance for failed, chance in self.states.items() if holds(failed)), Fraction(0))

    @cached_property
    def cut_sets(self):
        found = []
        for failed in self.states:
            if self.is_down(failed) and not any(smaller <= failed for smaller in found):
                found.append(failed)
        return found

    def importance(self, name):
        top = self.probability(self.is_down)
        if_down = self.probability(lambda failed: self.is_down(failed | {name}))
        if_up = self.probability(lambda failed: self.is_down(failed - {name}))
        union = self.probability(lambda failed: any(name in each and each <= failed for each in self.cut_sets))
        return {
            "birnbaum": if_down - if_up,
            "criticality": (top - if_up) / top,
            "fussell_vesely": union / top,
            "raw": if_down / top,
            "rrw": top / if_up if if_up else float("inf"),
        }


@st.composite
def models(draw, negation=False):
    chances = {f"E{index}": draw(st.sampled_from(CHANCES)) for index in range(draw(st.integers(2, 7)))}
    gates = {}
    unused = list(chances)
    count = draw(st.integers(1, 6))
    for index in range(count):
        inputs = draw(st.lists(st.sampled_from([*chances, *gates]), min_size=1, max_size=3, unique=True))
        inputs = list(dict.fromkeys(inputs + (unused if index == count - 1 else unused[-1:])))
        kinds = ["and", "or", f"vot{draw(st.integers(1, len(inputs)))}"]
        kind = draw(st.sampled_from(kinds + ["not", "xor"] * (negation and index < count - 1)))
        inputs = inputs[:1] if kind == "not" else inputs
        gates[f"G{index}"] = kind, inputs
        unused = [name for name in unused if name not in inputs] + [f"G{index}"]
    return Model(chances, gates)
