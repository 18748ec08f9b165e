"""The order of a decision diagram's variables."""

from collections.abc import Mapping, Sequence

from bridge.graphs import postorder


def variable_order(root: str, inputs: Mapping[str, Sequence[str]]) -> list[str]:
    """The leaves under the root, depth first, which keeps those of one gate together. `inputs` has the gates only."""
    return [name for name in postorder([root], lambda name: inputs.get(name, ())) if name not in inputs]
