"""Matrices on the reference simplex that act on orthonormal coefficients."""

from functools import cache
from math import factorial

import numpy as np

from solver.arrays import Floats
from solver.polynomials.basis import basis_derivatives, basis_size, basis_values, lattice
from solver.polynomials.quadrature import gauss_rule


@cache
def derivative_matrices(dim: int, degree: int) -> Floats:
    """∂/∂ξ_j from P_degree to P_(degree−1), of shape (dim, smaller size, size)."""
    rule = gauss_rule(dim, 2 * degree)
    derivatives = basis_derivatives(degree, rule.points).transpose(0, 2, 1)
    return rule.project(derivatives, degree - 1).transpose(0, 2, 1).copy()


@cache
def trace_matrices(dim: int, degree: int) -> Floats:
    """The restriction to the side opposite each vertex, of shape (dim + 1, side size, size).

    Cells and sides list their vertices in ascending order, so both neighbours of a side arrive at
    the same side basis.
    """
    rule = gauss_rule(dim - 1, 2 * degree)
    points = np.stack([np.insert(rule.points, side, 0.0, axis=1) for side in range(dim + 1)])
    values = basis_values(degree, points).transpose(0, 2, 1)
    return rule.project(values, degree).transpose(0, 2, 1).copy()


@cache
def leading_raviart_thomas(dim: int, k: int) -> Floats:
    """The coefficients of degree k + 1 of ξ q, for the basis functions q of degree exactly k.

    These span the part of RT_k = P_k^dim + ξ P_k that is orthogonal to P_k^dim. The shape is
    (dim, coefficients, functions).
    """
    rule = gauss_rule(dim, 2 * k + 2)
    leading = rule.basis(k)[:, basis_size(dim, k - 1) :]
    products = rule.project(rule.points.T[1:, None] * leading.T, k + 1)
    return products.transpose(0, 2, 1)[:, basis_size(dim, k) :].copy()


def bernstein_values(degree: int, points: Floats) -> Floats:
    """The Bernstein polynomials at barycentric `points` (Q, dim + 1), of shape (Q, size)."""
    indices = lattice(points.shape[1] - 1, degree)
    factorials = np.array([float(factorial(j)) for j in range(degree + 1)])
    return factorials[-1] / factorials[indices].prod(1) * (points[:, None] ** indices).prod(2)
