"""Seeded trees for the hunt, each with one question.

A tree is a template: R(x) is a rate, D(x) a time and L(x) the logarithm of a time, so that it can change its unit.
"""

import math
import random
import re
from decimal import Decimal
from typing import NamedTuple

import bridge
from fuzz.hunt_families import CHAINS, FAMILIES


class Case(NamedTuple):
    family: str
    template: str
    measure: str
    times: tuple  # empty for a measure that has none
    is_interval: bool = False  # ask for the interval from the one time to itself, which is the unavailability then

    def text(self, unit=1):
        def value(found):
            number = Decimal(found[2])
            return str(
                {"R": float(number) / unit, "D": number * unit, "L": math.log(abs(number) * unit or 1)}[found[1]]
            )

        return re.sub(r"([RDL])\(([^()]+)\)", value, self.template)

    def times_in(self, unit):
        return tuple(float(Decimal(str(time)) * unit) for time in self.times)

    def renamed(self):
        """With other names, and the nodes declared in reverse. Maintenance goes by declared order, so that stays."""
        lines = self.text().splitlines()
        nodes = [line for line in lines if re.match(r"[EG]\d", line)]
        text = "\n".join([*(line for line in lines if line not in nodes), *reversed(nodes)])
        return re.sub(r"\b([EG])(\d+)\b", lambda name: f"{'z' if name[1] == 'E' else 'a'}{99 - int(name[2])}", text)


def family_of(seed):
    return FAMILIES[seed % len(FAMILIES)]


def case_of(seed):
    """The first valid tree that this seed gives."""
    chance = random.Random(seed)
    family = family_of(seed)
    while True:
        writer = _Writer(chance)
        measures = family(writer)
        case = Case(family.__name__, writer.template(), *writer.question(measures))
        try:
            bridge.parse(case.text())
        except bridge.InputError:
            continue
        return case


class _Writer:
    def __init__(self, chance):
        self.chance, self.pick = chance, chance.choice
        self.events, self.gates, self.repaired, self.lines = [], [], [], []
        self.is_extreme = self.sometimes(0.4)
        self.horizons = [0.01, 0.5, 1, 1.5, 2, 3, 3.7, 6, 25]
        self.is_interval = False

    def sometimes(self, probability):
        return self.chance.random() < probability

    def some(self, names, fewest=1, most=3):
        return " ".join(self.chance.sample(names, min(self.chance.randint(fewest, most), len(names))))

    def between(self, low, high):
        return f"{math.exp(self.chance.uniform(math.log(low), math.log(high))):.3g}"

    def rate(self, low=0.1, high=2.0):
        return f"R({self.between(*((1e-12, 1e4) if self.is_extreme and self.sometimes(0.5) else (low, high)))})"

    def delay(self):
        """Multiples of each other, and of the times that are asked."""
        return f"D({self.pick([0.1, 0.25, 0.5, 0.5, 1, 1, 1.5, 3])})"

    def calendar(self):
        return f"every={self.delay()}" + f" first={self.delay()}" * self.sometimes(0.3)

    def any_time(self):
        return self.pick([f"fixed({self.delay()})", self.general()])

    def general(self):
        scale = self.between(0.5, 8)
        return self.pick(
            [
                f"weibull({self.pick([0.7, 1.5, 2, 6])}, D({scale}))",
                f"lognormal(L({scale}), {self.pick([0.2, 0.7])})",
                f"uniform({self.pick(['0', 'D(0.25)'])}, D({scale}))",
            ]
        )

    def phase_type_life(self):
        return f"lambda={self.rate()}" + self.pick(["", "", "", " phases=2", " phases=3 interval=1"])

    def event(self, *words):
        self.events.append(name := f"E{len(self.events)}")
        self.lines.append(f"{name} {' '.join(words)};")
        if any(word.startswith("repair") for word in words):
            self.repaired.append(name)
        return name

    def gate(self, kind, inputs):
        self.gates.append(name := f"G{len(self.gates)}")
        kind = f"{self.chance.randint(1, len(inputs))}of{len(inputs)}" if kind == "vote" else kind
        self.lines.append(f"{name} {kind} {' '.join(inputs)};")
        return name

    def relation(self, text):
        self.lines.append(f"X{len(self.lines)} {text};")

    def combine(self, nodes, kinds, sharing=0.15):
        """Gates over these nodes, up to one top."""
        nodes = list(nodes)
        while len(nodes) > 1 or not self.gates:
            self.chance.shuffle(nodes)
            count = self.chance.randint(2, 3)
            inputs, nodes = nodes[:count], nodes[count:]
            inputs += [self.pick(self.events)] * self.sometimes(sharing)
            nodes.append(self.gate(self.pick(kinds), list(dict.fromkeys(inputs))))
        return nodes[0]

    def negation(self):
        return self.gate("not", [self.event(f"prob={self.pick([0, 0, 0.7, 1])}")])

    def template(self):
        text = "\n".join([f"toplevel {self.gates[-1]};", *self.lines])
        return text + "".join(f"\nchain {name} {{ {arcs} }}" for name, arcs in CHAINS.items() if f"={name}" in text)

    def question(self, measures):
        measure = self.pick(measures)
        if measure in ("mttf", "mtbf", "mttr"):
            return measure, ()
        if measure not in ("failures", "cost") and not self.is_interval and self.sometimes(0.25):
            return measure, (math.inf,)
        times = self.chance.sample(self.horizons, 1 if self.is_interval else 2)
        return measure, tuple(sorted(times)), self.is_interval
