"""A plan: the independent modules of a tree, and the steps that compose their curves into those of its roots."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import ClassVar, Literal, TypeAlias

from bridge.tree import GateKind
from bridge.tree.module import Module

Operator: TypeAlias = Literal["vote", "not", "xor"]

# Steps refer to earlier steps by index. One index listed twice stands for two independent copies.


@dataclass(frozen=True, slots=True)
class ModuleStep:
    key: Hashable
    module: Module = field(compare=False)

    inputs: ClassVar[tuple[int, ...]] = ()


@dataclass(frozen=True, slots=True)
class VoteStep:
    threshold: int
    inputs: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class PriorityStep:
    kind: GateKind
    inputs: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class BddStep:
    """Static gates with shared inputs. Each input gives as many variables as it has outputs; the gates follow."""

    inputs: tuple[int, ...]
    gates: tuple[tuple[Operator, int, tuple[int, ...]], ...]


Step: TypeAlias = ModuleStep | VoteStep | PriorityStep | BddStep


@dataclass(frozen=True)
class Plan:
    steps: list[Step]  # each after its inputs
    names: list[list[str]]  # for each step, the nodes that it stands for
    roots: tuple[int, ...]  # the step of each node that was asked for
