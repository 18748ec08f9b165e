"""Rewrite a tree, and cut it into modules that can be solved on their own."""
