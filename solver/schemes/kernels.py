"""Compiled loops that apply each piece's operator without copying it.

An operator (d · size, local) maps the local unknowns of one component to the coefficients of its
d derivatives. Piece p uses `scale[p] * operators[shape[p]]` on the cell `owner[p]`.
"""

import numpy as np

from solver.arrays import Floats, Integers
from solver.compiled import kernel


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
    """Add scale · operatorᵀ M operator to the first local · m rows of the upper triangles `out`.

    M is stored by its symmetries: its entry for the matrix entries a, b and the basis functions
    i, j is `moments[entry_pairs[a, b], piece, basis_pairs[i, j]]`.
    """
    _, rows, count = operators.shape
    size = len(basis_pairs)
    d = rows // size
    m = len(entry_pairs) // d
    if size == 1:
        _add_constant_stiffness(operators, shape, scale, owner, moments, entry_pairs, out)
        return
    # Pieces with one operator go through BLAS together, as many as fit the cache.
    order, most = np.argsort(shape, kind="mergesort"), max(1, 8000 // rows**2)
    work = np.empty((3, most * max(rows, count) ** 2))
    start = 0
    while start < len(order):
        operator, run = operators[shape[order[start]]], 1
        while run < min(most, len(order) - start):
            if shape[order[start + run]] != shape[order[start]]:
                break
            run += 1
        pieces, start = order[start : start + run], start + run
        middle = work[0, : rows * run * rows].reshape(d, size, run, d, size)
        half = work[1, : rows * run * count]
        blocks = work[2, : count * run * count].reshape(count, run, count)
        for first in range(m):
            for second in range(first, m):
                pairs = entry_pairs[first * d : (first + 1) * d, second * d : (second + 1) * d]
                _unpack(moments, pairs, basis_pairs, pieces, middle)
                np.dot(middle.reshape(rows * run, rows), operator, half.reshape(rows * run, count))
                np.dot(operator.T, half.reshape(rows, -1), blocks.reshape(count, -1))
                _add_blocks(blocks, pieces, scale, owner, first, second, m, out)


@kernel
def _add_constant_stiffness(
    operators: Floats,
    shape: Integers,
    scale: Floats,
    owner: Integers,
    moments: Floats,
    entry_pairs: Integers,
    out: Floats,
) -> None:
    """The same for constant images, whose matrices are too small to repay a call of BLAS."""
    _, d, count = operators.shape
    m = len(entry_pairs) // d
    for piece in range(len(shape)):
        for first, a, second, b in np.ndindex(m, d, m, d):
            weight = scale[piece] * moments[entry_pairs[first * d + a, second * d + b], piece, 0]
            for i in range(count):
                factor = weight * operators[shape[piece], a, i]
                for j in range(i, count):
                    entry = factor * operators[shape[piece], b, j]
                    out[owner[piece], i * m + first, j * m + second] += entry


@kernel
def _unpack(
    moments: Floats, entry_pairs: Integers, basis_pairs: Integers, pieces: Integers, out: Floats
) -> None:
    d, size, run, _, _ = out.shape
    for r in range(run):
        for a in range(d):
            for b in range(d):
                pair, piece = np.uint64(entry_pairs[a, b]), np.uint64(pieces[r])
                for i in range(size):
                    for j in range(size):
                        out[a, i, r, b, j] = moments[pair, piece, np.uint64(basis_pairs[i, j])]


@kernel
def _add_blocks(
    blocks: Floats,
    pieces: Integers,
    scale: Floats,
    owner: Integers,
    first: int,
    second: int,
    m: int,
    out: Floats,
) -> None:
    """Add the coupling of two components to the upper triangles of `out`."""
    count, run, _ = blocks.shape
    for r in range(run):
        cell, factor = np.uint64(owner[pieces[r]]), scale[pieces[r]]
        for i in range(count):
            for j in range(i, count):
                row, column = np.uint64(i * m), np.uint64(j * m)
                out[cell, row + np.uint64(first), column + np.uint64(second)] += (
                    factor * blocks[i, r, np.uint64(j)]
                )
                if first != second:
                    out[cell, row + np.uint64(second), column + np.uint64(first)] += (
                        factor * blocks[np.uint64(j), r, i]
                    )
