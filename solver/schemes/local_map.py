"""Linear maps from the unknowns of a cell to polynomials on its pieces."""

from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Integers, Mask
from solver.polynomials.basis import basis_size
from solver.polynomials.quadrature import Rule, gauss_rule, times
from solver.schemes.kernels import add_stiffness, add_transposed, apply_operators


class LocalMap(NamedTuple):
    """A linear map from unknowns to d polynomials of `degree` on each of P simplices.

    On simplex p it is `scale[p] * operators[shape[p]]`, of shape (d · basis size, local), applied
    to the unknowns `dofs[p]`. Similar simplices share their operator.
    """

    dim: int
    degree: int
    operators: Floats
    shape: Integers
    scale: Floats
    dofs: Integers

    @classmethod
    def unshared(cls, dim: int, degree: int, operators: Floats, dofs: Integers) -> "LocalMap":
        """The map with `operators` (P, ..., local), one for each simplex."""
        count, local = dofs.shape
        rows = np.ascontiguousarray(operators.reshape(count, -1, local))
        return cls(dim, degree, rows, np.arange(count), np.ones(count), dofs)

    def __call__(self, values: Floats) -> Floats:
        """The coefficients (m, d, P, basis size) for `values` (N, m)."""
        size = basis_size(self.dim, self.degree)
        out = np.empty((values.shape[1], self.operators.shape[1] // size, len(self.shape), size))
        apply_operators(self.operators, self.shape, self.scale, self.dofs, values, out)
        return out

    def on(self, pieces: slice | Mask | Integers) -> "LocalMap":
        """The same map on fewer simplices."""
        return self._replace(
            shape=self.shape[pieces], scale=self.scale[pieces], dofs=self.dofs[pieces]
        )

    def add_transposed(self, measures: Floats, moments: Floats, out: Floats) -> None:
        """Add the transpose, applied to `measures` (P,) times coefficients, to `out` (N, m)."""
        add_transposed(self.operators, self.shape, self.scale * measures, self.dofs, moments, out)

    def add_form(
        self, rule: Rule, measures: Floats, tensors: Floats, owner: Integers, out: Floats
    ) -> None:
        """Add ∫ map(v) : tensor map(w) to the upper triangles of the matrices `out[owner]`."""
        entries = tensors.shape[0] * tensors.shape[1]
        rows, columns, entry_pairs = _pairs(entries)
        square = tensors.reshape(entries, entries, *tensors.shape[4:])
        first, *others = _weighted_products(rule, self.degree)
        moments: Floats = np.empty((len(rows), len(measures), first.shape[1]))
        for row, column, part in zip(rows, columns, moments, strict=True):
            np.matmul(square[row, column], first, out=part)
        moments = reduce(times, others, moments)
        basis_pairs = _pairs(basis_size(self.dim, self.degree))[2]
        weights = self.scale * (self.scale * measures)
        pairs = entry_pairs, basis_pairs
        add_stiffness(self.operators, self.shape, weights, owner, moments, *pairs, out)


@cache
def _pairs(count: int) -> tuple[Integers, Integers, Integers]:
    """The pairs i ≤ j, and for every (i, j) the number of its pair."""
    rows, columns = np.triu_indices(count)
    numbers = np.empty((count, count), dtype=np.int64)
    numbers[rows, columns] = numbers[columns, rows] = np.arange(len(rows))
    return rows, columns, numbers


@cache
def _weighted_products(rule: Rule, degree: int) -> tuple[Floats, ...]:
    """The factors of the matrix from values to their means against all products of the basis.

    The products have twice the degree, and there are fewer polynomials of that than products.
    """
    rows, columns, _ = _pairs(basis_size(dim := rule.points.shape[1] - 1, degree))
    points, size = len(rule.weights), basis_size(dim, 2 * degree)
    if size * (points + len(rows)) > 0.8 * points * len(rows):
        basis = rule.basis(degree)
        return (np.ascontiguousarray(rule.weights[:, None] * basis[:, rows] * basis[:, columns]),)
    exact = gauss_rule(dim, 4 * degree)
    functions = exact.basis(degree).T
    products = (function * functions[i:] for i, function in enumerate(functions))
    expansions = np.hstack([exact.project(part, 2 * degree).T for part in products])
    return rule.weights[:, None] * rule.basis(2 * degree), expansions
