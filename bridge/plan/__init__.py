"""Rewrite a tree, and cut it into parts that can be solved on their own."""
