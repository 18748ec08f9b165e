"""Array types, and matrices that are dense while small so that small models never import SciPy."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bridge.graphs import strong_components

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]

SMALL = 400


@dataclass(frozen=True)
class Edges:
    """The positive entries of a matrix."""

    rows: Ints
    columns: Ints
    weights: Floats

    def where(self, keep: Bools) -> "Edges":
        return Edges(self.rows[keep], self.columns[keep], self.weights[keep])

    def merged(self) -> "Edges":
        """Sorted by row and column, with repeated entries summed."""
        width = int(self.columns.max(initial=0)) + 1
        keys, index = np.unique(self.rows * width + self.columns, return_inverse=True)
        return Edges(keys // width, keys % width, sums(index, self.weights, len(keys)))

    def dense(self, size: int) -> Floats:
        return sums(self.rows * size + self.columns, self.weights, size * size).reshape(size, size)

    def sparse(self, height: int, width: int) -> Any:
        from scipy.sparse import csr_array

        return csr_array((self.weights, (self.rows, self.columns)), shape=(height, width))

    def square(self, size: int) -> Any:
        return self.dense(size) if size <= SMALL else self.sparse(size, size)

    def transposed(self) -> "Edges":
        return Edges(self.columns, self.rows, self.weights)

    def among(self, inside: Bools) -> "Edges":
        """The entries between these states, which are numbered anew."""
        number = np.cumsum(inside) - 1
        kept = self.where(inside[self.rows] & inside[self.columns])
        return Edges(number[kept.rows], number[kept.columns], kept.weights)


def edges_of(matrix: Floats) -> Edges:
    """The entries off the diagonal."""
    rows, columns = np.nonzero(matrix)
    return Edges(rows, columns, matrix[rows, columns]).where(rows != columns)


def joined(*parts: Edges) -> Edges:
    return Edges(
        np.concatenate([part.rows for part in parts]),
        np.concatenate([part.columns for part in parts]),
        np.concatenate([part.weights for part in parts]),
    )


def sums(index: Ints, weights: Floats, size: int) -> Floats:
    return np.bincount(index, weights, size).astype(float)


def components(edges: Edges, size: int) -> Ints:
    """A number for each state's strongly connected component."""
    if size > 10 * SMALL:
        from scipy.sparse.csgraph import connected_components

        return np.asarray(connected_components(edges.sparse(size, size), connection="strong")[1], dtype=np.intp)
    successors: list[list[int]] = [[] for _ in range(size)]
    for source, target in zip(edges.rows.tolist(), edges.columns.tolist(), strict=True):
        successors[source].append(target)
    labels = np.empty(size, dtype=np.intp)
    for label, members in enumerate(strong_components(range(size), successors.__getitem__)):
        labels[members] = label
    return labels


def closed_classes(edges: Edges, size: int) -> tuple[Ints, Bools]:
    """Each state's component, and whether that component is never left."""
    labels = components(edges, size)
    leaves = np.zeros(size, dtype=bool)
    leaves[labels[edges.rows[labels[edges.rows] != labels[edges.columns]]]] = True
    return labels, ~leaves[labels]
