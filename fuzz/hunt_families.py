"""The families of trees in the hunt. Each aims at some shortcuts, and `mixed` has every construct.

A family writes one tree, and gives the measures that may be asked of it.
"""

GATES = ["and", "and", "or", "or", "vote", "pand", "pand-excl", "por", "por-excl", "wsp", "wsp", "csp", "sand"]
FIRST_FAILURE = ["unreliability", "unreliability", "reliability", "mttf"]
POINTWISE = ["unavailability", "unavailability", "availability"]
OVER_TIME = ["mean-unavailability", "failures", "frequency", "mtbf", "mttr"]
ALL_MEASURES = [*FIRST_FAILURE, *POINTWISE, *OVER_TIME, "cost", "cost-rate"]
CHAINS = {
    "Latent": "start OK; down Lost; OK -> Worn R(1.5); Worn -> OK R(1); Worn -> Lost R(0.08);",
    "Healing": "start OK; down Lost Held; OK -> Lost R(0.2); Lost -> Held R(1); Lost -> OK R(10); Held -> OK R(2);",
}


def mixed(tree):
    with_repair, is_markovian = tree.sometimes(0.75), tree.sometimes(0.7)
    tree.is_extreme &= is_markovian  # the simulator is the only reference for the others

    def time(low=0.5):
        odd = [f"fixed({tree.delay()})"] * 3 + [tree.general()]
        return tree.pick(
            [f"exponential({tree.rate(low, 5)})"] * 3 + [f"erlang(2, {tree.rate(1, 8)})"] + odd * (not is_markovian)
        )

    for _ in range(tree.chance.randint(2, 4)):
        dormancy = f"dorm={tree.pick([0, 0.3, 1])}"
        lives = [tree.phase_type_life() + tree.pick([""] * 8 + [" res=0.3", " prob=0.7"])] * 8
        lives += [f"fail~{time(0.1)}"] * 3 + [f"prob={tree.pick([0.3, 1])}", "lambda=0"]
        if tree.sometimes(0.05):
            tree.event(f"chain={tree.pick(list(CHAINS)) if with_repair else 'Latent'}", dormancy)
        elif with_repair and tree.sometimes(0.75):
            tree.event(
                tree.pick(lives), dormancy, f"repair~{'fixed(0)' if tree.sometimes(0.05) else time()}", "repair_cost=2"
            )
        else:
            tree.event(tree.pick(lives), dormancy)
    nodes = list(tree.events)
    if tree.sometimes(0.25) and len(nodes) > 2:
        nodes[:3] = [tree.gate("wsp", [primary, nodes[2]]) for primary in nodes[:2]]
    if tree.sometimes(0.1):
        nodes[0] = tree.gate("or", [tree.negation(), nodes[0]])
    tree.combine(nodes, GATES)
    nodes = tree.events + tree.gates[:-1]
    for _ in range(tree.pick([0, 0, 0, 1, 1, 2])):
        tree.relation(f"{tree.pick(['fdep', 'fdep', 'fdep', 'pdep=0.6', 'seq', 'mutex'])} {tree.some(nodes, 2)}")
    if tree.sometimes(0.15):
        tree.relation(f"rdep={tree.pick([0, 0.4, 3, 100])} {tree.pick(nodes)} {tree.some(tree.events)}")
    if len(tree.repaired) > 1 and tree.sometimes(0.35):
        tree.relation(f"rbox {tree.pick(['fcfs', 'prio', 'nd'])} {tree.some(tree.repaired, 2, 4)}")
    every = tree.calendar() if tree.sometimes(0.6) else f"every~erlang(2, {tree.rate(1, 4)})"
    calls = ""
    if with_repair and tree.sometimes(0.3):
        starts = tree.some([every, f"age~{time()}", f"on={tree.pick(nodes)}"], 1, 2)
        tree.lines.append(
            f"Swap renewal {starts} {f'takes~{time()}' * tree.sometimes(0.4)} cost=3 {tree.some(tree.events)};"
        )
        calls = "calls=Swap" * tree.sometimes(0.4)
    if with_repair and tree.sometimes(0.35):
        kind = tree.pick([f"inspection {every} cost=1 {calls}"] * 4 + [f"insp{tree.delay()}", "2inspR(3)"])
        tree.relation(f"{kind} {tree.some(tree.events)}")
    tree.lines.append(f"cost {tree.pick(tree.gates)} failure=5 downtime=R(2);")
    return ALL_MEASURES


def independent_parts(tree):
    """For the formulas of one event, and for the quadratures over their curves."""
    for _ in range(tree.chance.randint(1, 3)):
        fixed, random_repair = f"repair~fixed({tree.delay()})", f"repair={tree.rate(1, 10)}"
        parts = [
            (f"lambda={tree.rate()}", fixed),
            (f"lambda={tree.rate()}", fixed),
            (f"lambda={tree.rate(0.3, 4)} phases={tree.pick([2, 3])}", fixed),
            (f"fail~{tree.general()}", tree.pick([fixed, random_repair])),
            (f"lambda={tree.rate()}", f"repair~{tree.general()}"),
            (tree.phase_type_life(), random_repair),
            (f"prob={tree.pick([1e-9, 0.3])}", tree.pick(["", fixed])),
        ]
        tree.event(*tree.pick(parts))
    tree.combine(tree.events, ["and", "or", "vote"])
    return POINTWISE * 2 + OVER_TIME


def shared_events(tree):
    """A wide vote over pairs that one or two events tie together, early or late in the mission."""
    shared = [tree.event(f"lambda={tree.rate(0.01, 50)}", tree.pick(["", "", "phases=2"]))]
    shared += [tree.event(f"lambda={tree.rate()}")] if tree.sometimes(0.15) else []
    kind, lives = (
        tree.pick(["csp", "wsp", "pand", "first"]),
        [f"lambda={tree.rate(0.02, 1)} dorm=0.5" for _ in range(2)],
    )
    pairs = [[tree.event(life) for life in lives] for _ in range(6)]
    if kind == "first":
        pieces = [tree.gate("pand", [tree.pick(shared), tree.gate("or", pair)]) for pair in pairs]
    else:
        pieces = [tree.gate(kind, pair) for pair in pairs]
        for side, name in enumerate(shared):
            tree.relation(f"fdep {name} {' '.join(pair[side] for pair in pairs)}")
    tree.gate("vote", pieces)
    tree.horizons += [1e3, 87600] * tree.is_extreme
    return ["unreliability", "unreliability", "reliability"]


def well_repaired(tree):
    """The first failure of static gates, with slow and quick events, at times long before they settle."""
    for _ in range(tree.chance.randint(5, 7)):
        repair = float(tree.between(1e-4, 10))
        tree.event(f"lambda=R({repair * float(tree.between(1e-9, 1e-4)):.3g})", f"repair=R({repair})")
    split = tree.chance.randint(1, 3)
    tree.gate("and", [*tree.events[:split], tree.gate("or", tree.events[split:])])
    if tree.sometimes(0.3):
        tree.relation(f"rbox {tree.pick(['fcfs', 'prio'])} {tree.some(tree.events, 2)}")
    tree.horizons += [1e3, 1e6, 1e12]
    return FIRST_FAILURE


def fixed_delays(tree):
    """In spares, crews and renewals, with figures at which a simulation is sharp."""
    tree.is_extreme = False
    for _ in range(tree.pick([1, 2, 2])):
        repair = tree.pick([f"repair~fixed({tree.delay()})"] * 3 + [f"repair={tree.rate(1, 5)}", ""])
        life = tree.pick([tree.phase_type_life()] * 9 + [f"fail~fixed({tree.delay()})"])
        tree.event(life, f"dorm={tree.pick([0, 0.5, 1])}", repair)
    tree.gate(tree.pick(["wsp", "wsp", "and", "or", "pand"]), tree.events)
    members = tree.some(tree.events)
    options = [
        f"rbox fcfs {' '.join(tree.repaired)}",
        f"renewal age={tree.delay()} {tree.pick(['', 'on=E0'])} {members}",
        f"renewal {tree.pick(['on=G0', f'every={tree.delay()}'])} takes={tree.delay()} {members}",
        f"inspection {tree.calendar()} {members}",
        f"rdep={tree.pick([0.2, 5])} E0 {tree.events[-1]}",
    ]
    for _ in range(tree.pick([0, 1, 1, 2])):
        tree.relation(tree.pick(options))
    return FIRST_FAILURE + POINTWISE * 2 + OVER_TIME


def calendars(tree):
    """Tested and renewed parts, at times on a tick, and over very many periods."""
    for _ in range(tree.chance.randint(2, 3)):
        name = tree.event(tree.phase_type_life(), tree.pick(["", "", f"repair={tree.rate()}"]))
        tree.relation(f"{tree.pick(['inspection', 'inspection', 'renewal'])} {tree.calendar()} {name}")
    tree.combine(tree.events, ["or"] * 5 + ["and"], sharing=0)
    tree.is_interval = tree.sometimes(0.35)
    return ["unreliability"] if tree.is_interval else ["mttf"] * 14 + POINTWISE + OVER_TIME


def known_moments(tree):
    """Fixed delays that only time 0 or a calendar starts, and so are ticks."""
    tree.is_extreme &= tree.sometimes(0.4)
    for _ in range(2):
        tree.event(tree.phase_type_life(), f"dorm={tree.pick([0, 0.5, 1])}", tree.pick(["", f"repair={tree.rate()}"]))
    members = tree.some(tree.events)
    tree.gate(tree.pick(["wsp", "and", "or", "pand"]), tree.events)
    if tree.sometimes(0.65):
        tree.lines.append(f"Swap renewal takes={tree.delay()} {tree.pick(['', tree.calendar()])} cost=3 {members};")
        tree.relation(f"inspection {tree.calendar()} calls=Swap {tree.some(tree.events)}")
    else:
        clock = tree.event(f"fail~fixed({tree.delay()})", tree.pick(["", f"repair~fixed({tree.delay()})"]))
        tree.relation(f"{tree.pick(['rdep=0.2', 'rdep=5', 'pdep=0.6'])} {clock} {members}")
    return FIRST_FAILURE + POINTWISE + OVER_TIME


def _under_tests(tree, periods):
    for period in periods:
        name = tree.event(tree.phase_type_life(), tree.pick(["", "", f"repair={tree.rate()}"]))
        first = f"first=D({period / 4})" * tree.sometimes(0.3)
        tree.relation(f"{tree.pick(['inspection', 'renewal'])} every=D({period}) {first} {name}")
    tree.combine(tree.events, ["and", "or"], sharing=0)


def many_ticks(tree):
    """A quick self-test beside a slow one, over more ticks than a quadrature visits."""
    tree.is_extreme &= tree.sometimes(0.4)
    _under_tests(tree, [tree.pick([0.002, 0.0025, 0.004]), tree.pick([5, 6, 8])])
    tree.horizons = [4.5, 5, 6, 7.3, 10]
    return ["mean-unavailability", "failures", "mtbf", "mttr"]


def calendars_out_of_step(tree):
    """The long run of two periods with a very long common cycle."""
    tree.is_extreme &= tree.sometimes(0.4)
    _under_tests(tree, [round(tree.chance.uniform(low, 2 * low), 6) for low in (0.4, 1.5)])
    return ["mtbf", "mttr"]


def tested_lives(tree):
    """A part that wears out under a proof test, alone or beside others."""
    name = tree.event(f"fail~{tree.general()}", "renew_cost=4" * tree.sometimes(0.5))
    if calls := "calls=Swap" * tree.sometimes(0.4):
        tree.lines.append(f"Swap renewal {f'takes={tree.delay()}' * tree.sometimes(0.7)} cost=3 {name};")
    tree.relation(f"inspection {tree.calendar()} cost=1 {calls} {name}")
    _beside_others(tree, name)
    return ALL_MEASURES + POINTWISE


def _beside_others(tree, node):
    others = [tree.event(tree.phase_type_life(), f"repair={tree.rate(1, 5)}") for _ in range(tree.pick([0, 0, 1]))]
    if others and tree.sometimes(0.5):
        tree.relation(f"inspection {tree.calendar()} {others[0]}")
    tree.gate(tree.pick(["and", "or"]), [node, *others])
    tree.lines += [f"cost {node} failure=5 downtime=R(2);"] * tree.sometimes(0.3)


def _renewable(tree):
    """A module that falls apart without its visits."""
    tree.is_extreme &= tree.sometimes(0.4)
    is_dynamic = tree.sometimes(0.5)
    for _ in range(tree.pick([1, 1, 2, 3, 4])):
        life = tree.pick([f"lambda={tree.rate()}", tree.phase_type_life()])
        life = f"fail~{tree.general()}" if tree.sometimes(0.1 if is_dynamic else 0.5) else life
        mending = tree.pick([""] * 5 + ["renew_cost=4"] * 2 + [f"repair={tree.rate(1, 5)}"])
        tree.event(life, f"dorm={tree.pick([0, 0, 0.5, 1])}", mending)
    nodes = list(tree.events)
    if is_dynamic and len(nodes) > 2 and tree.sometimes(0.3):
        nodes[:3] = [tree.gate("wsp", [primary, nodes[2]]) for primary in nodes[:2]]
    top = tree.combine(nodes, ["and", "or", "vote"] + ["pand", "por", "csp", "wsp"] * is_dynamic)
    if is_dynamic and len(tree.events) > 1 and tree.sometimes(0.3):
        tree.relation(f"{tree.pick(['fdep', 'pdep=0.6', 'seq', 'rdep=3'])} {tree.some(tree.events, 2, 2)}")
    return top, " ".join(tree.events)


def overhauls(tree):
    top, members = _renewable(tree)
    tree.relation(f"{tree.pick(['renewal'] * 3 + ['inspection'])} {tree.calendar()} cost=3 {members}")
    if tree.sometimes(0.25):
        tree.relation(f"inspection {tree.calendar()} {tree.some(tree.events)}")
    _beside_others(tree, top)
    return ALL_MEASURES


def renewal_cycles(tree):
    """All is renewed after a random time, at an age, or when the module fails."""
    top, members = _renewable(tree)
    random_time = tree.pick([f"exponential({tree.rate(0.3, 3)})", f"erlang(2, {tree.rate(1, 4)})", tree.general()])
    takes = f"takes~{tree.any_time()}" * tree.sometimes(0.5)
    visits = [
        f"{tree.pick(['renewal', 'renewal', 'inspection'])} every~{random_time}",
        f"renewal age={tree.delay()} {tree.pick(['', f'on={top}', f'on={top}'])} {takes}",
        f"renewal {tree.pick(['', f'age~{random_time}'])} on={top} {takes}",
    ]
    tree.relation(f"{tree.pick(visits)} cost=3 {members}")
    _beside_others(tree, top)
    return ALL_MEASURES


def one_delay_at_a_time(tree):
    """One crew with general repairs, or a single general time among exponential ones."""
    tree.is_extreme &= tree.sometimes(0.4)
    has_crew = tree.sometimes(0.6)
    for index in range(tree.pick([2, 2, 3])):
        life, repair = tree.phase_type_life(), f"repair={tree.rate(1, 5)}"
        if not (has_crew or index) and tree.sometimes(0.3):
            life = f"fail~{tree.any_time()}"
        elif not index or (has_crew and tree.sometimes(0.7)):
            repair = f"repair~{tree.any_time()}"
        tree.event(life, f"dorm={tree.pick([0, 0.5, 1])}", repair, "repair_cost=2")
    top = tree.combine(tree.events, ["wsp", "wsp", "vote", "and", "pand"])
    if has_crew:
        tree.relation(f"rbox {tree.pick(['fcfs', 'prio'])} {' '.join(tree.events)}")
    if tree.sometimes(0.3):
        others = ["fdep", "rdep=3", f"renewal every~exponential({tree.rate()})", f"2insp{tree.rate()}"]
        tree.relation(f"{tree.pick(others)} {tree.some(tree.events, 2, 2)}")
    _beside_others(tree, top)
    return ALL_MEASURES


def wearing_out(tree):
    """Lives that no chain can hold: under priority gates, and in a spare gate beside exact modules."""
    first, second = (tree.event(f"fail~{tree.general()}", f"dorm={tree.pick([0, 0.5])}") for _ in range(2))
    if tree.sometimes(0.25):
        second = tree.gate("or", [tree.negation() if tree.sometimes(0.5) else tree.event("prob=0.2"), second])
    inputs = tree.chance.sample([first, second], 2)
    inner = tree.gate(tree.pick(["wsp", "wsp", "wsp", "sand", "pand", "por"]), inputs)
    tree.gate(tree.pick(["or", "and", "or", "and", "pand"]), [inner, tree.event(tree.phase_type_life())])
    return ["unreliability"] * 4 + ["reliability", "mttf"]


def choices(tree):
    """A crew that may pick any job, or a trigger that sends two gates after one spare."""
    if tree.sometimes(0.5):
        tree.combine(
            [tree.event(f"lambda={tree.rate()}", f"repair={tree.rate(1, 5)}") for _ in range(3)], ["and", "or"]
        )
        tree.relation(f"rbox nd {' '.join(tree.events)}")
        return POINTWISE + OVER_TIME
    trigger, left, right, spare = (tree.event(f"lambda={tree.rate()}", "dorm=0.5") for _ in range(4))
    gates = [tree.gate("wsp", [primary, spare]) for primary in (left, right)]
    tree.gate(tree.pick(["pand", "por", "and"]), [gates[0], tree.gate("or", [gates[1], tree.event("lambda=R(0.1)")])])
    tree.relation(f"fdep {trigger} {left} {right}")
    return FIRST_FAILURE


def seldom_used(tree):
    """Parts that wake rarely, or hand a spare back, where something else in the tree is repaired."""
    main = tree.gate(
        tree.pick(["and", "or", "wsp"]),
        [
            tree.event(f"lambda={tree.rate(0.02, 1)}", "dorm=1", tree.pick(["repair=R(3)", "repair=R(3)", ""]))
            for _ in range(2)
        ],
    )
    spare = tree.event(tree.pick([tree.phase_type_life(), "lambda=0"]), f"dorm={tree.pick([0, 0, 0.01])}")
    tops = [tree.gate(tree.pick(["wsp", "sand"]), [main, spare]), tree.event(f"lambda={tree.rate()}", "repair=R(1)")]
    if tree.sometimes(0.4):
        tops.append(tree.gate("wsp", [tree.event(f"lambda={tree.rate()}"), "E1"]))
    tree.gate(tree.pick(["or", "or", "and"]), tops)
    return FIRST_FAILURE + POINTWISE + ["frequency"]


FAMILIES = [
    *[mixed] * 4,
    *[independent_parts, fixed_delays, calendars, wearing_out] * 2,
    *[tested_lives, overhauls, renewal_cycles, one_delay_at_a_time] * 2,
    renewal_cycles,
    shared_events,
    well_repaired,
    choices,
    seldom_used,
    known_moments,
    many_ticks,
    calendars_out_of_step,
]
