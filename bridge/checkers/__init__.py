"""Run Storm, in a process of its own, or an installed PRISM."""
