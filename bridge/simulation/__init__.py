"""The discrete-event simulator. It works from the tree alone, and docs/simulation.md describes its methods."""

from bridge.simulation.monte_carlo import Estimate, Simulation, simulate

__all__ = ["Estimate", "Simulation", "simulate"]
