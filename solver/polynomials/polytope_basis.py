"""Orthonormal bases on polytopes that are cut into simplices."""

from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.sparse import csr_array

from solver.arrays import Floats, Integers
from solver.polynomials.basis import basis_size, exponents
from solver.polynomials.geometry import blocks
from solver.polynomials.quadrature import gauss_rule


class PolytopeBasis:
    """A hierarchical basis of P_degree on each polytope, orthonormal in the mean.

    The polytopes are unions of P pieces with `corners` (P, dim + 1, n), `measures` (P,) and
    `owner` (P,). They may be faces, with dim < n. Where every polytope is one simplex, the basis is
    that of the simplex.
    """

    def __init__(self, corners: Floats, measures: Floats, owner: Integers, degree: int) -> None:
        self.dim = corners.shape[1] - 1
        self.degree = degree
        self.owner = owner
        self.measures = np.bincount(owner, measures)
        self.is_simplicial = len(self.measures) == len(owner)
        self._corners = corners
        self._shares = measures / self.measures[owner]

    @cached_property
    def restrictions(self) -> Floats:
        """From coefficients on a polytope to those on each piece, of shape (P, size, size)."""
        size = basis_size(self.dim, self.degree)
        if self.is_simplicial:
            return np.broadcast_to(np.eye(size), (len(self.owner), size, size))
        basis = self._box_polynomials()
        for _ in range(2):  # The second pass removes the round-off of the first.
            gram = self.average(basis.transpose(0, 2, 1) @ basis)
            gram += 1e-15 * gram * np.eye(size)
            upper = np.triu(np.linalg.inv(np.linalg.cholesky(gram, upper=True)))
            basis = basis @ upper[self.owner]
        return basis

    def average(self, values: Floats) -> Floats:
        """The average over each polytope of `values` (P, ...), constant on each piece."""
        means = self._averaging @ values.reshape(len(values), -1)
        return means.reshape(-1, *values.shape[1:])

    def restrict(self, coefficients: Floats) -> Floats:
        """From (..., polytopes, size) to (..., P, size), for any degree up to the basis's."""
        pieces = coefficients[..., self.owner, :]
        if self.is_simplicial:
            return pieces
        size = pieces.shape[-1]
        return (self.restrictions[:, :size, :size] @ pieces[..., None])[..., 0]

    def project(self, coefficients: Floats) -> Floats:
        """The L² projection, from (..., P, size) to (..., polytopes, size)."""
        if not self.is_simplicial:
            size = coefficients.shape[-1]
            rows = coefficients[..., None, :] @ self.restrictions[:, :size, :size]
            return np.moveaxis(self.average(np.moveaxis(rows[..., 0, :], -2, 0)), 0, -2)
        projection = np.empty_like(coefficients)
        projection[..., self.owner, :] = coefficients
        return projection

    @cached_property
    def _averaging(self) -> csr_array:
        return csr_array((self._shares, (self.owner, np.arange(len(self.owner)))))

    def _box_polynomials(self) -> Floats:
        """Legendre products on the box along the principal axes, which suits thin shapes too."""
        corners = self._corners - self.average(self._corners.mean(1))[self.owner, None]
        inertia = self.average(corners.transpose(0, 2, 1) @ corners)
        local = corners @ np.linalg.eigh(inertia)[1][self.owner, :, -self.dim :]
        low, high = np.zeros((2, len(self.measures), self.dim))
        np.minimum.at(low, self.owner, local.min(1))
        np.maximum.at(high, self.owner, local.max(1))
        local = (2 * local - (low + high)[self.owner, None]) / (high - low)[self.owner, None]

        rule = gauss_rule(self.dim, 2 * self.degree)
        orders = np.array(exponents(self.dim, self.degree))
        basis = np.empty((len(local), len(orders), len(orders)))
        for block in blocks(len(local), len(rule.weights)):
            factors = legvander(rule.points @ local[block], self.degree)
            values = factors[:, :, np.arange(self.dim), orders].prod(-1)
            basis[block] = rule.project(values.transpose(0, 2, 1), self.degree).transpose(0, 2, 1)
        return basis
