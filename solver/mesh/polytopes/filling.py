"""Tetrahedra for a polyhedron that is not star-shaped.

Right-handed tetrahedra whose faces cancel, except for the given surface, fill it exactly once.
So an integer linear programme can choose among candidates, with no test for intersections.
"""

from collections.abc import Iterator

import numpy as np

from solver.arrays import Floats, Integers, Mask
from solver.mesh.geometry import area_vectors, cross, diameters, dot, lengths, signed_volumes
from solver.mesh.indexing import number, row_keys

_OUTWARD_FACES = [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]]
_FLAT = 1e-5  # height over diameter; below it lie the tetrahedra within one plane
_SHAKES = 12
_SEARCH_NODES = 200


def fill(points: Floats, triangles: Integers) -> tuple[Floats, Integers] | None:
    """New inner points, and tetrahedra (T, 4) that number them from `len(points)` on.

    `triangles` are anticlockwise from outside. The result is None if no filling was found.
    """
    vertices, surface = np.unique(triangles, return_inverse=True)
    surface = surface.reshape(-1, 3)
    origin = points[vertices[0]]
    scale = np.ptp(points[vertices], axis=0).max()
    outer = (points[vertices] - origin) / scale
    for inner in _inner_points(outer[surface]):
        local = np.concatenate([outer, inner])
        tetrahedra = _choose(local, surface, _candidates(local, surface))
        if tetrahedra is not None:
            used, tetrahedra = np.unique(tetrahedra, return_inverse=True)
            added = origin + scale * local[used[len(vertices) :]]
            names = np.concatenate([vertices, len(points) + np.arange(len(added))])
            return added, names[tetrahedra.reshape(-1, 4)]
    return None


def _inner_points(surface: Floats) -> Iterator[Floats]:
    """None at first, then points beneath the triangles, at smaller and smaller depths."""
    inner = np.empty((0, 3))
    yield inner
    normals = area_vectors(surface)
    steps = normals / np.sqrt(lengths(normals))[:, None]
    for depth in (0.5, 0.15, 0.03):
        beneath = surface.mean(axis=1) - depth * steps
        inner = np.concatenate([inner, beneath[_is_inside(surface, beneath)]])
        yield inner


def _is_inside(surface: Floats, points: Floats) -> Mask:
    """By the solid angle of the triangles (T, 3, 3), after Van Oosterom and Strackee."""
    angles = np.zeros(len(points))
    for triangle in surface:
        a, b, c = triangle[:, None] - points
        p, q, r = lengths(a), lengths(b), lengths(c)
        below = p * q * r + dot(a, b) * r + dot(b, c) * p + dot(c, a) * q
        angles += 2 * np.arctan2(dot(cross(a, b), c), below)
    return angles > 3 * np.pi


def _candidates(points: Floats, surface: Integers) -> Integers:
    """Cones from any point over the surface, and Delaunay tetrahedra of the shaken points."""
    from scipy.spatial import Delaunay

    # The legacy generator's stream never changes, so neither do stored runs.
    shakes = np.random.RandomState(0).normal(size=(_SHAKES, *points.shape))
    sizes = np.geomspace(1e-3, 0.2, _SHAKES)[:, None, None]
    apexes = np.tile(np.arange(len(points)), len(surface))
    cones = np.column_stack([np.repeat(surface, len(points), axis=0), apexes])
    rows = np.vstack([cones, *(Delaunay(moved).simplices for moved in points + sizes * shakes)])
    rows = np.sort(rows, axis=1)
    rows = rows[number(row_keys(rows))[0]]

    corners = points[rows]
    volumes = signed_volumes(corners)
    largest_face = lengths(area_vectors(corners[:, _OUTWARD_FACES])).max(axis=1)
    is_proper = 3 * np.abs(volumes) > _FLAT * largest_face * diameters(corners)
    rows = np.where(volumes[:, None] > 0, rows, rows[:, [1, 0, 2, 3]])[is_proper]
    return rows[_is_inside(points[surface], points[rows].mean(axis=1))]


def _choose(points: Floats, surface: Integers, candidates: Integers) -> Integers | None:
    """The best-shaped candidates whose boundary is the surface."""
    from scipy.optimize import LinearConstraint, milp
    from scipy.sparse import coo_array

    if len(candidates) == 0:
        return None
    faces = np.concatenate([surface, candidates[:, _OUTWARD_FACES].reshape(-1, 3)])
    distinct, rows = number(row_keys(np.sort(faces, axis=1)))
    signs = np.sign(faces - np.roll(faces, 1, axis=1)).prod(axis=1)
    given = len(surface)
    target = np.bincount(rows[:given], signs[:given], len(distinct))
    columns = np.repeat(np.arange(len(candidates)), 4)
    boundary = coo_array((signs[given:], (rows[given:], columns)), (len(distinct), len(candidates)))
    corners = points[candidates]
    result = milp(
        diameters(corners) ** 3 / signed_volumes(corners),
        constraints=LinearConstraint(boundary, target, target),
        integrality=1,
        bounds=(0, 1),
        options={"mip_rel_gap": 0.5, "node_limit": _SEARCH_NODES},
    )
    return None if result.x is None else candidates[result.x > 0.5]
