"""Find the simplices that hold given points, on meshes of any grading."""

import numpy as np

from solver.arrays import Floats, Integers
from solver.mesh.geometry import diameters, lengths, round_off, signed_volumes

_BLOCK = 20_000


def locate_in_simplices(corners: Floats, points: Floats) -> Integers:
    """For `points` (P, n), the one of the simplices (T, n+1, n) that each is deepest in, or -1."""
    from scipy.spatial import KDTree

    centres = corners.mean(axis=1)
    radii = lengths(corners - centres[:, None]).max(axis=1)
    reach = 1.001 * radii + 4 * round_off(corners)
    # One search radius would pair each point with all the tiny cells near it: search by size.
    sizes = np.frexp(reach)[1]
    groups = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
    trees = [KDTree(centres[group]) for group in groups]

    found = np.full(len(points), -1)
    low, high = centres.min(axis=0) - reach.max(), centres.max(axis=0) + reach.max()
    nearby = np.flatnonzero(((low <= points) & (points <= high)).all(axis=1))
    for start in range(0, len(nearby), _BLOCK):
        block = nearby[start : start + _BLOCK]
        targets = KDTree(points[block])
        near = [
            tree.sparse_distance_matrix(targets, reach[group].max(), output_type="ndarray")
            for group, tree in zip(groups, trees, strict=True)
        ]
        simplex = np.concatenate([g[pairs["i"]] for g, pairs in zip(groups, near, strict=True)])
        point = block[np.concatenate([pairs["j"] for pairs in near])]
        depth, slack = _depths(corners[simplex], points[point])
        inside = np.flatnonzero(depth >= -slack)
        deepest_first = inside[np.lexsort((simplex[inside], -depth[inside]))]
        located, first = np.unique(point[deepest_first], return_index=True)
        found[located] = simplex[deepest_first[first]]
    return found


def _depths(corners: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Each point's least barycentric coordinate in its simplex, and the round-off in that."""
    volumes = signed_volumes(corners)
    depth = np.full(len(points), np.inf)
    for vertex in range(corners.shape[1]):
        moved = corners.copy()
        moved[:, vertex] = points
        depth = np.minimum(depth, signed_volumes(moved) / volumes)
    largest_side = diameters(corners) ** (points.shape[1] - 1)
    return depth, 4 * round_off(corners) * largest_side / np.abs(volumes)
