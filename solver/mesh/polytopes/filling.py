"""Tetrahedra for a polyhedron that is not star-shaped.

Right-handed tetrahedra whose faces cancel, except for the given surface, fill it exactly once.
So an integer linear programme can choose among candidates, with no test for intersections.
Where the candidates leave gaps, points are added in the gaps and the choice is made again.
"""

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import coo_array, eye_array, hstack
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay

from solver.arrays import Floats, Integers, Mask
from solver.mesh.geometry import area_vectors, cross, diameters, dot, lengths, signed_volumes
from solver.mesh.indexing import number, row_keys

_OUTWARD_FACES = [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]]
_FLAT = 1e-5  # height over diameter; below it lie the tetrahedra within one plane
_SHAKES = 12
_ROUNDS = 8
_SEARCH_NODES = 200


def fill(points: Floats, triangles: Integers) -> tuple[Floats, Integers] | None:
    """New inner points, and tetrahedra (T, 4) that number them from `len(points)` on.

    `triangles` are anticlockwise from outside. The result is None if no filling was found.
    """
    vertices, surface = np.unique(triangles, return_inverse=True)
    surface = surface.reshape(-1, 3)
    origin = points[vertices[0]]
    scale = np.ptp(points[vertices], axis=0).max()
    local = (points[vertices] - origin) / scale
    candidates, gaps = np.empty((0, 4), dtype=np.int64), surface
    for attempt in range(_ROUNDS):
        candidates = _candidates(local, surface, gaps, candidates)
        tetrahedra, gaps = _choose(local, surface, candidates)
        if tetrahedra is not None:
            used, tetrahedra = np.unique(tetrahedra, return_inverse=True)
            added = origin + scale * local[used[len(vertices) :]]
            names = np.concatenate([vertices, len(points) + np.arange(len(added))])
            return added, names[tetrahedra.reshape(-1, 4)]
        if len(gaps) == 0:
            break
        inner = _points_in(local, gaps, depth=0.5 / 2**attempt)
        local = np.concatenate([local, inner[_is_inside(local[surface], inner)]])
    return None


def _points_in(points: Floats, gaps: Integers, depth: float) -> Floats:
    """The middle of each gap, and a point beneath each of its triangles."""
    links = (gaps.ravel(), np.roll(gaps, 1, axis=1).ravel())
    graph = coo_array((np.ones(gaps.size), links), shape=(len(points), len(points)))
    labels = connected_components(graph, directed=False)[1]
    middles = [points[labels == label].mean(axis=0) for label in np.unique(labels[gaps])]
    normals = area_vectors(points[gaps])
    steps = normals / np.sqrt(lengths(normals))[:, None]
    return np.vstack([middles, points[gaps].mean(axis=1) - depth * steps])


def _is_inside(surface: Floats, points: Floats) -> Mask:
    """By the solid angle of the triangles (T, 3, 3), after Van Oosterom and Strackee."""
    angles = np.zeros(len(points))
    for triangle in surface:
        a, b, c = triangle[:, None] - points
        p, q, r = lengths(a), lengths(b), lengths(c)
        below = p * q * r + dot(a, b) * r + dot(b, c) * p + dot(c, a) * q
        angles += 2 * np.arctan2(dot(cross(a, b), c), below)
    return angles > 3 * np.pi


def _candidates(points: Floats, surface: Integers, gaps: Integers, known: Integers) -> Integers:
    """The known ones, cones from any point over the gaps, and those of shaken Delaunay meshes."""
    # The legacy generator's stream never changes, so neither do stored runs.
    shakes = np.random.RandomState(0).normal(size=(_SHAKES, *points.shape))
    sizes = np.geomspace(1e-3, 0.2, _SHAKES)[:, None, None]
    apexes = np.tile(np.arange(len(points)), len(gaps))
    cones = np.column_stack([np.repeat(gaps, len(points), axis=0), apexes])
    delaunay = [Delaunay(moved).simplices for moved in points + sizes * shakes]
    rows = np.sort(np.vstack([known, cones, *delaunay]), axis=1)
    rows = rows[number(row_keys(rows))[0]]

    corners = points[rows]
    volumes = signed_volumes(corners)
    largest_face = lengths(area_vectors(corners[:, _OUTWARD_FACES])).max(axis=1)
    widths = diameters(corners)
    is_proper = 3 * np.abs(volumes) > _FLAT * widths * np.maximum(largest_face, _FLAT * widths**2)
    rows = np.where(volumes[:, None] > 0, rows, rows[:, [1, 0, 2, 3]])[is_proper]
    return rows[_is_inside(points[surface], points[rows].mean(axis=1))]


def _choose(
    points: Floats, surface: Integers, candidates: Integers
) -> tuple[Integers | None, Integers]:
    """Well-shaped candidates whose boundary is the surface; or None and the gaps' triangles."""
    faces = np.concatenate([surface, candidates[:, _OUTWARD_FACES].reshape(-1, 3)])
    distinct, rows = number(row_keys(np.sort(faces, axis=1)))
    signs = np.sign(faces - np.roll(faces, 1, axis=1)).prod(axis=1)
    given = len(surface)
    target = np.bincount(rows[:given], signs[:given], len(distinct))
    columns = np.repeat(np.arange(len(candidates)), 4)
    boundary = coo_array((signs[given:], (rows[given:], columns)), (len(distinct), len(candidates)))
    if len(candidates):
        corners = points[candidates]
        choice = milp(
            diameters(corners) ** 3 / signed_volumes(corners),
            constraints=LinearConstraint(boundary, target, target),
            integrality=1,
            bounds=(0, 1),
            options={"mip_rel_gap": 0.5, "node_limit": _SEARCH_NODES},
        ).x
        if choice is not None:
            return candidates[choice > 0.5], surface[:0]

    # Let any face stay open, either way round, at the cost of its area.
    triangles = faces[distinct]
    areas = lengths(area_vectors(points[triangles]))
    openings = eye_array(len(distinct)) * signs[distinct]
    relaxed = milp(
        np.concatenate([np.zeros(len(candidates)), areas, areas]),
        constraints=LinearConstraint(hstack([boundary, openings, -openings]), target, target),
    ).x
    shares, open_ = np.split(relaxed, [len(candidates)])
    as_listed, reverse = open_.reshape(2, -1) > 0.01
    gaps = np.vstack([triangles[as_listed], triangles[reverse, ::-1]])
    # A gap may be flat, so the tetrahedra next to it count as part of it, as do partial ones.
    at_gap = np.isin(candidates, gaps).sum(axis=1) >= 3
    doubtful = candidates[(shares > 0.01) & (at_gap | (shares < 0.99))]
    return None, np.vstack([gaps, doubtful[:, _OUTWARD_FACES].reshape(-1, 3)])
