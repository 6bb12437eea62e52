"""Piecewise polynomials that are given by their values at shared nodes."""

from functools import cache
from itertools import combinations

import numpy as np

from solver.arrays import Floats, Integers
from solver.mesh import SimplexMesh
from solver.polynomials.basis import basis_values, lattice
from solver.polynomials.piecewise import PiecewisePolynomial
from solver.polynomials.quadrature import times


class Nodes:
    """Nodes at the barycentric points `local` (size, n + 1), with global `numbers` (T, size).

    The `n_interior` nodes inside a cell come first. `basis` (size, size) turns a cell's nodal
    values into orthonormal coefficients.
    """

    def __init__(self, degree: int, local: Floats, numbers: Integers) -> None:
        self.local = local
        self.numbers = np.array(numbers, order="C")
        self.count = int(numbers.max()) + 1
        self.n_interior = int((local > 0).all(1).sum())
        self.basis = np.linalg.inv(basis_values(degree, local))

    def function(self, values: Floats) -> PiecewisePolynomial:
        """The function with these nodal `values` (count, m)."""
        coefficients = times(values.T[:, self.numbers], self.basis.T)
        return PiecewisePolynomial(self.local.shape[1] - 1, coefficients)

    def sum(self, local_values: Floats) -> Floats:
        """The sums (count, m) of values (m, T, size) over the cells at each node."""
        return np.stack(
            [np.bincount(self.numbers.ravel(), v.ravel()) for v in local_values], axis=1
        )

    def average(self, function: PiecewisePolynomial, weights: Floats | None = None) -> Floats:
        """The mean (count, m) of a function's values at each node, with `weights` (T,) if given."""
        shares = np.ones(self.numbers.shape) * (1.0 if weights is None else weights[:, None])
        return self.sum(shares * function.at(self.local)) / self.sum(shares[None])


def lagrange_nodes(mesh: SimplexMesh, degree: int) -> Nodes:
    """The equispaced nodes of continuous polynomials of `degree`."""
    order, groups = _nodes_by_subsimplex(mesh.dim, degree)
    columns, count = [], 0
    for vertices, nodes_each in groups:
        subsimplices = _number_subsimplices(mesh, vertices)
        numbers = count + subsimplices[:, :, None] * nodes_each + np.arange(nodes_each)
        columns.append(numbers.reshape(mesh.n_cells, -1))
        count = int(numbers.max()) + 1
    return Nodes(degree, lattice(mesh.dim, degree)[order] / degree, np.hstack(columns))


@cache
def _nodes_by_subsimplex(dim: int, degree: int) -> tuple[Integers, list[tuple[Integers, int]]]:
    """The lattice sorted by the sub-simplex that holds each node, from the cell to its vertices."""
    indices = lattice(dim, degree).tolist()
    order, groups = [], []
    for size in range(min(dim + 1, degree), 0, -1):
        subsimplices = list(combinations(range(dim + 1), size))
        for vertices in subsimplices:
            inside = [i for i, row in enumerate(indices) if tuple(np.flatnonzero(row)) == vertices]
            order += sorted(inside, key=indices.__getitem__)
        groups.append((np.array(subsimplices), len(inside)))
    return np.array(order), groups


def _number_subsimplices(mesh: SimplexMesh, vertices: Integers) -> Integers:
    """Global numbers (T, count) of the sub-simplices with the local `vertices` (count, size)."""
    size = vertices.shape[1]
    if size == mesh.dim + 1:
        return np.arange(mesh.n_cells)[:, None]
    if size == mesh.dim:
        return mesh.cell_sides[:, ::-1]
    if size == 1:
        return (np.cumsum(np.bincount(mesh.cells.ravel()) > 0) - 1)[mesh.cells]
    keys = mesh.cells[:, vertices] @ len(mesh.points) ** np.arange(size)
    return np.unique(keys, return_inverse=True)[1].reshape(keys.shape)
