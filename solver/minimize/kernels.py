"""Compiled loops of static condensation.

A cell's matrix has its private unknowns first. Elimination leaves their rows as those of D Lᵀ in
the factorisation L D Lᵀ, and the Schur complement in the upper triangle of the rest.
"""

from collections.abc import Sequence

import numpy as np

from solver.arrays import Floats, Integers
from solver.compiled import kernel


def cell_pattern(
    cell_rows: Sequence[Integers], size: int
) -> tuple[Integers, Integers, list[Integers]]:
    """`lower_pattern` for arrays (C, count) of cells' rows, with the positions split likewise."""
    counts = np.concatenate([[0], *(np.full(len(part), part.shape[1]) for part in cell_rows)])
    every_row = np.concatenate([part.ravel() for part in cell_rows])
    rows, columns, positions = lower_pattern(np.cumsum(counts), every_row, size)
    ends = np.cumsum([part.size * (part.shape[1] + 1) // 2 for part in cell_rows])
    return rows, columns, np.split(positions, ends[:-1])


@kernel
def lower_pattern(
    starts: Integers, rows: Integers, size: int
) -> tuple[Integers, Integers, Integers]:
    """The pattern that couples all `rows[starts[c]:starts[c + 1]]` of each cell c; −1 is no row.

    Returns the rows and columns of its lower triangle, sorted by column, and for each cell's
    upper triangle, row by row, the position of every entry among those, or −1.
    """
    first_use = np.zeros(size + 2, dtype=np.int64)
    for row in rows:
        if row >= 0:
            first_use[row + 2] += 1
    first_use = np.cumsum(first_use)
    users, places = np.empty(first_use[-1], np.int64), np.empty(first_use[-1], np.int64)
    offsets = np.zeros(len(starts), dtype=np.int64)
    for cell in range(len(starts) - 1):
        count = starts[cell + 1] - starts[cell]
        offsets[cell + 1] = offsets[cell] + count * (count + 1) // 2
        for place in range(count):
            row = rows[starts[cell] + place]
            if row >= 0:
                users[first_use[row + 1]], places[first_use[row + 1]] = cell, place
                first_use[row + 1] += 1

    # Visiting the rows in order fills each column in order. The first sweep only counts.
    ends, positions = np.zeros(size + 1, np.int64), np.full(offsets[-1], -1, np.int64)
    pattern = np.empty((2, 0), np.int64)
    for sweep in range(2):
        last_row = np.full(size, -1, np.int64)
        for row in range(size):
            for use in range(first_use[row], first_use[row + 1]):
                cell, place = users[use], places[use]
                count = starts[cell + 1] - starts[cell]
                for other in range(count):
                    column = rows[starts[cell] + other]
                    if not 0 <= column <= row:
                        continue
                    if last_row[column] != row:
                        last_row[column] = row
                        ends[column + 1 - sweep] += 1
                    if sweep:
                        i, j, position = min(place, other), max(place, other), ends[column] - 1
                        positions[offsets[cell] + i * count - i * (i + 1) // 2 + j] = position
                        pattern[0, position], pattern[1, position] = row, column
        if not sweep:
            ends = np.cumsum(ends)
            pattern = np.empty((2, ends[-1]), np.int64)
    return pattern[0], pattern[1], positions


@kernel
def condense(matrices: Floats, eliminated: Floats, positions: Integers, entries: Floats) -> bool:
    """Eliminate into `eliminated` (C, private, local) and add the rest to `entries`.

    Returns False at a pivot that is not positive.
    """
    cells, private, local = eliminated.shape
    position = 0
    for cell in range(cells):
        matrix = matrices[cell]
        for i in range(local):
            row = matrix[i, i:]
            for pivot in range(min(i, private)):
                source = eliminated[cell, pivot, i:]
                factor = source[0] / eliminated[cell, pivot, pivot]
                for j in range(len(row)):
                    row[j] -= factor * source[j]
            if i < private:
                if not 0 < row[0] < np.inf:
                    return False
                target = eliminated[cell, i, i:]
                for j in range(len(row)):
                    target[j] = row[j]
                continue
            for j in range(len(row)):
                if positions[position] >= 0:
                    entries[positions[position]] += row[j]
                position += 1
    return True


@kernel
def substitute_forward(eliminated: Floats, unknowns: Integers, vector: Floats) -> None:
    """Apply L⁻¹ to the entries `unknowns` (C, local) of `vector`."""
    cells, private, local = eliminated.shape
    for cell in range(cells):
        for i in range(private):
            factor = vector[unknowns[cell, i]] / eliminated[cell, i, i]
            for j in range(i + 1, local):
                vector[np.uint64(unknowns[cell, j])] -= factor * eliminated[cell, i, j]


@kernel
def substitute_backward(eliminated: Floats, unknowns: Integers, vector: Floats) -> None:
    """Solve for the private entries of `vector`, given its shared ones."""
    cells, private, local = eliminated.shape
    for cell in range(cells):
        for i in range(private - 1, -1, -1):
            total = vector[unknowns[cell, i]]
            for j in range(i + 1, local):
                total -= eliminated[cell, i, j] * vector[np.uint64(unknowns[cell, j])]
            vector[unknowns[cell, i]] = total / eliminated[cell, i, i]
