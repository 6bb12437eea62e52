"""A density applied to a linear image of the unknowns, summed over quadrature points."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Integers
from solver.densities import Density
from solver.polynomials.basis import basis_size
from solver.polynomials.quadrature import Rule, times
from solver.schemes.kernels import add_stiffness, add_transposed, apply_operators


class Role(Enum):
    """What a term's image is. Schemes care; minimisers do not."""

    GRADIENT = auto()
    VALUE = auto()
    STABILIZATION = auto()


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

    def __call__(self, values: Floats) -> Floats:
        """The coefficients (m, d, P, basis size) for `values` (N, m)."""
        size = basis_size(self.dim, self.degree)
        out = np.empty((values.shape[1], self.operators.shape[1] // size, len(self.shape), size))
        apply_operators(self.operators, self.shape, self.scale, self.dofs, values, out)
        return out

    def on(self, pieces: slice) -> "LocalMap":
        """The same map on fewer simplices."""
        return self._replace(
            shape=self.shape[pieces], scale=self.scale[pieces], dofs=self.dofs[pieces]
        )


@dataclass(frozen=True, eq=False)
class Term:
    """The integral of `density` of the image under `map`, over P pieces of a block's cells.

    `pieces` (P,) are their numbers in the mesh, `owner` (P,) their cells within the block, and
    `measures` (P,) their weights. Images and stresses have shape (m, d, P, Q), and always the unit
    of a gradient, so that stiffnesses compare across terms.
    """

    role: Role
    density: Density
    map: LocalMap
    rule: Rule
    pieces: Integers
    owner: Integers
    measures: Floats

    def image(self, values: Floats) -> Floats:
        return times(self.map(values), self.rule.basis(self.map.degree).T)

    def integrate(self, integrand: Floats) -> float:
        """The integral of values (P, Q)."""
        return float(self.measures @ (integrand @ self.rule.weights))

    def add_forces(self, stress: Floats, out: Floats) -> None:
        """Add the functional v ↦ ∫ stress : image(v) to `out` (N, m)."""
        _, degree, operators, shape, scale, dofs = self.map
        moments = self.rule.project(stress, degree)
        add_transposed(operators, shape, scale * self.measures, dofs, moments, out)

    def add_stiffness(self, hessian: Floats, out: Floats) -> None:
        """Add the form ∫ image(v) : hessian image(w) to the cells' matrices `out`."""
        dim, degree, operators, shape, scale, _ = self.map
        entries = hessian.shape[0] * hessian.shape[1]
        rows, columns, entry_pairs = _pairs(entries)
        upper = hessian.reshape(entries, entries, *hessian.shape[4:])[rows, columns]
        moments = times(upper, _weighted_products(self.rule, degree))
        basis_pairs = _pairs(basis_size(dim, degree))[2]
        weights = scale * (scale * self.measures)
        add_stiffness(operators, shape, weights, self.owner, moments, entry_pairs, basis_pairs, out)


@cache
def _pairs(count: int) -> tuple[Integers, Integers, Integers]:
    """The pairs i ≤ j, and for every (i, j) the number of its pair."""
    rows, columns = np.triu_indices(count)
    numbers = np.empty((count, count), dtype=np.int64)
    numbers[rows, columns] = numbers[columns, rows] = np.arange(len(rows))
    return rows, columns, numbers


@cache
def _weighted_products(rule: Rule, degree: int) -> Floats:
    basis = rule.basis(degree)
    rows, columns, _ = _pairs(basis.shape[1])
    return np.ascontiguousarray(rule.weights[:, None] * basis[:, rows] * basis[:, columns])
