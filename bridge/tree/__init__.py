"""The frozen fault tree and its elements."""

from bridge.distributions import INSTANT, Deterministic, Distribution, Hypoexponential, Lognormal, Uniform, Weibull
from bridge.tree.elements import STATIC_KINDS, Arc, Chain, Event, Gate, GateKind, Node, vote
from bridge.tree.model import Source, Tree
from bridge.tree.relations import (
    Crew,
    Dependency,
    FailureCost,
    Inspection,
    Policy,
    RateDependency,
    Relation,
    Renewal,
    Restriction,
    nodes_of,
    trigger_of,
)

__all__ = [
    "INSTANT",
    "STATIC_KINDS",
    "Arc",
    "Chain",
    "Crew",
    "Dependency",
    "Deterministic",
    "Distribution",
    "Event",
    "FailureCost",
    "Gate",
    "GateKind",
    "Hypoexponential",
    "Inspection",
    "Lognormal",
    "Node",
    "Policy",
    "RateDependency",
    "Relation",
    "Renewal",
    "Restriction",
    "Source",
    "Tree",
    "Uniform",
    "Weibull",
    "nodes_of",
    "trigger_of",
    "vote",
]
