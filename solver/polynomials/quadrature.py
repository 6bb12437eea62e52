"""Quadrature on a simplex of any dimension."""

from dataclasses import dataclass
from functools import cache
from math import ceil

import numpy as np
from modepy import XiaoGimbutasSimplexQuadrature
from scipy.special import roots_jacobi

from solver.arrays import Floats
from solver.polynomials.basis import basis_values

# Under r = s^8, r^(j/8) becomes a polynomial and any other integrable power nearly one.
_GRADING = 8
# Exactness beyond these degrees, by dimension, would cost thousands of points a cell.
_DEGREE_LIMITS = {1: 160, 2: 80, 3: 30}
_TABULATED_DEGREES = {2: 50, 3: 15}


@dataclass(frozen=True, eq=False)
class Rule:
    """Barycentric `points` (Q, dim + 1) and positive `weights` (Q,) that sum to one."""

    points: Floats
    weights: Floats

    def basis(self, degree: int) -> Floats:
        """The orthonormal basis at the points, of shape (Q, basis size)."""
        return _tables(self, degree)[0]

    def project(self, values: Floats, degree: int) -> Floats:
        """The coefficients (..., basis size) of the L² projection of `values` (..., Q)."""
        return times(values, _tables(self, degree)[1])


def times(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix` as one large product, which NumPy would split into many small ones."""
    return (rows.reshape(-1, len(matrix)) @ matrix).reshape(*rows.shape[:-1], matrix.shape[1])


@cache
def gauss_rule(dim: int, degree: int) -> Rule:
    """A rule that is exact for polynomials of `degree`.

    It is Xiao and Gimbutas's where they give one, with a third to two thirds of the points of the
    collapsed Gauss–Jacobi rule that serves otherwise.
    """
    if dim == 0:
        return Rule(np.ones((1, 1)), np.ones(1))
    if 0 < degree <= _TABULATED_DEGREES.get(dim, 0):
        table = XiaoGimbutasSimplexQuadrature(degree, dim)
        local = (table.nodes.T + 1) / 2
        points = np.column_stack([1 - local.sum(1), local])
        return Rule(points, table.weights / table.weights.sum())
    radii, weights = _radial_gauss(degree // 2 + 1, dim - 1)
    return _cone(gauss_rule(dim - 1, degree), radii, weights, apex=dim)


def power_rule(dim: int, degree: int, power: float, extra: int = 0) -> Rule:
    """The rule for |v|^power, where v has the given degree, times a polynomial of degree `extra`.

    It is exact for even powers.
    """
    wanted = min(ceil(power) * degree, _DEGREE_LIMITS[dim])
    return gauss_rule(dim, max(wanted, 2 * degree) + extra)


@cache
def graded_rule(dim: int, degree: int, apex: int) -> Rule:
    """A rule for polynomials of `degree` times a power of the distance from vertex `apex`."""
    roots, weights = _radial_gauss(degree + 12, 0)
    # The angular factor of a singular function is smooth, but far from a polynomial.
    base = gauss_rule(dim - 1, degree + 24 // dim)
    return _cone(base, roots**_GRADING, weights * roots ** (_GRADING * dim - 1), apex)


def _radial_gauss(count: int, power: int) -> tuple[Floats, Floats]:
    roots, weights = roots_jacobi(count, 0, power)
    return (roots + 1) / 2, weights


def _cone(base: Rule, radii: Floats, radial_weights: Floats, apex: int) -> Rule:
    scaled = radii[:, None, None] * base.points
    points = np.insert(scaled, apex, 1 - radii[:, None], axis=2)
    weights = np.outer(radial_weights, base.weights).ravel()
    return Rule(points.reshape(len(weights), -1), weights / weights.sum())


@cache
def _tables(rule: Rule, degree: int) -> tuple[Floats, Floats]:
    values = basis_values(degree, rule.points)
    return values, rule.weights[:, None] * values
