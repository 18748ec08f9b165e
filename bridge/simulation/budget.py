"""How much a simulation may do. Work is counted by the kernel, so that the same call always does the same."""

import math
from dataclasses import dataclass, field

from bridge import runtime

SECOND = 50_000_000  # units of work that take one core about a second
DEFAULT_WORK = 100 * SECOND


@dataclass(frozen=True)
class Budget:
    """Ends when the work done since the start of the simulation, or the clock, reaches a mark."""

    work: float
    until: float


@dataclass
class Effort:
    precision: float
    confidence: float
    runs: int | None
    spent: int = 0
    whole: Budget = field(init=False)

    def __post_init__(self) -> None:
        seconds = runtime.seconds_left()
        # What is held back lets the caller finish before its own deadline.
        until = runtime.clock() + seconds - min(0.05 + 0.05 * seconds, 1.0)
        self.whole = Budget(DEFAULT_WORK if math.isinf(seconds) and self.runs is None else math.inf, until)

    def share(self, fraction: float, of: Budget) -> Budget:
        now = runtime.clock()
        return Budget(self.spent + fraction * (of.work - self.spent), min(now + fraction * (of.until - now), of.until))

    def at_most(self, work: float, of: Budget) -> Budget:
        return Budget(min(self.spent + work, of.work), of.until)

    def has_left(self, allowance: Budget) -> bool:
        return self.spent < allowance.work and runtime.clock() < allowance.until
