"""Galileo's keywords and attributes, in lower case."""

from bridge.formats.syntax_tree import Kind

KEYWORDS = {
    **dict.fromkeys(["and", "parallel"], Kind.AND),
    **dict.fromkeys(["or", "series"], Kind.OR),
    **dict.fromkeys(["pand", "pand-incl", "pand<=", "pand_i"], Kind.PAND),
    **dict.fromkeys(["pand-excl", "pand<"], Kind.EXCLUSIVE_PAND),
    **dict.fromkeys(["por", "por-incl", "por<=", "por_i"], Kind.POR),
    **dict.fromkeys(["por-excl", "por<"], Kind.EXCLUSIVE_POR),
    **dict.fromkeys(["wsp", "spare"], Kind.WARM_SPARE),
    "csp": Kind.COLD_SPARE,
    "hsp": Kind.HOT_SPARE,
    "sand": Kind.SAND,
    "not": Kind.NOT,
    "xor": Kind.XOR,
    "fdep": Kind.DEPENDENCY,
    "seq": Kind.SEQ,
    "mutex": Kind.MUTEX,
    "ru_f": Kind.FCFS_CREW,
    "ru_p": Kind.RANKED_CREW,
    **dict.fromkeys(["ru", "ru_nd"], Kind.ND_CREW),
    "inspection": Kind.INSPECTION,
    "renewal": Kind.RENEWAL,
}

# Only Virtual Satellite writes the first two, and it means something else by the others.
VIRTUAL_SATELLITE_MARKS = ("pand_i", "por_i")
VIRTUAL_SATELLITE_MEANINGS = {
    "sand": "'sand' is read as failing in turn, where Virtual Satellite means failing at the same instant",
    "pand": "'pand' is read as inclusive, where Virtual Satellite means pand-excl",
    "por": "'por' is read as inclusive, where Virtual Satellite means por-excl",
}

POLICIES = {"fcfs": Kind.FCFS_CREW, "prio": Kind.PRIO_CREW, "nd": Kind.ND_CREW}

ATTRIBUTES = {
    Kind.INSPECTION: ("every", "first", "cost", "calls"),
    Kind.RENEWAL: ("every", "first", "age", "on", "takes", "cost"),
    Kind.COST: ("failure", "downtime"),
}

EVENT_ATTRIBUTES = frozenset(
    {"lambda", "phases", "fail", "shape", "rate", "mean", "stddev", "prob", "chain"}
    | {"repair", "dorm", "res", "interval", "repair_cost", "renew_cost", "repl", "prio", "cov", "maintain"}
)

REFUSED_ATTRIBUTES = {
    "aph": "a distribution cannot come from another file; write fail~phases(...) or a chain",
    "failure": "it belongs to the form 'NAME fixed failure=RATE repair=TIME'; otherwise write lambda=RATE",
    "transient": "only Storm's JSON has transient events",
}
