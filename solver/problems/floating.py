"""Motions that cost no energy: constants that nothing fixes, and rigid motions in elasticity.

Such a problem has minimisers if the load does no work on these motions. The one that is
orthogonal to them in L² is computed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import null_space, qr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from solver.arrays import Floats, Integers, Mask
from solver.errors import InputError
from solver.mesh import Mesh
from solver.polynomials.quadrature import gauss_rule
from solver.problems.data import Data
from solver.problems.problem import Problem, once_per_problem, place_of, point_text
from solver.problems.terms import Image

# A motion is free if the supports resist it this much less than the best resisted one.
_FREE = 1e-7
# So many pieces of a term are probed together.
_AT_ONCE = 500
# A net force below this share of the load's size is round-off.
_BALANCED = 1e-10
# Rough loads are judged on meshes with between these many cells.
_FEWEST_CELLS, _MOST_CELLS = 500, 40_000


@dataclass(frozen=True)
class Motion:
    """The field `shift` + `spin` (x − `centre`) on the connected `part` of the mesh."""

    part: int
    shift: Floats
    spin: Floats
    centre: Floats

    def __call__(self, points: Floats) -> Floats:
        return (self.shift + (points.T - self.centre) @ self.spin.T).T


def connected_parts(mesh: Mesh) -> Integers:
    """A number for each simplex. Parts count in the order of their cells, as refinement keeps."""
    simplices = mesh.subdivision.simplices
    pairs = simplices.side_cells[simplices.side_cells[:, 1] >= 0].T
    graph = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(simplices.n_cells,) * 2)
    return connected_components(graph, directed=False)[1]


@once_per_problem
def free_motions(problem: Problem) -> list[Motion]:
    """A basis of the motions that neither Dirichlet data nor a term resists."""
    data, parts, found = Data(problem, problem.mesh, 0), connected_parts(problem.mesh), []
    for part in range(parts.max() + 1):
        inside = parts == part
        shifts, spins, centre = _candidates(data, inside)
        candidates = [Motion(part, *pair, centre) for pair in zip(shifts, spins, strict=True)]
        free = np.eye(len(candidates))
        for points, directions in _supports(data, inside):
            work = [(directions * motion(points)[:, None]).sum(0).ravel() for motion in candidates]
            rows = qr(np.transpose(work), mode="r")[0][: len(work)]
            # Pad by a resisted motion, so that round-off alone does not count as resistance.
            scale = np.linalg.norm(rows, 2) or 1.0
            padded = np.block([[rows @ free, 0 * rows[:, :1]], [0 * free[:1], scale]])
            if not (free := free @ null_space(padded, _FREE)[:-1]).size:
                break
        found += [Motion(part, c @ shifts, np.tensordot(c, spins, 1), centre) for c in free.T]
    return found


def _candidates(data: Data, inside: Mask) -> tuple[Floats, Floats, Floats]:
    """The shifts (K, m) and spins (K, m, n) of the motions that the materials allow."""
    (m, n), materials = data.problem.shape, data.problem.materials
    corners = data.geometry.corners[inside].reshape(-1, n)
    can_turn = all(t.density.symmetric for t in materials if data.supports[t][inside].any())
    planes = list(combinations(range(n), 2)) if can_turn else []
    spins, size = np.zeros((m + len(planes), m, n)), np.ptp(corners, axis=0).max()
    for number, (i, j) in enumerate(planes, start=m):
        spins[number, j, i], spins[number, i, j] = 1 / size, -1 / size
    return np.eye(len(spins), m), spins, (corners.min(axis=0) + corners.max(axis=0)) / 2


def _supports(data: Data, inside: Mask) -> Iterator[tuple[Floats, Floats]]:
    """Points (n, P, Q), and the directions (m, K, P, Q) in which something holds them."""
    m, dim = data.problem.shape
    on_part = inside[data.mesh.side_cells[:, 0]]
    if len(sides := np.flatnonzero(data.fixed.any(axis=0) & on_part)):
        points = data.chart.locate(sides, gauss_rule(dim - 1, 4).points, True).site.points
        yield points, np.eye(m)[:, :, None, None] * data.fixed[:, sides, None]
    for term, support in data.supports.items():
        on_sides = term.image is Image.TRACE
        pieces = np.flatnonzero(support & (on_part if on_sides else inside))
        if term.image is Image.GRADIENT:
            continue
        # A coefficient may vanish but on a small patch, so then every piece is looked at.
        pieces = pieces if term.density.varies else pieces[:: len(pieces) // _AT_ONCE + 1]
        rule = gauss_rule(dim - on_sides, 4 if term.density.varies else 2)
        for first in range(0, len(pieces), _AT_ONCE):
            site = data.chart.locate(pieces[first : first + _AT_ONCE], rule.points, on_sides).site
            directions = term.density.at(site).resisted(m, site.points.shape[1:])
            with np.errstate(all="ignore"):
                directions = np.nan_to_num(directions / np.abs(directions).max(axis=0))
            yield site.points, directions


def check_balanced(problem: Problem) -> None:
    """Refuse a load that does work on a free motion, and give its net force."""
    motions, mesh = free_motions(problem), problem.mesh
    if not motions:
        return
    # Quadrature of rough data errs, so the mesh is refined until the net force stands out.
    is_exact, doubt = not Data(problem, mesh, 0).is_rough, np.zeros(len(motions))
    while True:
        by_cell, size, moments = _work(problem, mesh, motions, 1)
        work, is_clear = np.abs(by_cell.sum(1)), is_exact or mesh.n_cells >= _FEWEST_CELLS
        if is_clear and (work <= _BALANCED * size).all():
            return
        if not is_exact:  # Either rule may miss a jump that the coarser mesh has shown.
            change = np.abs(by_cell - _work(problem, mesh, motions, 0)[0]).sum(1)
            doubt = np.maximum(change, doubt / 2)
        if is_clear and (work > _BALANCED * size + 3 * doubt).any():
            worst = np.argmax(work / size)
            motion = motions[worst]
            raise InputError(_imbalance(problem, motion, moments[motion.part], size[worst]))
        if mesh.n_cells * 4**mesh.dim > 4 * _MOST_CELLS:
            return
        mesh = mesh.refine_uniformly().mesh


def _work(
    problem: Problem, mesh: Mesh, motions: list[Motion], k: int
) -> tuple[Floats, Floats, Floats]:
    """The load's work on each motion by simplex (K, T), that of its magnitude, and its moments.

    The moments (parts, m, 1 + n) are the integrals of the load times 1 and x − centre.
    """
    data, parts, (m, n) = Data(problem, mesh, k), connected_parts(mesh), problem.shape
    centres = np.zeros((parts.max() + 1, n))
    centres[[z.part for z in motions]] = [z.centre for z in motions]
    local, sizes = np.zeros((len(parts), m, 1 + n)), np.zeros(len(centres))
    for on_sides, (indices, rule, values, _, _) in data.all_loads():
        points = data.chart.locate(indices, rule.points, on_sides).site.points
        measures = (data.geometry.areas if on_sides else data.geometry.volumes)[indices]
        cells = data.mesh.side_cells[indices, 0] if on_sides else indices
        forces = values * np.outer(measures, rule.weights)
        arms = np.concatenate(
            [np.ones_like(points[:1]), points - centres[parts[cells]].T[..., None]]
        )
        np.add.at(local, cells, np.einsum("mpq,npq->pmn", forces, arms))
        np.add.at(sizes, parts[cells], np.abs(forces).sum(axis=(0, 2)))
    work = [np.tensordot(local, np.c_[z.shift, z.spin]) * (parts == z.part) for z in motions]
    moments = np.zeros((len(centres), m, 1 + n))
    np.add.at(moments, parts, local)
    return np.array(work), sizes[[z.part for z in motions]] + 1e-300, moments


def _imbalance(problem: Problem, motion: Motion, moments: Floats, size: float) -> str:
    parts, (m, n) = connected_parts(problem.mesh), problem.shape
    force, arms = moments[:, 0], moments[:, 1:]
    force = np.where(np.abs(force) > _BALANCED * size / 10, force, 0.0)
    net = f"its net force is {point_text(force) if m > 1 else format(force[0], '.6g')}"
    what = (
        f"the constant of component {np.abs(motion.shift).argmax() + 1}"
        if m > 1
        else "the constant"
    )
    if any(np.any(z.spin) for z in free_motions(problem) if z.part == motion.part):
        centre = motion.centre
        if sum(z.part == motion.part for z in free_motions(problem)) == 1:  # about its hinge
            centre = centre - np.linalg.lstsq(motion.spin, motion.shift)[0]
            arms = arms - np.outer(force, centre - motion.centre)
        centre = np.where(np.abs(centre) > _BALANCED * problem.length, centre, 0.0)
        planes = [(0, 1)] if n == 2 else [(1, 2), (2, 0), (0, 1)]
        torque = np.array([arms[j, i] - arms[i, j] for i, j in planes])
        torque[np.abs(torque) <= _BALANCED * size * problem.length / 10] = 0
        what = "a rigid motion"
        net += f", and its moment about {point_text(centre)} is {point_text(torque)}"
    cells = np.zeros(problem.mesh.n_cells, dtype=bool)
    cells[problem.mesh.subdivision.cell[parts == motion.part]] = True
    place = (
        f" in the part of the domain around {place_of(problem.mesh, cells)}" if parts.any() else ""
    )
    return (
        f"nothing fixes {what}{place}; so the load must be balanced, but {net}. "
        "Balance it, or give Dirichlet data or a term in the solution"
    )
