"""The relative errors that results promise. docs/measures.md states them."""

EXACT = 1e-8
RANGE = 1e-5  # of each end
# What a result of each kind may be off by, beyond its own bounds.
OWN_ERROR = {"exact": EXACT, "pessimistic": EXACT, "range": RANGE, "approximate": 0.0, "estimate": 0.0}

# How close Storm's checker and our solver must come for a value to count as confirmed.
CHAIN_AGREEMENT = 1e-9
AUTOMATON_AGREEMENT = 1e-4

# Solvers drop terms near the end of the floating-point range, so below this the digits are not known.
UNDERFLOW = 1e-280
