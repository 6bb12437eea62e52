"""Which way the normal of a tag points inside the domain."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from solver.arrays import Floats, Integers
from solver.polynomials.geometry import Geometry

# Components of a surface's area vector that differ by less than this share of its area are equal.
_TIE = 1e-9


def orientations(geometry: Geometry, tagged: Integers) -> Floats:
    """For all sides (S,), the ±1 that turns `geometry.normals` into the normals of a tag.

    On the boundary they point outwards. Inside, each unbranched part of the tag has them all on one
    side: outwards if it is closed, and else along the axis that it faces most.
    """
    mesh, signs = geometry.mesh, np.ones(geometry.mesh.n_sides)
    sides = tagged[mesh.side_cells[tagged, 1] >= 0]
    if not len(sides):
        return signs
    part, agreeing = _agreeing_signs(geometry, sides)
    vectors = agreeing[:, None] * geometry.area_vectors[sides]
    centres = mesh.points[mesh.sides[sides]].mean(axis=1)
    for number in np.unique(part):
        own = part == number
        total, tie = vectors[own].sum(axis=0), _TIE * geometry.areas[sides[own]].sum()
        if np.abs(total).max() > tie:
            direction = total[np.argmax(np.abs(total) >= np.abs(total).max() - tie)]
        else:  # ∫ x·ν is n times the enclosed volume.
            direction = np.sum((centres[own] - centres[own][0]) * vectors[own])
        signs[sides[own]] = agreeing[own] * (1 if direction >= 0 else -1)
    return signs


def _agreeing_signs(geometry: Geometry, sides: Integers) -> tuple[Integers, Floats]:
    """The part of each side, and signs with which the normals within a part agree.

    Two sides that alone share a ridge agree if they induce opposite orientations on it.
    """
    mesh, count, n = geometry.mesh, len(sides), geometry.dim
    vertices = mesh.sides[sides]
    edges = mesh.points[vertices[:, 1:]] - mesh.points[vertices[:, :1]]
    handedness = np.sign(np.linalg.det(np.hstack([geometry.normals[sides, None], edges])))
    ridges = np.concatenate([np.delete(vertices, omitted, axis=1) for omitted in range(n)])
    induced = np.concatenate([handedness * (-1) ** omitted for omitted in range(n)])
    _, ridge, uses = np.unique(ridges, axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(ridge.ravel(), kind="stable")
    one, other = order[uses[ridge.ravel()[order]] == 2].reshape(-1, 2).T
    # Node i is side i as it is, and node count + i the same side turned over.
    turned = count * (induced[one] == induced[other])
    rows = np.concatenate([one % count, one % count + count])
    columns = np.concatenate([other % count + turned, other % count + count - turned])
    links = coo_array((np.ones(len(rows)), (rows, columns)), shape=(2 * count, 2 * count))
    as_is, over = connected_components(links, directed=False)[1].reshape(2, count)
    return np.minimum(as_is, over), np.where(as_is <= over, 1.0, -1.0)
