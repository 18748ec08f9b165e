"""`reduce`: one constant hazard rate for a node, which is never optimistic."""
