"""Proven upper bounds on the mean hazard rate -ln R(t) / t, which `reduce` rests on."""
