"""Compiled loops over a symmetric matrix of square blocks, of which the upper triangle is stored.

Block row i holds `blocks[starts[i]:starts[i + 1]]`, in the block `columns` that ascend from i. The
length of the tuple `width` is the blocks' size, which the compiler thereby knows.
"""

import numpy as np

from solver.arrays import Floats, Integers
from solver.compiled import kernel

Width = tuple[int, ...]


@kernel
def entry_positions(rows: Integers, block_positions: Integers, size: int) -> Integers:
    """Where each entry of the cells' upper triangles lies among the blocks' entries, or −1.

    `rows` (C, count) are the cells' block rows, and `block_positions` (C, ·) the positions of the
    blocks in their upper triangles.
    """
    cells, count = rows.shape
    local = count * size
    positions = np.empty(cells * local * (local + 1) // 2, np.int64)
    written = 0
    for cell in range(cells):
        for i in range(count):
            for a in range(size):
                for j in range(i, count):
                    block = block_positions[cell, i * count - i * (i + 1) // 2 + j]
                    transposed = rows[cell, i] > rows[cell, j]
                    for b in range(a if i == j else 0, size):
                        within = b * size + a if transposed else a * size + b
                        positions[written] = block * size * size + within if block >= 0 else -1
                        written += 1
    return positions


@kernel
def normalize(starts: Integers, columns: Integers, blocks: Floats, factors: Floats) -> bool:
    """Turn A into R⁻ᵀ A R⁻¹, where Rᵀ R is its block diagonal. R goes to `factors`.

    The diagonal blocks, which are then the identity, are set to zero. Returns False at a pivot
    that is not positive.
    """
    size = blocks.shape[1]
    for row in range(len(factors)):
        R, diagonal = factors[row], blocks[starts[row]]
        for a in range(size):
            for b in range(a, size):
                rest = diagonal[a, b]
                for c in range(a):
                    rest -= R[c, a] * R[c, b]
                if a == b and not 0 < rest < np.inf:
                    return False
                R[a, b] = np.sqrt(rest) if a == b else rest / R[a, a]
        diagonal[:] = 0
    for row in range(len(factors)):
        for position in range(starts[row] + 1, starts[row + 1]):
            block, left, right = blocks[position], factors[row], factors[columns[position]]
            for a in range(size):
                for c in range(a):
                    for b in range(size):
                        block[a, b] -= left[c, a] * block[c, b]
                inverse = 1 / left[a, a]
                for b in range(size):
                    block[a, b] *= inverse
            for b in range(size):
                for c in range(b):
                    for a in range(size):
                        block[a, b] -= block[a, c] * right[c, b]
                inverse = 1 / right[b, b]
                for a in range(size):
                    block[a, b] *= inverse
    return True


@kernel
def divide(factors: Floats, vector: Floats, transposed: bool) -> None:
    """Multiply `vector` (rows, size) by R⁻¹ or R⁻ᵀ."""
    size = vector.shape[1]
    for row in range(len(vector)):
        for step in range(size):
            a = step if transposed else size - 1 - step
            for b in range(a) if transposed else range(a + 1, size):
                entry = factors[row, b, a] if transposed else factors[row, a, b]
                vector[row, a] -= entry * vector[row, b]
            vector[row, a] /= factors[row, a, a]


@kernel
def scaled_rows(factors: Floats, starts: Integers, blocks: Floats) -> Floats:
    """R times the `blocks` of any matrix with the same block rows."""
    scaled = np.zeros_like(blocks)
    for row in range(len(factors)):
        for position in range(starts[row], starts[row + 1]):
            for a in range(blocks.shape[1]):
                for b in range(a, blocks.shape[1]):
                    for c in range(blocks.shape[2]):
                        scaled[position, a, c] += factors[row, a, b] * blocks[position, b, c]
    return scaled


@kernel
def sweep(
    starts: Integers,
    columns: Integers,
    blocks: Floats,
    width: Width,
    order: tuple[int, int, int],
    gathered: Floats,
    pivots: Floats,
    scattered: Floats,
    spilled: Floats,
) -> None:
    """For each row i in `range(*order)`, with U the blocks beside the diagonal:

    pivots_i −= (U gathered)_i, and then scattered −= (row i of U)ᵀ pivots_i.

    With some of the vectors the same, these are the sweeps of Gauss and Seidel. `spilled` stands in
    for as many last rows of `scattered` as it has.
    """
    size, border = len(width), np.uint64(len(scattered) - len(spilled))
    for row in range(order[0], order[1], order[2]):
        i, first, last = np.uint64(row), starts[row] + 1, starts[row + 1]
        if order[2] > 0:
            for position in range(np.uint64(first), np.uint64(last)):
                for a in range(size):
                    pivots[i, a] -= _row_product(blocks, position, a, gathered, columns, width)
        else:  # Memory is read three times faster in one direction than to and fro.
            for position in range(last - 1, first - 1, -1):
                for a in range(size - 1, -1, -1):
                    pivots[i, a] -= _row_product(blocks, position, a, gathered, columns, width)
        for position in range(np.uint64(first), np.uint64(last)):
            j = np.uint64(columns[position])
            for b in range(size):
                total = 0.0
                for a in range(size):
                    total += blocks[position, a, b] * pivots[i, a]
                if j < border:
                    scattered[j, b] -= total
                else:
                    spilled[j - border, b] -= total


@kernel
def _row_product(
    blocks: Floats, position: int, a: int, vector: Floats, columns: Integers, width: Width
) -> float:
    block, total = np.uint64(position), 0.0
    for b in range(len(width)):
        total += blocks[block, np.uint64(a), b] * vector[np.uint64(columns[block]), b]
    return total


@kernel
def add_product(
    starts: Integers,
    columns: Integers,
    blocks: Floats,
    width: Width,
    rows: tuple[int, int],
    vector: Floats,
    out: Floats,
) -> None:
    """out += U vector, in `range(*rows)`."""
    for row in range(rows[0], rows[1]):
        for position in range(np.uint64(starts[row] + 1), np.uint64(starts[row + 1])):
            for a in range(len(width)):
                out[row, a] += _row_product(blocks, position, a, vector, columns, width)
