"""The tables that order the methods, best first. An engine is a choice from them; nothing else tests its name.

An entry is the name of a file, which is imported when the search first reaches it.
"""

from typing import NamedTuple

from bridge.options import EngineName

# Files in bridge/methods/.
MODULE_METHODS = (
    "constant",
    "closed_form",
    "deterministic_repair",
    "unrolled_chain",
    "renewal",
    "tested_event",
    "overhaul",
    "renewal_cycle",
    "conditioning",
    "state_truncation",
    "ctmc",
    "markov_automaton",
    "markov_regenerative",
)
# Files in bridge/evaluation/query_methods/.
QUERY_METHODS = (
    "modular",
    "interval_reliability",
    "single_chain",
    "erlang_approximation",
    "modular_simulation",
    "monte_carlo",
)

_FORMULAS = ("closed_form", "deterministic_repair", "renewal", "tested_event")
_CHAINS = ("unrolled_chain", "conditioning", "state_truncation", "ctmc", "markov_automaton", "markov_regenerative")
_SIMULATIONS = ("modular_simulation", "monte_carlo")


class Engine(NamedTuple):
    query_methods: tuple[str, ...]
    module_methods: tuple[str, ...] = ()
    # What to say where a module has no method, with {} for its name. Without it, the methods' own reason is given.
    refusal: str | None = None

    def without(self, *names: str) -> "Engine":
        return self._replace(
            query_methods=tuple(name for name in self.query_methods if name not in names),
            module_methods=tuple(name for name in self.module_methods if name not in names),
        )

    @property
    def without_fallback(self) -> "Engine":
        """It simulates only if that is all it does."""
        return self.without(*_SIMULATIONS) if self.module_methods else self

    @property
    def only_chains(self) -> "Engine":
        """For a caller that needs the matrix of a whole module."""
        whole = ("ctmc", "markov_automaton")
        return self._replace(module_methods=tuple(name for name in self.module_methods if name in whole))

    @property
    def builds_chains(self) -> bool:
        return bool(self.only_chains.module_methods)

    @property
    def simulates(self) -> bool:
        return "monte_carlo" in self.query_methods


_AUTO = Engine(QUERY_METHODS, MODULE_METHODS)
ENGINES: dict[EngineName, Engine] = {
    "auto": _AUTO,
    "storm": _AUTO.without(*_FORMULAS, *_SIMULATIONS),
    "formula": _AUTO.without(*_CHAINS, *_SIMULATIONS, "single_chain", "erlang_approximation")._replace(
        refusal='no formula answers "{}": it needs a Markov chain; leave out --engine'
    ),
    "simulate": Engine(("monte_carlo",)),
    "prism": Engine(("prism",)),
}
# For `compare`: fixed delays as Erlang stages, where `storm` has an exact method.
ERLANG = ENGINES["storm"].without("unrolled_chain", "overhaul", "renewal_cycle", "markov_regenerative")
