"""The vertices of a mesh while it is being refined."""

import numpy as np

from solver.arrays import Floats, Integers
from solver.mesh.geometry import halve
from solver.mesh.indexing import edge_keys, find
from solver.mesh.ragged import Ragged

# Turns the loop of a quadrilateral into tensor order, in which corners i and 3 − i are opposite.
TENSOR_ORDER = [0, 1, 3, 2]


class Vertices:
    """Points, and which of them are centres, so that neighbours share the ones they both need."""

    def __init__(self, points: Floats, halved: Integers, centres: Integers) -> None:
        self.points = points
        self.halved = halved  # ascending keys of edges, and of diagonals from the lowest corner
        self.centres = centres  # the vertex at the centre of each

    def add(self, points: Floats) -> Integers:
        self.points = np.concatenate([self.points, points])
        return np.arange(len(self.points) - len(points), len(self.points))

    def centres_of(self, corners: Integers) -> Integers:
        """The vertex at the mean of each row of 1, 2, 4 or 8 corners in tensor order."""
        if corners.shape[1] == 1:
            return corners[:, 0]
        rows, lowest = np.arange(len(corners)), corners.argmin(axis=1)
        keys = edge_keys(corners[rows, lowest], corners[rows, -1 - lowest])
        missing = np.flatnonzero(find(self.halved, keys) < 0)
        if len(missing):
            fresh = missing[np.unique(keys[missing], return_index=True)[1]]
            means = self.points[corners[fresh]]
            while means.shape[1] > 1:
                means = halve(means[:, ::2], means[:, 1::2])
            halved = np.concatenate([self.halved, keys[fresh]])
            centres = np.concatenate([self.centres, self.add(means[:, 0])])
            ascending = np.argsort(halved, kind="stable")
            self.halved, self.centres = halved[ascending], centres[ascending]
        return self.centres[find(self.halved, keys)]

    def midpoints(self, keys: Integers) -> Integers:
        """The vertex that halves each edge, or -1."""
        return np.append(self.centres, -1)[find(self.halved, keys)]

    def with_hanging(self, loops: Ragged) -> Ragged:
        """The loops with the midpoints of their halved edges put in."""
        middles = self.midpoints(loops.edges)
        values = np.stack([loops.values, middles], axis=1).ravel()
        extra = np.bincount(loops.owners[middles >= 0], minlength=len(loops))
        return Ragged(values[values >= 0], loops.sizes + extra)
