"""A discrete energy as a conic program for Clarabel, an independent interior-point solver.

Only the images and the weights come from the scheme. The caller states each density anew.
"""

from typing import TypeAlias

import clarabel
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solver.arrays import Floats, Integers
from solver.schemes.energy import DiscreteEnergy
from solver.schemes.term import DiscreteTerm

Matrix: TypeAlias = sparse.csr_array


class ConicProgram:
    """The unknowns are the energy's, then a constant 1, then those that the cones add."""

    def __init__(self, energy: DiscreteEnergy) -> None:
        self._energy, self._one = energy, energy.load.size
        self._linear = np.append(-energy.load.ravel(), energy.constant)
        self._squares: list[tuple[Matrix, Floats]] = []
        self._cones: list[tuple[Matrix, int]] = []

    def rows(self, term: DiscreteTerm, matrix: ArrayLike, offset: ArrayLike = 0.0) -> list[Matrix]:
        """For each row of `matrix` A + `offset`, with A flat, a matrix with a row a point."""
        _, degree, operators, shape, scale, dofs = term.map
        basis, m = term.rule.basis(degree), self._energy.load.shape[1]
        local = operators[shape].reshape(len(shape), -1, basis.shape[1], dofs.shape[1])
        values = np.einsum("qb,pdbl,p->dpql", basis, local, scale)
        points = np.arange(term.weights.size).reshape(*term.weights.shape, 1)
        entries = [
            self._sparse(*np.broadcast_arrays(part, points, dofs[:, None] * m + component))
            for component in range(m)
            for part in values
        ]
        matrix = np.asarray(matrix, dtype=float)
        offsets = np.broadcast_to(offset, (len(matrix), term.weights.size))
        return [
            sum((c * entry for c, entry in zip(row, entries, strict=True)), self.constant(shift))
            for row, shift in zip(matrix, offsets, strict=True)
        ]

    def constant(self, values: Floats) -> Matrix:
        return self._sparse(values, np.arange(len(values)), np.full(len(values), self._one))

    def unknown(self, costs: Floats) -> Matrix:
        """A new unknown at each point, with these linear costs."""
        first, self._linear = len(self._linear), np.append(self._linear, costs)
        points = np.arange(costs.size)
        return self._sparse(np.ones(costs.size), points, first + points)

    def add_squares(self, rows: list[Matrix], weights: Floats) -> None:
        """Σ weights |rows|²/2."""
        self._squares += [(row, weights.ravel()) for row in rows]

    def add_cones(self, rows: list[Matrix]) -> None:
        """At each point, the first row is at least the length of the others."""
        by_point = np.arange(len(rows) * rows[0].shape[0]).reshape(len(rows), -1).T.ravel()
        self._cones.append((sparse.vstack(rows, format="csr")[by_point], len(rows)))

    def minimum(self, tolerance: float) -> tuple[float, float]:
        """The least energy, and the seconds that Clarabel took."""
        count, energy = len(self._linear), self._energy
        known = np.zeros(count)
        known[: self._one + 1] = np.append(energy.prescribed.ravel(), 1)
        free = np.flatnonzero(np.r_[~energy.fixed.ravel(), False, np.ones(count - self._one - 1)])
        P = sparse.csr_array((count, count))
        for row, weights in self._squares:
            P += row[:, :count].T @ (weights[:, None] * row[:, :count])
        A = sparse.vstack([rows[:, :count] for rows, _ in self._cones], format="csr")
        cones = [
            cone
            for rows, size in self._cones
            for cone in (
                [clarabel.NonnegativeConeT(rows.shape[0])]
                if size == 1
                else [clarabel.SecondOrderConeT(size)] * (rows.shape[0] // size)
            )
        ]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.tol_gap_abs = settings.tol_gap_rel = tolerance
        quadratic, linear = (
            sparse.triu(P[free][:, free], format="csc"),
            (self._linear + P @ known)[free],
        )
        program = quadratic, linear, -A[:, free].tocsc(), A @ known, cones
        result = clarabel.DefaultSolver(*program, settings).solve()
        if "Solved" not in str(result.status):
            raise RuntimeError(f"Clarabel ended with {result.status}")
        return result.obj_val + known @ (self._linear + P @ known / 2), result.solve_time

    def _sparse(self, values: Floats, rows: Integers, columns: Integers) -> Matrix:
        # Wide enough for the unknowns that are yet to come.
        width = self._one + 1 + 8 * sum(t.weights.size for t in self._energy.terms)
        entries = values.ravel(), (rows.ravel(), columns.ravel())
        return sparse.csr_array(entries, shape=(int(rows.max()) + 1, width))
