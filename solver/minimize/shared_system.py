"""The solver for the unknowns that cells share, chosen by their number and the dimension."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.arrays import Integers, Mask
from solver.minimize.block_matrix import BlockMatrix
from solver.minimize.cholesky import SparseCholesky
from solver.minimize.coarse_correction import CoarseCorrection
from solver.minimize.iterative import IterativeSolver
from solver.minimize.kernels import cell_pattern
from solver.schemes.coarse_space import CoarseSpace
from solver.schemes.energy import DiscreteEnergy

# Only 3D energies have a coarse space. In 2D, the factorisation grows little faster than its rows.
MIN_ITERATIVE_ROWS = 50_000
# A matrix that serves one solve repays its analysis and its factorisation the least.
_SOONER_IF_QUADRATIC = 10
# The parts of a matrix that threads can sweep. Their number must not depend on the threads'.
_PARTS = 4


class SharedSystem(NamedTuple):
    """The `solver`'s rows are these `unknowns`.

    For each family of cells, `positions` says where their upper triangles go among its entries.
    """

    solver: SparseCholesky | IterativeSolver
    unknowns: Integers
    positions: list[Integers]


def choose_solver(
    energy: DiscreteEnergy, shared: Sequence[Integers], free: Mask, is_quadratic: bool
) -> SharedSystem:
    """`shared` are the unknowns (C, count) of each family; `free` marks those to solve for."""
    weight = _SOONER_IF_QUADRATIC if is_quadratic else 1
    if energy.coarse_space and weight * np.count_nonzero(free) >= MIN_ITERATIVE_ROWS:
        space, m = energy.coarse_space(), energy.load.shape[1]
        if all(_is_grouped(part - space.first * m, space.group_size * m) for part in shared):
            return _iterative(space, m, shared, free)
    unknowns, row = np.flatnonzero(free), np.where(free, np.cumsum(free) - 1, -1)
    rows, columns, positions = cell_pattern([row[part] for part in shared], len(unknowns))
    return SharedSystem(SparseCholesky(rows, columns, len(unknowns)), unknowns, positions)


def _is_grouped(unknowns: Integers, size: int) -> bool:
    if unknowns.shape[1] % size or (unknowns < 0).any():
        return False
    groups = unknowns.reshape(-1, size)
    return np.array_equal(groups, groups[:, :1] // size * size + np.arange(size))


def _iterative(space: CoarseSpace, m: int, shared: Sequence[Integers], free: Mask) -> SharedSystem:
    """A block row holds all components of a group of unknowns, unless all of them are fixed."""
    first, size = space.first * m, space.group_size * m
    cell_groups = [(part[:, ::size] - first) // size for part in shared]
    is_needed = np.count_nonzero(free[first:].reshape(-1, size), axis=1) > 0
    groups, ends = _in_parts(np.concatenate([part.ravel() for part in cell_groups]), is_needed)
    row = np.full(len(is_needed), -1)
    row[groups] = np.arange(len(groups))

    matrix = BlockMatrix([row[part] for part in cell_groups], ends, size)
    unknowns = (first + groups[:, None] * size + np.arange(size)).ravel()
    unused = np.flatnonzero(~free[unknowns])
    hats = space.hats[unknowns[::m] // m - space.first]
    coarse = CoarseCorrection(matrix, hats, space.points, m, unused)
    return SharedSystem(IterativeSolver(matrix, coarse, unused), unknowns, matrix.positions)


def _in_parts(uses: Integers, is_needed: Mask) -> tuple[Integers, list[int]]:
    """The needed groups part by part, and the parts' ends. The last is what the others share.

    A part is a stretch of the cells' `uses`, in whose order neighbours lie close in memory.
    """
    places, first = np.arange(len(uses)), np.full(len(is_needed), len(uses))
    last = np.full(len(is_needed), -1)
    np.minimum.at(first, uses, places)
    np.maximum.at(last, uses, places)
    groups = uses[(first[uses] == places) & is_needed[uses]]
    begins, ends = (place[groups] * _PARTS // len(uses) for place in (first, last))
    part = np.where(begins == ends, begins, _PARTS)
    counts = np.bincount(part, minlength=_PARTS + 1)
    return groups[np.argsort(part, kind="stable")], np.cumsum(counts).tolist()
