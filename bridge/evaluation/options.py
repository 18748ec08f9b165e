"""The options that all analyses share."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypedDict, get_args

from bridge.errors import InputError, did_you_mean
from bridge.limits import DEFAULT_MAX_STATES, DEFAULT_MEMORY_GB

Engine = Literal["auto", "storm", "formula", "simulate", "prism"]


class Options(TypedDict, total=False):
    """Keyword arguments of `analyze` and its kin. docs/api.md explains each."""

    parameters: Mapping[str, float] | None
    failed: str | Iterable[str]
    ties: Literal["order"] | None
    engine: Engine
    reductions: bool
    timeout: float | None
    max_states: int
    memory: float
    precision: float
    confidence: float
    runs: int | None
    seed: int


@dataclass(frozen=True, kw_only=True)
class Configuration:
    """Checked options."""

    parameters: Mapping[str, float] = field(default_factory=dict)
    failed: tuple[str, ...] = ()
    ties: Literal["order"] | None = None
    engine: Engine = "auto"
    reductions: bool = True
    timeout: float | None = None
    max_states: int = DEFAULT_MAX_STATES
    memory: float = DEFAULT_MEMORY_GB
    precision: float = 0.01
    confidence: float = 0.95
    runs: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        engines = get_args(Engine)
        if self.engine not in engines:
            raise InputError(f"unknown engine '{self.engine}'; the engines are {', '.join(engines)}")
        if self.ties not in (None, "order"):
            raise InputError(f"unknown way to resolve ties '{self.ties}'; the only one is 'order'")
        ceilings = {
            "timeout": math.inf,
            "max_states": 1e10,
            "memory": 1e6,
            "precision": 1,
            "confidence": 1,
            "runs": 1e15,
        }
        for name, ceiling in ceilings.items():
            value = getattr(self, name)
            if value is not None and not 0 < value < ceiling:
                bounds = "positive and finite" if ceiling == math.inf else f"above 0 and below {ceiling:g}"
                raise InputError(f"{name.replace('_', '-')} must be {bounds}, not {value}")
        if not 0 <= self.seed < 2**63:
            raise InputError(f"the seed must be a whole number from 0 to 2^63 - 1, not {self.seed}")


def configure(options: Options) -> Configuration:
    known = [option.name for option in fields(Configuration)]
    for name in options.keys() - known:
        raise InputError(f"unknown option '{name}'{did_you_mean(name, known)}")
    failed = options.get("failed", ())
    normal: dict[str, Any] = {
        **options,
        "failed": (failed,) if isinstance(failed, str) else tuple(failed),
        "parameters": dict(options.get("parameters") or {}),
    }
    return Configuration(**normal)
