"""Split polygons, be they cells in 2D or faces in 3D, so that each of their edges is halved.

All children are triangles or convex quadrilaterals. From then on a triangle gives four similar
ones, and a quadrilateral the images of the four quarters under its bilinear map.
"""

import numpy as np

from solver.arrays import Floats, Integers, Mask
from solver.mesh.geometry import cross, dot, lengths, unit_normals
from solver.mesh.polytopes.triangulation import triangulate
from solver.mesh.polytopes.vertices import TENSOR_ORDER, Vertices
from solver.mesh.ragged import Ragged

# How a polygon is split: into four, around its centroid, or by way of a triangulation.
QUARTERS, FAN, TRIANGLES = range(3)

# The bilinear map of a quadrilateral degenerates at a straight corner.
_WIDEST_COSINE = np.cos(np.radians(165))
# The centroid of a convex polygon keeps a third of 2·area/perimeter from each edge.
_LEAST_CLEARANCE = 0.2

Children = tuple[Integers, Integers]  # vertices (K, 3 or 4), and the parent of each


def choose_splits(points: Floats, loops: Ragged) -> Integers:
    """For each polygon, `QUARTERS`, `FAN` or `TRIANGLES`."""
    splits = np.full(len(loops), QUARTERS)
    for rows, vertices in loops.by_size():
        if vertices.shape[1] == 3:
            continue
        corners = points[vertices]
        normals = unit_normals(corners)
        spokes = corners - _centroids(corners)[:, None]
        ahead = np.roll(spokes, -1, axis=1)
        areas, edges = dot(cross(spokes, ahead), normals[:, None]), lengths(ahead - spokes)
        clearance = _LEAST_CLEARANCE * areas.sum(axis=1) / edges.sum(axis=1)
        splits[rows] = np.where((areas > clearance[:, None] * edges).all(axis=1), FAN, TRIANGLES)
        if vertices.shape[1] == 4:
            splits[rows[_is_convex(corners)]] = QUARTERS
    return splits


def split_polygons(loops: Ragged, splits: Integers, vertices: Vertices) -> tuple[Ragged, Integers]:
    """The children, which turn as their parents do, and the parent of each."""
    parts: list[Children] = []
    for split, method in [(QUARTERS, _quarters), (FAN, _fan), (TRIANGLES, _triangles)]:
        chosen = np.flatnonzero(splits == split)
        for rows, corners in loops.take(chosen).by_size():
            parts += [(new, chosen[rows[parent]]) for new, parent in method(corners, vertices)]
    parents = np.concatenate([np.empty(0, dtype=np.int64), *(parent for _, parent in parts)])
    return Ragged.joined([Ragged.of(new) for new, _ in parts]), parents


def _quarters(corners: Integers, vertices: Vertices) -> list[Children]:
    count, size = corners.shape
    if size == 4:
        children = _kites(corners, vertices.centres_of(corners[:, TENSOR_ORDER]), vertices)
    else:
        nodes = np.hstack([corners, _edge_midpoints(corners, vertices)])
        children = nodes[:, [[0, 3, 5], [1, 4, 3], [2, 5, 4], [3, 4, 5]]].reshape(-1, 3)
    return [(children, np.repeat(np.arange(count), 4))]


def _fan(corners: Integers, vertices: Vertices) -> list[Children]:
    kites = _kites(corners, vertices.add(_centroids(vertices.points[corners])), vertices)
    parents = np.repeat(np.arange(len(corners)), corners.shape[1])
    whole = _is_convex(vertices.points[kites])
    halves = kites[~whole][:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    return [(kites[whole], parents[whole]), (halves, np.repeat(parents[~whole], 2))]


def _triangles(corners: Integers, vertices: Vertices) -> list[Children]:
    triangles, owners = triangulate(vertices.points, Ragged.of(corners))
    return [(children, owners[parents]) for children, parents in _quarters(triangles, vertices)]


def _kites(corners: Integers, centres: Integers, vertices: Vertices) -> Integers:
    """At each corner, the quadrilateral through the midpoints of its edges and the centre."""
    ahead = _edge_midpoints(corners, vertices)
    middle = np.broadcast_to(centres[:, None], corners.shape)
    return np.stack([corners, ahead, middle, np.roll(ahead, 1, axis=1)], axis=2).reshape(-1, 4)


def _edge_midpoints(corners: Integers, vertices: Vertices) -> Integers:
    edges = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2)
    return vertices.centres_of(edges.reshape(-1, 2)).reshape(corners.shape)


def _centroids(corners: Floats) -> Floats:
    spokes = corners - corners[:, :1]
    ahead = np.roll(spokes, -1, axis=1)
    areas = dot(cross(spokes, ahead), unit_normals(corners)[:, None])[..., None]
    return corners[:, 0] + (areas * (spokes + ahead)).sum(axis=1) / (3 * areas.sum(axis=1))


def _is_convex(corners: Floats) -> Mask:
    """Whether all angles stay clear of a straight one."""
    ahead, behind = (np.roll(corners, shift, axis=1) - corners for shift in (-1, 1))
    turns_left = dot(cross(ahead, behind), unit_normals(corners)[:, None]) > 0
    is_sharp = dot(ahead, behind) > _WIDEST_COSINE * lengths(ahead) * lengths(behind)
    return np.asarray((turns_left & is_sharp).all(axis=1))
