"""Measures: run a plan, assemble its parts, and say how far the result can be trusted."""
