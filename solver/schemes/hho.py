"""The hybrid high-order method without stabilisation, on simplices."""

from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np

from solver.arrays import Floats
from solver.mesh import Mesh
from solver.polynomials.basis import basis_size
from solver.polynomials.piecewise import PiecewisePolynomial
from solver.polynomials.reference import derivative_matrices, leading_raviart_thomas, trace_matrices
from solver.problems.problem import Problem
from solver.schemes.energy import Block
from solver.schemes.hybrid import HybridScheme, potential_from_gradient
from solver.schemes.term import LocalMap


class HHO(HybridScheme):
    """G v ∈ RT_k solves (G v, τ) = −(v_T, div τ) + Σ_F (v_F, τ·ν)_F for all τ ∈ RT_k(T)."""

    def __init__(self, problem: Problem, mesh: Mesh, k: int) -> None:
        super().__init__(problem, mesh, k)
        self.gradient_degree = k + 1

    @cached_property
    def gradient(self) -> LocalMap:
        """G, as the projection onto RT_k of the weak gradient in P_(k+1)."""
        operators = self._chain_rule(_weak_gradient(self.dim, self.k))
        leading = operators[:, :, self.cell_size :]
        rows = leading.reshape(len(leading), -1, leading.shape[-1])
        leading[:] = (self._leading_projection @ rows).reshape(leading.shape)
        dofs = self._local_dofs(np.arange(self.mesh.n_cells), self.geometry.mesh.cell_sides)
        return self._gradient_map(operators, dofs)

    def reconstruct(self, values: Floats) -> tuple[PiecewisePolynomial, PiecewisePolynomial]:
        # D R v is the projection of G v onto gradients, and R v has the mean of v_T.
        shapes, local = len(self.gradient.operators), self.gradient.dofs.shape[1]
        lower = self.gradient.operators.reshape(shapes, self.dim, -1, local)[:, :, : self.cell_size]
        derivatives = self._chain_rule(derivative_matrices(self.dim, self.k + 1))
        operators = np.zeros((shapes, derivatives.shape[-1], local))
        operators[:, 0, 0] = 1
        operators[:, 1:] = potential_from_gradient(derivatives) @ lower.reshape(shapes, -1, local)
        potential = self.gradient._replace(operators=operators, scale=np.ones(self.mesh.n_cells))
        return (
            PiecewisePolynomial(self.dim, potential(values)[:, 0]),
            PiecewisePolynomial(self.dim, self.gradient(values)),
        )

    def _blocks(self) -> Iterator[Block]:
        cell_values = np.eye(self.cell_size, self.gradient.dofs.shape[1])
        return self._simplex_blocks(self.gradient, cell_values, self.cell_size)

    def _project_gradient(self, function: PiecewisePolynomial) -> PiecewisePolynomial:
        coefficients = function.coefficients.copy()
        leading = coefficients[..., self.cell_size :].swapaxes(1, 2)
        columns = leading.reshape(*leading.shape[:2], -1, 1)
        projected = self._leading_projection[self.geometry.shape] @ columns
        leading[:] = projected.reshape(leading.shape)
        return PiecewisePolynomial(self.dim, coefficients)

    @cached_property
    def _leading_projection(self) -> Floats:
        """For each shape, the projection onto RT_k of the coefficients of degree k + 1.

        RT_k contains P_k, so the projection keeps all lower coefficients.
        """
        piola = np.tensordot(self.geometry.jacobians, leading_raviart_thomas(self.dim, self.k), 1)
        orthonormal = np.linalg.qr(piola.reshape(len(piola), -1, piola.shape[-1]))[0]
        return orthonormal @ orthonormal.transpose(0, 2, 1)


@cache
def _weak_gradient(dim: int, k: int) -> Floats:
    """The right-hand side of G on the reference simplex, of shape (n, size of P_(k+1), local)."""
    traces = trace_matrices(dim, k + 1)[:, : basis_size(dim - 1, k)]
    # |F_j| ν_j / |T| = −n ∇λ_j.
    normals = dim * np.vstack([np.ones(dim), -np.eye(dim)])
    sides = np.einsum("ja,jsi->aijs", normals, traces).reshape(dim, traces.shape[2], -1)
    return np.concatenate([-derivative_matrices(dim, k + 1).transpose(0, 2, 1), sides], axis=2)
