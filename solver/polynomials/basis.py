"""The hierarchical orthonormal (Dubiner) basis on a simplex of any dimension.

Orthonormal means that the *average* of ψ_i ψ_j over the simplex is δ_ij, so ψ_0 = 1 and the basis
does not depend on the simplex. It is ordered by degree: truncating coefficients is the L²
projection. Points are barycentric, of shape (..., dim + 1).
"""

from functools import cache
from itertools import product
from math import comb, factorial, prod, sqrt

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Integers


def basis_size(dim: int, degree: int) -> int:
    """The dimension of P_degree in `dim` variables."""
    return comb(dim + degree, dim)


@cache
def exponents(dim: int, degree: int) -> tuple[tuple[int, ...], ...]:
    """The multi-indices of total degree at most `degree`, ordered by degree."""
    indices = (index for index in product(range(degree + 1), repeat=dim) if sum(index) <= degree)
    return tuple(sorted(indices, key=sum))


@cache
def lattice(dim: int, degree: int) -> Integers:
    """The barycentric multi-indices that sum to `degree`, of shape (basis size, dim + 1)."""
    return np.array([(degree - sum(index), *index) for index in exponents(dim, degree)])


def basis_values(degree: int, points: NDArray) -> NDArray:
    """ψ_i at barycentric points, of shape (..., basis size)."""
    dim = points.shape[-1] - 1
    products: dict[tuple[int, ...], NDArray] = {(): np.ones_like(points[..., 0])}
    partial_sum = points[..., 0]
    for axis in range(1, dim + 1):
        difference = points[..., axis] - partial_sum
        partial_sum = partial_sum + points[..., axis]
        jacobi = [
            _homogeneous_jacobi(degree - used, 2 * used + axis - 1, difference, partial_sum)
            for used in range(degree + 1 if axis > 1 else 1)
        ]
        products = {
            (*index, order): values * factor
            for index, values in products.items()
            for order, factor in enumerate(jacobi[sum(index)])
        }
    return np.stack([products[index] for index in exponents(dim, degree)], -1) * _norms(dim, degree)


def basis_derivatives(degree: int, points: Floats) -> Floats:
    """∂ψ_i/∂ξ_j for ξ = (λ_1, …, λ_dim), of shape (dim, ..., basis size)."""
    dim = points.shape[-1] - 1
    directions = np.eye(dim + 1)[1:] - np.eye(dim + 1)[0]
    step = 2.0**-100  # A complex step differentiates a polynomial without cancellation.
    return np.stack([basis_values(degree, points + 1j * step * d).imag / step for d in directions])


@cache
def _norms(dim: int, degree: int) -> Floats:
    return np.array(
        [
            sqrt(prod(2 * sum(index[:d]) + d for d in range(1, dim + 1)) / factorial(dim))
            for index in exponents(dim, degree)
        ]
    )


def _homogeneous_jacobi(degree: int, alpha: int, x: NDArray, s: NDArray) -> list[NDArray | float]:
    """s^j P_j^(α,0)(x/s) for j = 0, …, degree, without dividing by s."""
    values: list[NDArray | float] = [1.0, (alpha + 2) / 2 * x + alpha / 2 * s]
    s_squared = s * s
    for j in range(2, degree + 1):
        c = 2 * j + alpha
        lead = 2 * j * (j + alpha) * (c - 2)
        linear = (c - 1) * c * (c - 2) / lead * x + (c - 1) * alpha**2 / lead * s
        lag = 2 * (j + alpha - 1) * (j - 1) * c / lead
        values.append(linear * values[-1] - lag * s_squared * values[-2])
    return values[: degree + 1]
