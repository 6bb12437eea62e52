"""Compiled loops that apply each piece's operator without copying it.

An operator (d · size, local) maps the local unknowns of one component to the coefficients of its
d derivatives. Piece p uses `scale[p] * operators[shape[p]]` on the cell `owner[p]`.
"""

import numpy as np
from numba import njit

from solver.arrays import Floats, Integers

# Sums may be reordered, but NaN and infinity keep their meaning.
kernel = njit(cache=True, nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")


@kernel
def apply_operators(
    operators: Floats, shape: Integers, scale: Floats, dofs: Integers, values: Floats, out: Floats
) -> None:
    """Set `out` (m, d, P, size) from `values` (N, m), where `dofs` (P, local) index the values."""
    m, d, pieces, size = out.shape
    local = np.empty(dofs.shape[1])
    for piece in range(pieces):
        operator = operators[shape[piece]]
        for component in range(m):
            for j in range(len(local)):
                local[j] = scale[piece] * values[dofs[piece, j], component]
            for axis in range(d):
                for i in range(size):
                    total = 0.0
                    for j in range(len(local)):
                        total += operator[axis * size + i, j] * local[j]
                    out[component, axis, piece, i] = total


@kernel
def add_transposed(
    operators: Floats, shape: Integers, scale: Floats, dofs: Integers, moments: Floats, out: Floats
) -> None:
    """Add the transpose of `apply_operators`, applied to `moments`, to `out` (N, m)."""
    m, d, pieces, size = moments.shape
    local = np.empty(dofs.shape[1])
    for piece in range(pieces):
        operator = operators[shape[piece]]
        for component in range(m):
            for j in range(len(local)):
                local[j] = 0.0
            for axis in range(d):
                for i in range(size):
                    moment = moments[component, axis, piece, i]
                    for j in range(len(local)):
                        local[j] += moment * operator[axis * size + i, j]
            for j in range(len(local)):
                out[dofs[piece, j], component] += scale[piece] * local[j]


@kernel
def add_stiffness(
    operators: Floats,
    shape: Integers,
    scale: Floats,
    owner: Integers,
    moments: Floats,
    entry_pairs: Integers,
    basis_pairs: Integers,
    out: Floats,
) -> None:
    """Add scale · operatorᵀ M operator to the matrices `out` (C, local · m, local · m).

    M is stored by its symmetries: its entry for the matrix entries a, b and the basis functions
    i, j is `moments[entry_pairs[a, b], piece, basis_pairs[i, j]]`.
    """
    _, rows, count = operators.shape
    size, m = len(basis_pairs), out.shape[1] // count
    d = rows // size
    middle, half, block = np.empty((rows, rows)), np.empty((rows, count)), np.empty((count, count))
    for piece in range(len(shape)):
        operator, matrix, factor = operators[shape[piece]], out[owner[piece]], scale[piece]
        for first in range(m):
            for second in range(first, m):
                for a in range(d):
                    for b in range(d):
                        packed = moments[entry_pairs[first * d + a, second * d + b], piece]
                        for i in range(size):
                            row, pairs = middle[a * size + i, b * size :], basis_pairs[i]
                            for j in range(size):
                                row[j] = packed[np.uint64(pairs[j])]
                np.dot(middle, operator, half)
                np.dot(operator.T, half, block)
                for i in range(count):
                    row = matrix[i * m + first, second:]
                    for j in range(count):
                        row[np.uint64(j * m)] += factor * block[i, j]
                    if first != second:
                        row = matrix[i * m + second, first:]
                        for j in range(count):
                            row[np.uint64(j * m)] += factor * block[j, i]
