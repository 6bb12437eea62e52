"""Find the simplices that hold given points, on meshes of any grading."""

from collections.abc import Iterator

import numpy as np

from solver.arrays import Floats, Integers
from solver.mesh.geometry import diameters, lengths, round_off, signed_volumes

_BLOCK = 20_000


def locate_in_simplices(
    corners: Floats, points: Floats, families: tuple[Integers, Integers] | None = None
) -> Integers:
    """For `points` (P, n), the one of the simplices (T, n+1, n) that each is deepest in, or -1.

    `families` labels the simplices and the points, if each point is known to lie in a simplex
    with its own label.
    """
    centres = corners.mean(axis=1)
    radii = lengths(corners - centres[:, None]).max(axis=1)
    found = np.full(len(points), -1)
    for simplex, point in pairs_within(centres, 1.001 * radii + 4 * round_off(corners), points):
        depth, slack = _depths(corners[simplex], points[point])
        holds = depth >= -slack if families is None else families[0][simplex] == families[1][point]
        inside = np.flatnonzero(holds)
        deepest_first = inside[np.lexsort((simplex[inside], -depth[inside]))]
        located, first = np.unique(point[deepest_first], return_index=True)
        found[located] = simplex[deepest_first[first]]
    return found


def pairs_within(
    centres: Floats, reach: Floats, points: Floats
) -> Iterator[tuple[Integers, Integers]]:
    """The pairs of a ball and a point in it, in blocks that each have all pairs of their points."""
    from scipy.spatial import KDTree

    if len(centres) == 0 or len(points) == 0:
        return
    # One search radius would pair each point with all the tiny cells near it: search by size.
    sizes = np.frexp(reach)[1]
    groups = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
    trees = [KDTree(centres[group]) for group in groups]

    low, high = centres.min(axis=0) - reach.max(), centres.max(axis=0) + reach.max()
    nearby = np.flatnonzero(((low <= points) & (points <= high)).all(axis=1))
    for start in range(0, len(nearby), _BLOCK):
        block = nearby[start : start + _BLOCK]
        targets = KDTree(points[block])
        near = [
            tree.sparse_distance_matrix(targets, reach[group].max(), output_type="ndarray")
            for group, tree in zip(groups, trees, strict=True)
        ]
        ball = np.concatenate([g[pairs["i"]] for g, pairs in zip(groups, near, strict=True)])
        found = np.concatenate(near)
        within = found["v"] <= reach[ball]
        yield ball[within], block[found["j"][within]]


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
