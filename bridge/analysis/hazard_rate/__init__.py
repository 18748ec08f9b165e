"""Upper bounds on the hazard rate of a node, for `reduce` and for `hazard(Node)` on the arcs of a chain."""
