"""Gauss rules with a proven error, for an integral over the moment at which a chain passes from one part to the next.

The integrand is f(x) = a exp(P x) B exp(Q (t - x)) c on [0, t], with a, B and c not negative. No state is left at a
rate above L, and the rates in B sum to at most S.
"""

import math
from typing import NamedTuple

import numpy as np

from bridge.numerics.arrays import Floats

_MOST_NODES = 64  # of one panel


class Rule(NamedTuple):
    """As shares of t. Both distances are kept, since either may be too small to be found from the other."""

    before: Floats
    after: Floats
    weights: Floats


def plain_rule(leaving: float, passing: float, error: float) -> Rule | None:
    """One panel whose absolute error is below `error`, where L t is `leaving` and S t is `passing`.

    The k-th derivative of f is at most S (2 L)^k, which goes into the remainder term of Gauss's rule.
    """
    if not leaving or not passing:
        return _on_panels(np.array([0.0, 1.0]), 1)
    for nodes in range(1, _MOST_NODES + 1) if error > 0 else ():
        constant = 4 * math.lgamma(nodes + 1) - 3 * math.lgamma(2 * nodes + 1) - math.log(2 * nodes + 1)
        if math.log(passing) + 2 * nodes * math.log(2 * leaving) + constant <= math.log(error):
            return _on_panels(np.array([0.0, 1.0]), nodes)
    return None


def graded_rule(leaving: float, depth: float, relative_error: float) -> Rule | None:
    """Panels that halve towards both ends, for a chain in which no path has more than `depth` transitions.

    Then f is a positive mixture of terms x^p (t - x)^q exp(-g x) with p + q <= depth and |g| <= L. On the Bernstein
    ellipse of radius 4 around a panel, no term exceeds 1.34^depth times its value at the real part. So n nodes on
    each panel err by less than 1000 (depth + 1) 1.34^depth 16^(1 - n) of the integral, however narrow its peak.
    """
    needed = 1 + (math.log(1000 * (depth + 1) / relative_error) + depth * math.log(1.34)) / math.log(16)
    if not (needed <= _MOST_NODES and leaving < 1e100):
        return None
    halvings = math.ceil(math.log2(max(16.0, leaving)))
    half = _on_panels(np.append(0.0, 0.5 ** np.arange(halvings, 0, -1)), math.ceil(needed))
    return Rule(np.append(half.before, half.after), np.append(half.after, half.before), np.tile(half.weights, 2))


def _on_panels(cuts: Floats, nodes: int) -> Rule:
    points, weights = np.polynomial.legendre.leggauss(nodes)
    widths = np.diff(cuts)
    before = (cuts[:-1, None] + np.outer(widths, (points + 1) / 2)).ravel()
    return Rule(before, 1 - before, np.outer(widths, weights / 2).ravel())
