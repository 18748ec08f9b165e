"""Seeded random trees, as Galileo text."""

import random


def dynamic_tree(seed):
    """An unrepaired tree that Storm's engine gets right: no exclusive gates, Erlang events or overlapping modules."""
    draw = random.Random(seed)
    lines, events, free, pool = [], [], [], []

    def event(always_active=True):
        name = f"E{len(events)}"
        events.append(name)
        if always_active and draw.random() < 0.08:
            lines.append(f"{name} prob={draw.choice([0.2, 0.6])} dorm=1;")
        else:
            lines.append(f"{name} lambda={draw.choice([0.3, 0.5, 1, 1.7])} dorm={draw.choice([0, 0.4, 1])};")
        return name

    def gate(kind, inputs):
        name = f"G{len(lines)}"
        lines.append(f"{name} {kind} {' '.join(inputs)};")
        return name

    def module():
        if draw.random() < 0.75:
            return event(always_active=False)
        return gate(draw.choice(["and", "or", "wsp"]), [event(always_active=False) for _ in range(2)])

    spares = []
    for _ in range(draw.choice([0, 0, 1, 2, 2, 3])):
        if len(events) < 6:
            if not spares or draw.random() < 0.3:
                spares.append(module())
            pool.append(gate("wsp", [module(), *draw.sample(spares, draw.randint(1, len(spares)))]))
    while len(free) < 2 or len(events) < draw.randint(4, 7):
        free.append(event())
    pool += free
    unused = list(pool)
    for _ in range(draw.randint(1, 3)):
        inputs = draw.sample(pool, min(len(pool), draw.randint(2, 3)))
        unused = [name for name in unused if name not in inputs]
        pool.append(gate(draw.choice(["and", "or", "or", "pand", "por", f"2of{len(inputs)}"]), inputs))
        unused.append(pool[-1])
    top = unused[0] if len(unused) == 1 else gate(draw.choice(["or", "and", f"2of{len(unused)}"]), unused)
    for _ in range(draw.choice([0, 1, 1, 2])):
        trigger = draw.choice([name for name in pool + events if name != top])
        dependents = draw.sample([name for name in events if name != trigger], draw.randint(1, 2))
        gate(draw.choice(["fdep", "fdep", "pdep=0.3"]), [trigger, *dependents])
    timed = [name for name in free if not any(line.startswith(f"{name} prob") for line in lines)]
    if len(timed) > 1 and draw.random() < 0.4:
        gate(draw.choice(["seq", "mutex"]), draw.sample(timed, 2))
    return "\n".join([f"toplevel {top};", *lines, ""])


def look_alike_tree(seed, *, repair=False):
    """Copies of one subtree, some of them tied by a spare, a MUTEX, a SEQ, an FDEP or, with repair, maintenance."""
    draw = random.Random(seed)
    copies = 2 if repair else draw.choice([2, 2, 2, 3])
    mend = draw.choice([" repair=2", " repair=2", ""]) if repair else ""
    lives = [
        "lambda=0.5",
        "lambda=0.5",
        "lambda=1.2",
        "lambda=1.5 phases=2 interval=1",
        "lambda=0.8 prob=0.7",
        "prob=0.3",
    ]
    first = draw.choice(lives) + mend
    second = first if draw.random() < 0.5 else draw.choice([*lives[:3], "lambda=0"]) + mend
    kind = draw.choice(["and", "or", "or", "pand", "pand-excl", "por", "por-excl", "wsp", "wsp", "sand"])
    dormancy = draw.choice([0, 0.5])
    shared = draw.choice([[], ["S"], ["S"], ["S", "S2"], ["M"]] if copies == 2 else [[], ["S"]])
    lines = [f"{name} lambda=0.7 dorm={dormancy}{mend};" for name in (shared if shared != ["M"] else ["S", "S2"])]
    if shared == ["M"]:
        lines.append(f"M {draw.choice(['or', 'and', 'wsp', 'pand'])} S S2;")
    for copy in range(copies):
        own = " ".join(shared) if copy < 2 or draw.random() < 0.5 else ""
        lines += [f"A{copy} {first} dorm={dormancy};", f"B{copy} {second} dorm={dormancy};"]
        lines.append(f"C{copy} {kind} A{copy} B{copy} {own};")
    tops = [f"C{copy}" for copy in range(copies)]
    events = [f"{letter}{copy}" for copy in range(copies) for letter in "AB"]
    lines.append(f"X lambda=0.4{' repair=1' if repair else ''};")
    tops += draw.choice([[], ["X"], [draw.choice(events)]])
    lines.append(f"T {draw.choice(['and', 'or', 'or', f'2of{len(tops)}', 'pand', 'por', 'csp'])} {' '.join(tops)};")
    for index in range(draw.choice([0, 1, 1, 2])):
        one, other, third = draw.sample([*events, *tops[:copies]], 3)
        trigger = draw.choice(["X", third])
        tie = draw.choice(["seq", "mutex", f"fdep {trigger}", f"fdep {trigger}", f"pdep=0.4 {trigger}"])
        lines.append(f"Tie{index} {tie} {one} {other};")
    if repair:
        listed = " ".join(draw.choice([events, events[:2], events[::2]]))
        options = [
            f"Look inspection every=0.7 cost=2 {listed};",
            f"Look inspection every~erlang(2, 3) cost=2 {listed};",
            f"Look inspection every=0.5 calls=New {listed};\nNew renewal takes~exponential(4) cost=3 {listed};",
            f"New renewal every=1.5 cost=3 {listed};",
            f"New renewal on=C0 age~exponential(0.5) cost=3 {listed};",
            f"Look 2insp3 {listed};",
            f"Look insp0.8 {listed};",
            f"Load rdep=2.5 X {listed};",
        ]
        if mend:
            options += [f"Crew rbox {policy} {listed};" for policy in ("fcfs", "prio", "nd", "fcfs crews=2")]
        lines += [draw.choice(options), "cost T failure=5 downtime=2;"]
    return "\n".join(["toplevel T;", *lines, ""])
