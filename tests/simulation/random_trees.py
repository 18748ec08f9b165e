"""Seeded random trees over all of the language that the exact methods solve, as Galileo text."""

import random

from bridge.errors import InputError
from bridge.formats import parse

GATES = ["and", "or", "or", "vote", "pand", "pand-excl", "por", "por-excl", "wsp", "wsp", "csp", "sand"]
CHAINS = """
chain Latent { start OK; down Lost; OK -> Worn 1.5; Worn -> OK 1; Worn -> Lost 0.8; }
chain Healing { start OK; down Lost Held; OK -> Worn 1.5; Worn -> Lost 1; Lost -> Held 1; Lost -> OK 1; Held -> OK 2; }
"""


def random_tree(seed: int) -> str:
    """The first valid tree that this seed gives."""
    chance = random.Random(seed)
    while True:
        text = _Writer(chance).tree()
        try:
            parse(text)
        except InputError:
            continue
        return text


class _Writer:
    def __init__(self, chance: random.Random) -> None:
        self.chance = chance
        self.with_repair = chance.random() < 0.8
        self.fixed_calendar = chance.random() < 0.4
        self.events = [f"E{number}" for number in range(chance.randint(3, 5))]
        self.gates: list[str] = []
        self.repaired: list[str] = []
        self.lines: list[str] = []

    def sometimes(self, probability: float) -> bool:
        return self.chance.random() < probability

    def number(self, low: float = 0.3, high: float = 2.0) -> str:
        return f"{self.chance.uniform(low, high):.2f}"

    def some(self, names: list[str], fewest: int = 1, most: int = 3) -> str:
        return " ".join(self.chance.sample(names, min(self.chance.randint(fewest, most), len(names))))

    def any_node(self) -> str:
        return self.chance.choice(self.events + self.gates)

    def period(self, key: str) -> str:
        if key == "every" and self.fixed_calendar:
            return f"every={self.chance.choice([0.3, 0.5, 0.6, 1])}"
        return f"{key}~" + self.chance.choice([f"exponential({self.number()})", f"erlang(2,{self.number(1, 4)})"])

    def tree(self) -> str:
        for name in self.events:
            self.event(name)
        self.structure()
        self.relations()
        if self.with_repair:
            self.maintenance()
        self.lines.append(f"cost {self.any_node()} failure={self.number()} downtime={self.number()};")
        text = "\n".join([f"toplevel {self.gates[-1]};", *self.lines])
        return text + "".join(f"\n{chain}" for chain in CHAINS.strip().splitlines() if f"={chain.split()[1]}" in text)

    def event(self, name: str) -> None:
        dormancy = f"dorm={self.chance.choice([0, 0.3, 1])}"
        if self.sometimes(0.07):
            self.lines.append(
                f"{name} chain={'Healing' if self.with_repair and self.sometimes(0.6) else 'Latent'} {dormancy};"
            )
            return
        words = [f"lambda={self.number()}", dormancy]
        if self.sometimes(0.08):
            words = [f"prob={self.chance.choice([0.3, 0.6, 1])}"]
        else:
            words += ["phases=2", "interval=1"][: self.chance.choice([0, 0, 0, 1, 2, 2])]
            words += ["res=0.3"] * self.sometimes(0.1) + ["prob=0.7"] * self.sometimes(0.08)
        if self.with_repair and self.sometimes(0.75):
            self.repaired.append(name)
            repairs = [f"repair={self.number(0.5, 3)}"] * 8 + ["repair~erlang(2,3)", "repair~fixed(0)"]
            words += [self.chance.choice(repairs), f"repair_cost={self.number()}"]
        if self.with_repair and self.sometimes(0.5):
            words.append(f"renew_cost={self.number()}")
        self.lines.append(f"{name} {' '.join(words)};")

    def structure(self) -> None:
        unused = list(self.events)
        count = self.chance.randint(1, 4)
        spare = self.events[-1] if self.sometimes(0.3) else None
        for number in range(count):
            is_top = number == count - 1
            inputs = self.chance.sample(unused, min(len(unused), 3 if is_top else self.chance.randint(1, 2)))
            while len(inputs) < 2 or self.sometimes(0.15):
                inputs = list(dict.fromkeys([*inputs, self.any_node()]))
            kind = self.chance.choice(GATES)
            if spare and not is_top and number < 2:
                kind, inputs = "wsp", [*(name for name in inputs if name != spare), spare][-self.chance.randint(2, 3) :]
            self.gates.append(name := f"G{number}")
            unused = [other for other in unused if other not in inputs] + [name]
            self.lines.append(f"{name} {f'2of{len(inputs)}' if kind == 'vote' else kind} {' '.join(inputs)};")

    def relations(self) -> None:
        nodes = self.events * 2 + self.gates
        for number in range(self.chance.choice([0, 0, 0, 1, 1, 2, 3])):
            names = " ".join(dict.fromkeys(self.some(nodes, 2, 3).split()))
            self.lines.append(f"D{number} {self.chance.choice(['fdep', 'fdep', 'pdep=0.6'])} {names};")
        if self.sometimes(0.25):
            names = " ".join(dict.fromkeys(self.some(nodes, 2, 3).split()))
            self.lines.append(f"Rule {self.chance.choice(['seq', 'mutex'])} {names};")
        if self.sometimes(0.2):
            self.lines.append(f"Load rdep={self.chance.choice([0.4, 3])} {self.any_node()} {self.some(self.events)};")

    def maintenance(self) -> None:
        if len(self.repaired) > 1 and self.sometimes(0.35):
            policy, size = self.chance.choice(["fcfs", "prio", "nd"]), self.chance.choice([1, 1, 2])
            self.lines.append(f"Crew rbox {policy} crews={size} {self.some(self.repaired, 2, 4)};")
        renews = self.sometimes(0.35)
        if renews:
            starts = self.chance.sample([self.period("every"), self.period("age"), f"on={self.any_node()}"], 2)
            starts = starts[: self.chance.randint(1, 2)] + [self.period("takes")] * self.sometimes(0.4)
            self.lines.append(f"Swap renewal {' '.join(starts)} cost={self.number()} {self.some(self.events)};")
        for number in range(self.chance.choice([0, 0, 1, 1, 2])):
            if self.sometimes(0.35):
                kind = "insp0.5" if self.fixed_calendar else f"2insp{self.number(1, 4)}"
                self.lines.append(f"Look{number} {kind} {self.some(self.events + self.gates[:1])};")
            else:
                words = [self.period("every"), f"cost={self.number()}"] + ["calls=Swap"] * (
                    renews and self.sometimes(0.5)
                )
                self.lines.append(f"Look{number} inspection {' '.join(words)} {self.some(self.events)};")
