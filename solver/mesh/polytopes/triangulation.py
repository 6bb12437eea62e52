"""The best triangulation of polygons by their own vertices, in the plane or in space.

Dynamic programming minimises the sum of Σ|edge|²/area over the triangles. No test of visibility
is needed: triangles that all turn the polygon's way cover each point as often as its boundary
winds around it, which is once inside and never outside.
"""

import numpy as np

from solver.arrays import Floats, Integers
from solver.errors import InputError
from solver.mesh.geometry import cross, dot, round_off, unit_normals
from solver.mesh.ragged import Ragged

# Faces that are cut at their lowest vertex let a hexahedron do with six tetrahedra, not twelve.
_DISCOUNT_AT_LOWEST = 0.4


def triangulate(points: Floats, loops: Ragged) -> tuple[Integers, Integers]:
    """Triangles (T, 3) that turn as their loops do, and the loop of each, ascending."""
    triangles, owners = [np.empty((0, 3), dtype=np.int64)], [np.empty(0, dtype=np.int64)]
    for rows, vertices in loops.by_size():
        apexes = _best_apexes(points[vertices], vertices)
        polygon = np.arange(len(rows))
        first, last = np.zeros_like(polygon), np.full(len(rows), vertices.shape[1] - 1)
        while len(polygon):
            apex = apexes[polygon, first, last]
            triangles.append(vertices[polygon[:, None], np.stack([first, apex, last], axis=1)])
            owners.append(rows[polygon])
            first, last = np.concatenate([first, apex]), np.concatenate([apex, last])
            is_open = last - first > 1
            polygon, first, last = np.tile(polygon, 2)[is_open], first[is_open], last[is_open]
    owner = np.concatenate(owners)
    order = np.argsort(owner, kind="stable")
    return np.concatenate(triangles)[order], owner[order]


def _best_apexes(corners: Floats, vertices: Integers) -> Integers:
    """(K, m, m): the third corner of the triangle on the chord from corner i to corner j > i."""
    count, size, dim = corners.shape
    normals, noise = unit_normals(corners)[:, None, None], round_off(corners)[:, None, None]
    lowest = vertices.argmin(axis=1)[:, None, None]
    costs = np.zeros((count, size, size))
    apexes = np.zeros((count, size, size), dtype=np.int64)
    for span in range(2, size):
        i = np.arange(size - span)[:, None]
        k, j = i + np.arange(1, span), i + span
        leg, chord = corners[:, k] - corners[:, i], corners[:, j] - corners[:, i]
        areas = dot(cross(leg, chord), normals)
        squares = dot(leg, leg) + dot(chord, chord) - dot(leg, chord)
        is_proper = areas > noise * np.sqrt(squares)
        own = np.divide(squares, areas, out=np.full(areas.shape, np.inf), where=is_proper)
        if dim == 3 and size == 4:
            own[(lowest == i) | (lowest == k) | (lowest == j)] *= _DISCOUNT_AT_LOWEST
        totals = costs[:, i, k] + costs[:, k, j] + own
        costs[:, i, j] = totals.min(axis=2, keepdims=True)
        apexes[:, i, j] = i + 1 + totals.argmin(axis=2, keepdims=True)

    failed = np.flatnonzero(np.isinf(costs[:, 0, -1]))
    if len(failed):
        raise InputError(
            f"the polygon with the vertices {vertices[failed[0]].tolist()}, starting at "
            f"{corners[failed[0], 0].tolist()}, is flat, has an edge of no length or crosses "
            "itself; list distinct points in their order along its boundary"
        )
    return apexes
