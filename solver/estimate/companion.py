"""The conforming companion J, a right inverse of the interpolation I."""

from functools import cache

import numpy as np

from solver.arrays import Floats
from solver.polynomials.basis import basis_size
from solver.polynomials.nodes import lagrange_nodes
from solver.polynomials.piecewise import PiecewisePolynomial
from solver.polynomials.quadrature import gauss_rule, times
from solver.polynomials.reference import bernstein_values
from solver.schemes import Scheme
from solver.schemes.solution import Solution


def companion(scheme: Scheme, solution: Solution) -> PiecewisePolynomial:
    """J v: continuous, of degree k + n + 1, with Π_T J v = v_T and Π_F J v = v_F.

    It is the nodal average of R v, plus side bubbles and then cell bubbles that restore the
    moments. On polytopes it lives on the simplices of the subdivision.
    """
    dim, k, (simplices, _, side) = scheme.dim, scheme.k, scheme.mesh.subdivision
    nodes = lagrange_nodes(simplices, k + 1)
    average = nodes.function(nodes.average(solution.potential))

    trace = average.traces(scheme.geometry)[0].with_degree(k)
    missing = scheme.project_sides(solution.side_values - trace).coefficients * (side >= 0)[:, None]
    local = missing[:, simplices.cell_sides].reshape(len(missing), simplices.n_cells, -1)
    function = average + PiecewisePolynomial(dim, times(local, _side_bubbles(dim, k)))

    missing = scheme.project_cells(solution.cell_values - function.with_degree(k)).coefficients
    return function + PiecewisePolynomial(dim, times(missing, _cell_bubbles(dim, k)))


@cache
def _side_bubbles(dim: int, k: int) -> Floats:
    """Row (j, i) has the moments of ψ_i on side j, and vanishes on the other sides."""
    rule, side_rule = gauss_rule(dim, 2 * (k + dim)), gauss_rule(dim - 1, 2 * k + dim)
    moments = side_rule.project(_bubbles(k, side_rule.points), k)
    values = [_bubbles(k, np.delete(rule.points, j, axis=1)) for j in range(dim + 1)]
    return np.vstack([np.linalg.solve(moments, rule.project(v, k + dim)) for v in values])


@cache
def _cell_bubbles(dim: int, k: int) -> Floats:
    """Row i has the moments of ψ_i on the cell, and vanishes on its boundary."""
    rule = gauss_rule(dim, 2 * (k + dim + 1))
    bubbles = rule.project(rule.points.prod(1) * rule.basis(k).T, k + dim + 1)
    return np.linalg.solve(bubbles[:, : basis_size(dim, k)], bubbles)


def _bubbles(k: int, coordinates: Floats) -> Floats:
    """The product of these barycentric coordinates times their homogeneous polynomials."""
    return coordinates.prod(1) * bernstein_values(k, coordinates).T
