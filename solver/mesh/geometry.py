"""Measures of simplices and polygons, from differences so that tiny ones keep their digits."""

from itertools import combinations

import numpy as np

from solver.arrays import Floats
from solver.errors import SolverError


def signed_volumes(corners: Floats) -> Floats:
    """Volumes of simplices with `corners` (..., n+1, n), positive if they are right-handed."""
    edges = corners[..., 1:, :] - corners[..., :1, :]
    normals = cross(edges[..., 0, :], edges[..., 1, :])
    return normals[..., 0] / 2 if corners.shape[-1] == 2 else dot(normals, edges[..., 2, :]) / 6


def cross(first: Floats, second: Floats) -> Floats:
    """Vector products along the last axis. In the plane they have one component."""
    pairs = [(0, 1)] if first.shape[-1] == 2 else [(1, 2), (2, 0), (0, 1)]
    parts = [first[..., i] * second[..., j] - first[..., j] * second[..., i] for i, j in pairs]
    return np.stack(parts, axis=-1)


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


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def area_vectors(corners: Floats) -> Floats:
    """Area times unit normal of the polygons with `corners` (..., m, n)."""
    spokes = corners[..., 1:, :] - corners[..., :1, :]
    return cross(spokes[..., :-1, :], spokes[..., 1:, :]).sum(axis=-2) / 2


def unit_normals(corners: Floats) -> Floats:
    """Unit normals of polygons; zero for those without area."""
    areas = area_vectors(corners)
    return areas / np.maximum(lengths(areas), np.finfo(float).tiny)[..., None]


def opposite_sides(corners: Floats) -> Floats:
    """(K, n+1, n, n) the corners of the side opposite each of the `corners` (K, n+1, n)."""
    vertices = range(corners.shape[1])
    return corners[:, [[i for i in vertices if i != j] for j in vertices]]


def side_normals(corners: Floats) -> Floats:
    """(K, n+1, n) normals of the `opposite_sides`, of any length and sign."""
    sides = opposite_sides(corners)
    if corners.shape[2] == 3:
        return area_vectors(sides)
    return (sides[:, :, 1] - sides[:, :, 0])[..., ::-1] * [1, -1]


def round_off(corners: Floats) -> Floats:
    """A distance that rounding can explain, for each set of `corners` (..., k, n)."""
    return 4 * np.finfo(float).eps * np.abs(corners).max(axis=(-2, -1))


def halve(tails: Floats, heads: Floats) -> Floats:
    """The midpoints of edges. They are exact on dyadic meshes."""
    middles = 0.5 * (tails + heads)
    stuck = (middles == tails).all(axis=-1) | (middles == heads).all(axis=-1)
    if stuck.any():
        raise SolverError(
            f"the edge at {middles[stuck][0].tolist()} is too short to halve in floating point"
        )
    return middles


def determinants(matrices: Floats) -> Floats:
    """The determinants (...) of `matrices` (n, n, ...)."""
    first, *others = np.moveaxis(matrices, 1, -1)
    if len(others) == 1:
        return cross(first, others[0])[..., 0]
    return dot(first, cross(*others))


def cofactors(matrices: Floats) -> Floats:
    """det A times the transposed inverse, for `matrices` A of shape (n, n, ...)."""
    if len(matrices) == 2:
        (a, b), (c, d) = matrices
        return np.array([[d, -c], [-b, a]])
    rows = np.moveaxis(matrices, 1, -1)
    return np.moveaxis(np.array([cross(rows[i - 2], rows[i - 1]) for i in range(3)]), -1, 1)
