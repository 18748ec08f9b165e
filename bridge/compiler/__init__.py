"""From a tree to guarded commands, and from those through the templates to PRISM and JANI."""
