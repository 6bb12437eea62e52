"""Measures of simplices, from differences of coordinates so that tiny ones keep their digits."""

from itertools import combinations
from math import factorial

import numpy as np

from solver.arrays import Floats


def signed_volumes(corners: Floats) -> Floats:
    """Volumes of simplices with `corners` (..., n+1, n), positive if they are right-handed."""
    edges = corners[..., 1:, :] - corners[..., :1, :]
    dim = corners.shape[-1]
    if dim == 2:
        determinants = edges[..., 0, 0] * edges[..., 1, 1] - edges[..., 0, 1] * edges[..., 1, 0]
    else:
        determinants = dot(np.cross(edges[..., 0, :], edges[..., 1, :]), edges[..., 2, :])
    return determinants / factorial(dim)


def dot(first: Floats, second: Floats) -> Floats:
    """Scalar products along the last axis, rounded alike wherever a vector is stored."""
    total = first[..., 0] * second[..., 0]
    for axis in range(1, first.shape[-1]):
        total = total + first[..., axis] * second[..., axis]
    return total


def diameters(corners: Floats) -> Floats:
    """The largest distance within each set of `corners` (..., k, n)."""
    longest = np.zeros(corners.shape[:-2])
    for i, j in combinations(range(corners.shape[-2]), 2):
        edge = corners[..., i, :] - corners[..., j, :]
        longest = np.maximum(longest, dot(edge, edge))
    return np.sqrt(longest)
