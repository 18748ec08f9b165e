"""Fault trees with repair and maintenance, solved through PRISM, JANI and Storm."""
