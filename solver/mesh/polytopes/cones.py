"""Cut star-shaped polyhedra into cones over the triangles of their surfaces."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Integers, Mask
from solver.errors import InputError
from solver.mesh.geometry import area_vectors, dot, lengths, round_off

# Clearances are distances from the planes of the faces, in units of 3·volume/surface.
_CENTROID_CLEARANCE = 0.15  # the centroid of a convex cell keeps at least 1/6
_LEAST_CLEARANCE = 0.01
# A vertex serves as the apex if no cone from it is much lower than the one from the centre.
_LEAST_HEIGHT_RATIO = 0.3


class Surfaces(NamedTuple):
    """The boundaries of the cells 0, 1, …"""

    triangles: Integers  # (T, 3) anticlockwise from outside
    cells: Integers  # (T,) ascending

    @property
    def starts(self) -> Integers:
        return np.flatnonzero(np.diff(self.cells, prepend=-1))


def star_centres(points: Floats, surfaces: Surfaces) -> tuple[Floats, Mask]:
    """For each cell a point (C, 3) that sees all of its surface well, and whether there is one."""
    cells, starts = surfaces.cells, surfaces.starts
    corners = points[surfaces.triangles]
    anchors = corners[starts, 0]
    local = corners - anchors[cells, None]
    normals = area_vectors(local)
    areas, cones = lengths(normals), dot(normals, local[:, 0])
    volumes = np.add.reduceat(cones, starts) / 3
    scales = 3 * volumes / np.add.reduceat(areas, starts)
    for cell in np.flatnonzero(scales <= np.maximum.reduceat(round_off(corners), starts))[:1]:
        raise InputError(f"cell {cell} at {anchors[cell].tolist()} is flat; remove it")

    centres = np.add.reduceat(cones[:, None] * local.sum(axis=1), starts) / (12 * volumes[:, None])
    normals /= areas[:, None]
    heights = dot(normals, local[:, 0] - centres[cells]) / scales[cells]
    clearances = np.minimum.reduceat(heights, starts)
    hidden = clearances < _CENTROID_CLEARANCE
    if hidden.any():
        rows = hidden[cells]
        moves = _deepest(normals[rows], heights[rows], np.cumsum(hidden)[cells[rows]] - 1)
        centres[hidden] += scales[hidden, None] * moves[:, :3]
        clearances[hidden] = moves[:, 3]
    return anchors + centres, clearances > _LEAST_CLEARANCE


def _deepest(normals: Floats, heights: Floats, cells: Integers) -> Floats:
    """For each cell (x, r), with the largest r such that normal·x + r ≤ height on all its faces."""
    from scipy.optimize import linprog
    from scipy.sparse import csr_array

    entries = np.column_stack([normals, np.ones(len(normals))]).ravel()
    columns = (4 * cells[:, None] + np.arange(4)).ravel()
    matrix = csr_array((entries, columns, np.arange(0, len(entries) + 1, 4)))
    objective = np.tile([0, 0, 0, -1], cells[-1] + 1)
    return linprog(objective, A_ub=matrix, b_ub=heights, bounds=(None, None)).x.reshape(-1, 4)


def cone_off(
    points: Floats, surfaces: Surfaces, centres: Floats, wanted: Mask
) -> tuple[Floats, Integers, Integers]:
    """The points with some centres added, tetrahedra (T, 4) of the wanted cells, and their cells.

    The apex is the cell's lowest vertex where that works, since it needs fewer tetrahedra.
    """
    triangles, cells = surfaces
    corners = points[triangles]
    normals = area_vectors(corners)
    apexes = np.minimum.reduceat(triangles.min(axis=1), surfaces.starts)
    at_apex = (triangles == apexes[cells, None]).any(axis=1)
    from_vertex = dot(normals, corners[:, 0] - points[apexes[cells]])
    from_centre = dot(normals, corners[:, 0] - centres[cells])
    is_fine = at_apex | (from_vertex > _LEAST_HEIGHT_RATIO * from_centre)
    needs_centre = wanted & ~np.logical_and.reduceat(is_fine, surfaces.starts)

    apexes[needs_centre] = len(points) + np.arange(needs_centre.sum())
    keep = wanted[cells] & (needs_centre[cells] | ~at_apex)
    tetrahedra = np.column_stack([triangles, apexes[cells]])[keep]
    return np.concatenate([points, centres[needs_centre]]), tetrahedra, cells[keep]
