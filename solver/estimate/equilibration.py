"""A stress in equilibrium with the data themselves, not only with their projections."""

import numpy as np

from solver.polynomials.basis import basis_size
from solver.polynomials.piecewise import PiecewisePolynomial
from solver.schemes import Scheme
from solver.schemes.hho import HHO


def equilibrate(scheme: Scheme, stress: PiecewisePolynomial) -> PiecewisePolynomial:
    """Add to σ_ℓ, cell by cell, the smallest RT field that carries the data's higher moments.

    These moments have no mean, so each cell can balance them without its neighbours.
    """
    problem = scheme.problem
    if problem.data_degree is None or problem.data_degree <= scheme.k:
        return stress
    rich = HHO(problem, scheme.mesh, problem.data_degree)
    mesh, gradient, load = rich.geometry.mesh, rich.gradient, rich.energy.load
    moments = load.T[:, gradient.dofs] / (mesh.volumes * gradient.scale)[:, None]
    cells, sides = np.split(moments, [rich.cell_size], axis=2)
    sides = sides.reshape(len(sides), mesh.n_cells, mesh.dim + 1, -1)
    cells[..., : basis_size(mesh.dim, scheme.k)] = 0
    sides[..., : basis_size(mesh.dim - 1, scheme.k)] = 0
    # One of its two cells carries the load on an interior side.
    sides *= (mesh.side_cells[mesh.cell_sides, 0] == np.arange(mesh.n_cells)[:, None])[..., None]
    moments = np.concatenate([cells, sides.reshape(*cells.shape[:2], -1)], axis=2)

    # The first unknown, the cell's mean, is held at zero; its equation follows from the others.
    operators = gradient.operators[:, :, 1:]
    transposed = operators.transpose(0, 2, 1)
    inverses = np.linalg.solve(transposed @ operators, transposed).transpose(0, 2, 1)
    columns = np.ascontiguousarray(moments[:, :, 1:].reshape(len(moments), -1).T)
    dofs = np.arange(len(columns)).reshape(mesh.n_cells, -1)
    lift = gradient._replace(operators=inverses.copy(), scale=np.ones(mesh.n_cells), dofs=dofs)
    return stress + PiecewisePolynomial(mesh.dim, lift(columns))
