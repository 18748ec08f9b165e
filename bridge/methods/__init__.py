"""The methods that solve one module, a file for each. `bridge.evaluation.engines` orders them.

A method's docstring says when it is valid and what bounds its error. Its `apply` lists what it accepts, and declines
all else, so that a new construct is declined until someone has shown that the method holds for it.
"""
