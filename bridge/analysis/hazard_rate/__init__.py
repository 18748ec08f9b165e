"""Reduce a node to one constant hazard rate that is never optimistic."""
