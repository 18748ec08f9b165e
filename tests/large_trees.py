"""Trees of any size in the shapes that strain a translation or a decision diagram."""


def _events(count, attributes):
    return "".join(f"E{i} lambda={1 + i / count} {attributes};" for i in range(count))


def _names(prefix, numbers):
    return " ".join(f"{prefix}{i}" for i in numbers)


def wide(count, attributes="repair=9"):
    return f"toplevel T; T or {_names('E', range(count))}; {_events(count, attributes)}"


def voting(count, attributes="repair=9"):
    return f"toplevel T; T 3of{count} {_names('E', range(count))}; {_events(count, attributes)}"


def pairs(count, attributes="repair=9"):
    gates = "".join(f"G{i} and E{i} E{i + 1};" for i in range(0, count, 2))
    return f"toplevel T; T or {_names('G', range(0, count, 2))}; {gates} {_events(count, attributes)}"


def ring(count, attributes="repair=9"):
    """Each event is shared by two gates."""
    gates = "".join(f"G{i} and E{i} E{(i + 1) % count};" for i in range(count))
    return f"toplevel T; T or {_names('G', range(count))}; {gates} {_events(count, attributes)}"


def deep(count, attributes="repair=9"):
    gates = "".join(f"G{i} {'and' if i % 2 else 'or'} E{i} G{i + 1};" for i in range(count - 1))
    return f"toplevel G0; {gates} G{count - 1} or E{count - 1}; {_events(count, attributes)}"


def two_votes(count, attributes=""):
    """No event is in a module of its own, so one diagram has a level for each."""
    names = _names("E", range(count))
    return f"toplevel T; T and Any Two; Any or {names}; Two 2of{count} {names}; {_events(count, attributes)}"
