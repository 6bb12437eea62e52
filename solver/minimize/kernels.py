"""Compiled loops of static condensation.

A cell's matrix has its private unknowns first. Elimination leaves their rows as those of D Lᵀ in
the factorisation L D Lᵀ, and the Schur complement in the upper triangle of the rest.
"""

from collections.abc import Sequence

import numpy as np

from solver.arrays import Floats, Integers
from solver.compiled import kernel

_LANES = 32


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
def condense(matrices: Floats, eliminated: Floats, complements: Floats) -> bool:
    """Fill `eliminated` (C, private, local), and `complements` with upper triangles, row by row.

    Returns False at a pivot that is not positive. The rows are too short for the processor's
    vectors, so those run across the cells.
    """
    cells, private, local = eliminated.shape
    rows, factors = np.empty((private + 1, local, _LANES)), np.empty((private, _LANES))
    total = np.empty(_LANES)
    for first in range(0, cells, _LANES):
        lanes, written = min(_LANES, cells - first), 0
        for i in range(local):
            pivots = min(i, private)
            for pivot in range(pivots):
                for c in range(lanes):
                    factors[pivot, c] = rows[pivot, i, c] / rows[pivot, pivot, c]
            for j in range(i, local):
                for c in range(lanes):
                    total[c] = matrices[np.uint64(first + c), np.uint64(i), np.uint64(j)]
                for pivot in range(pivots):
                    for c in range(lanes):
                        total[c] -= factors[pivot, c] * rows[pivot, np.uint64(j), c]
                for c in range(lanes):
                    rows[np.uint64(pivots), np.uint64(j), c] = total[c]
            for c in range(lanes):
                row = rows[pivots, i:, c]
                if i < private and not 0 < row[0] < np.inf:
                    return False
                out = (
                    eliminated[first + c, i, i:]
                    if i < private
                    else complements[first + c, written:]
                )
                for j in range(len(row)):
                    out[j] = row[j]
            written += (local - i) * (i >= private)
    return True


@kernel
def add_complements(
    complements: Floats, kinds: Integers, positions: Integers, entries: Floats
) -> None:
    """Add `complements[kinds]` at the `positions`, unless they are −1."""
    count = complements.shape[1]
    for cell in range(len(kinds)):
        own, places = complements[kinds[cell]], positions[cell * count : (cell + 1) * count]
        for i in range(count):
            if places[i] >= 0:
                entries[np.uint64(places[i])] += own[i]


@kernel
def substitute_forward(
    eliminated: Floats, kinds: Integers, unknowns: Integers, vector: Floats
) -> None:
    """Apply L⁻¹ of `eliminated[kinds]` to the entries `unknowns` (C, local) of `vector`."""
    _, private, local = eliminated.shape
    changes = np.empty(local)
    for cell in range(len(kinds)):
        rows, own = eliminated[kinds[cell]], unknowns[cell]
        changes[:] = 0.0
        for i in range(private):
            factor = (vector[own[i]] + changes[i]) / rows[i, i]
            for j in range(np.uint64(i + 1), np.uint64(local)):
                changes[j] -= factor * rows[i, j]
        for j in range(local):
            vector[np.uint64(own[j])] += changes[j]


@kernel
def substitute_backward(
    eliminated: Floats, kinds: Integers, unknowns: Integers, vector: Floats
) -> None:
    """Solve for the private entries of `vector`, given its shared ones."""
    _, private, local = eliminated.shape
    values = np.empty(local)
    for cell in range(len(kinds) - 1, -1, -1):  # Like the rows, so that memory is read one way.
        rows, own = eliminated[kinds[cell]], unknowns[cell]
        for j in range(local):
            values[j] = vector[np.uint64(own[j])]
        for i in range(private - 1, -1, -1):
            total = values[i]
            for j in range(np.uint64(i + 1), np.uint64(local)):
                total -= rows[i, j] * values[j]
            vector[own[i]] = values[i] = total / rows[i, i]
