"""Pointwise algebra on arrays of m × n matrices, of shape (m, n, ...)."""

import numpy as np

from solver.arrays import Floats


def inner(A: Floats, B: Floats) -> Floats:
    """A : B."""
    return np.einsum("ij...,ij...->...", A, B)


def apply(H: Floats, A: Floats) -> Floats:
    """The tensor H (m, n, m, n, ...) applied to A."""
    return np.einsum("ijkl...,kl...->ij...", H, A)


def diagonal(H: Floats) -> Floats:
    """A writable view (m, n, ...) of the entries H[i, j, i, j]."""
    return np.einsum("ijij...->ij...", H)


def identity_plus_rank_one(multiple: Floats | float, weight: Floats | float, V: Floats) -> Floats:
    """The tensor `multiple` I + `weight` V ⊗ V."""
    H = (weight * V)[:, :, None, None] * V
    diagonal(H)[...] += multiple
    return H


def norms(A: Floats) -> Floats:
    """|A|."""
    return np.sqrt(inner(A, A))


def skew(A: Floats) -> Floats:
    return (A - A.swapaxes(0, 1)) / 2


def solve_definite(matrices: Floats, columns: Floats) -> Floats:
    """Solve with positive definite `matrices` (r, r, ...) for `columns` (r, c, ...).

    Gauss–Jordan elimination on whole arrays is far faster than LAPACK on each tiny matrix.
    """
    size = len(matrices)
    rows = np.concatenate([matrices, columns], axis=1)
    for i in range(size):
        pivot_row = rows[i, i + 1 :] / rows[i, i]
        rows[:, i + 1 :] -= rows[:, i, None] * pivot_row
        rows[i, i + 1 :] = pivot_row
    return rows[:, size:]


def spread(constant: Floats, A: Floats) -> Floats:
    """A constant tensor with axes added so that it broadcasts over the points of A."""
    return constant.reshape(constant.shape + (1,) * (A.ndim - 2))
