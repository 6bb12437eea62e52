"""From points of the curved domain back to the straight roots."""

from collections.abc import Iterator

import numpy as np

from solver.arrays import Floats, Integers
from solver.mesh.geometry import diameters, dot, lengths, round_off, side_normals
from solver.mesh.locate import pairs_within
from solver.mesh.maps import bernstein
from solver.mesh.maps.cell_maps import CellMaps

_MOST_STEPS = 40
_START_DEGREE = 6  # of the lattice from whose nearest point Newton's method starts
# In units of `round_off`. It covers the error with which a user's map is interpolated.
_SLACK = 100


def invert(maps: CellMaps, targets: Floats) -> tuple[Integers, Floats]:
    """For `targets` (P, n), the root whose image holds each, or -1, and its point there."""
    stretch = diameters(maps.images) / diameters(maps.corners)
    slack = _SLACK * (round_off(maps.images) + stretch * round_off(maps.corners))
    found, points = np.full(len(targets), -1), np.full(targets.shape, np.nan)
    least_miss, own_round_off = np.full(len(targets), np.inf), round_off(targets[:, None])
    for roots, wanted in _candidates(maps, targets, slack):
        is_open = least_miss[wanted] > 4 * own_round_off[wanted]
        roots, wanted = roots[is_open], wanted[is_open]
        if len(roots):
            starts = _nearest_on_lattice(maps, roots, targets[wanted])
            solutions, misses = _newton(maps, roots, targets[wanted], starts, slack[roots])
            hits = (misses <= slack[roots]) & (misses < least_miss[wanted])
            located = wanted[hits]
            found[located], points[located] = roots[hits], solutions[hits]
            least_miss[located] = misses[hits]
    return found, points


def _candidates(
    maps: CellMaps, targets: Floats, slack: Floats
) -> Iterator[tuple[Integers, Integers]]:
    """Rounds of roots and targets that they may hold: one for each target, the likeliest first."""
    centres = maps.images.mean(axis=1)
    spokes = maps.images - centres[:, None]
    # An image lies in a ball, and within planes parallel to the sides of its corners' simplex.
    radii = 1.001 * (lengths(spokes).max(axis=1) + maps.reach) + slack
    normals = side_normals(maps.images)
    normals = np.concatenate([normals, -normals], axis=1)
    normals /= np.maximum(lengths(normals), np.finfo(float).tiny)[..., None]
    limits = (normals @ spokes.mT).max(axis=2)
    for roots, wanted in pairs_within(centres, radii, targets):
        offsets = (targets[wanted] - centres[roots])[:, None]
        beyond = (dot(normals[roots], offsets) - limits[roots]).max(axis=1)
        near = np.flatnonzero(beyond <= (maps.reach + slack)[roots])
        near = near[np.lexsort((beyond[near], wanted[near]))]
        roots, wanted = roots[near], wanted[near]
        ranks = np.arange(len(near)) - np.searchsorted(wanted, wanted)
        for rank in np.unique(ranks):
            yield roots[ranks == rank], wanted[ranks == rank]


def _nearest_on_lattice(maps: CellMaps, roots: Integers, targets: Floats) -> Floats:
    used, rows = np.unique(roots, return_inverse=True)
    lattice = (bernstein.exponents(maps.dim, _START_DEGREE) / _START_DEGREE) @ maps.corners[used]
    images = maps.points(used, lattice.transpose(2, 0, 1))
    nearest, least = np.zeros(len(roots), dtype=np.int64), np.full(len(roots), np.inf)
    for node in range(lattice.shape[1]):
        distances = lengths(images[:, rows, node].T - targets)
        nearest[distances < least] = node
        least = np.minimum(least, distances)
    return lattice[rows, nearest]


def _newton(
    maps: CellMaps, roots: Integers, targets: Floats, starts: Floats, slack: Floats
) -> tuple[Floats, Floats]:
    """The best points (K, n) within the roots, and by how much their images miss the targets."""
    best, misses = starts.copy(), np.full(len(roots), np.inf)
    active, points = np.arange(len(roots)), starts
    for _ in range(_MOST_STEPS):
        residuals = maps.points(roots[active], points.T[..., None])[..., 0].T - targets[active]
        sizes, before = lengths(residuals), misses[active]
        better = sizes < before
        best[active[better]], misses[active[better]] = points[better], sizes[better]
        # Go on below the slack while it pays: near the origin, that tells tiny cells apart.
        going = (sizes > slack[active]) | (sizes < before / 2)
        active, points, residuals = active[going], points[going], residuals[going]
        jacobians = maps.jacobians(roots[active], points.T[..., None])[..., 0].transpose(2, 0, 1)
        steps = np.linalg.solve(jacobians, residuals[..., None])[..., 0]
        moved = _clipped(maps, roots[active], points - steps)
        # A point that the root's boundary holds back is after a target outside.
        is_free = lengths(moved - points) > 1e-3 * lengths(steps)
        active, points = active[is_free], moved[is_free]
        if len(active) == 0:
            break
    return best, misses


def _clipped(maps: CellMaps, roots: Integers, points: Floats) -> Floats:
    """The points, moved into their roots if they lie outside, where the map means nothing."""
    weights = maps.barycentric(roots, points.T[..., None])[..., 0].T
    kept = np.maximum(weights, 0)
    inside = np.einsum("kj,kji->ki", kept / kept.sum(axis=1, keepdims=True), maps.corners[roots])
    return np.where((weights < 0).any(axis=1, keepdims=True), inside, points)
