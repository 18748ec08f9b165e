"""The distributions of a life, a repair or a period: one class for each, with all its functions."""

from typing import TypeAlias

from bridge.distributions.deterministic import Deterministic
from bridge.distributions.hypoexponential import Hypoexponential
from bridge.distributions.lognormal import Lognormal
from bridge.distributions.uniform import Uniform
from bridge.distributions.weibull import Weibull

# A `match` on this union ends in `assert_never`, so the type checker lists the places that a new member must reach.
Distribution: TypeAlias = Hypoexponential | Deterministic | Uniform | Weibull | Lognormal

INSTANT = Deterministic(0.0)

__all__ = ["INSTANT", "Deterministic", "Distribution", "Hypoexponential", "Lognormal", "Uniform", "Weibull"]
