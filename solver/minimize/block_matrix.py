"""A condensed matrix in small dense blocks, scaled so that its diagonal blocks are the identity."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import bsr_array, csc_array

from solver.arrays import Floats, Integers
from solver.minimize import block_kernels
from solver.minimize.cholesky import NotPositiveDefiniteError
from solver.minimize.kernels import cell_pattern
from solver.threads import each


class BlockMatrix:
    """Couples the block rows in each row of every array of `cell_rows`; −1 is no row.

    Add the cells' upper triangles to `entries` at their `positions`, then call `normalize`. From
    then on the matrix is I + U + Uᵀ = R⁻ᵀ A R⁻¹. Vectors have the `shape` (block rows, size).

    The rows come in parts with these `ends`. Only the last part is coupled to the others, so those
    can be swept at the same time.
    """

    def __init__(self, cell_rows: Sequence[Integers], ends: list[int], size: int) -> None:
        self.shape = count, size = ends[-1], size
        self._parts = list(pairwise([0, *ends]))
        columns, rows, positions = cell_pattern(cell_rows, count)
        self.positions = [
            block_kernels.entry_positions(part, places.reshape(len(part), -1), size)
            for part, places in zip(cell_rows, positions, strict=True)
        ]
        self._starts = np.searchsorted(rows, np.arange(count + 1)).astype(np.int32)
        self._columns = columns.astype(np.int32)
        self._blocks = np.zeros((len(columns), size, size))
        self._arrays = self._starts, self._columns, self._blocks, (0,) * size
        self.entries = self._blocks.reshape(-1)
        self.factors = np.zeros((count, size, size))

    def normalize(self, unused: Integers) -> None:
        """The rows and columns `unused` become those of the identity."""
        if len(unused):
            rows, within = np.divmod(unused, self.shape[1])
            used = np.ones(self.shape)
            used[rows, within] = 0
            self._blocks *= np.repeat(used, np.diff(self._starts), axis=0)[:, :, None]
            self._blocks *= used[self._columns, None, :]
            self._blocks[self._starts[rows], within, within] = 1
        if not block_kernels.normalize(self._starts, self._columns, self._blocks, self.factors):
            raise NotPositiveDefiniteError

    def scaled_forces(self, forces: Floats) -> Floats:
        """R⁻ᵀ forces."""
        scaled = forces.reshape(self.shape).copy()
        block_kernels.divide(self.factors, scaled, True)
        return scaled

    def unscaled_solution(self, solution: Floats) -> Floats:
        """R⁻¹ solution, flat."""
        unscaled = solution.reshape(self.shape).copy()
        block_kernels.divide(self.factors, unscaled, False)
        return unscaled.ravel()

    def smooth_first(self, right_side: Floats) -> tuple[Floats, Floats]:
        """A backward sweep of Gauss and Seidel from zero, and its residual."""
        solution, residual = right_side.copy(), np.zeros(self.shape)
        self._sweep(solution, solution, residual, forward=False)
        return solution, residual

    def smooth_last(self, right_side: Floats, start: Floats) -> tuple[Floats, Floats]:
        """A forward sweep from `start`, which is lost, and the matrix times its result."""
        solution, product = right_side.copy(), right_side.copy()
        self._sweep(start, solution, solution)
        # The sweep solved (I + Uᵀ) solution = right_side − U start.
        self._add_product(np.subtract(solution, start, out=start), product)
        return solution, product

    def __matmul__(self, vector: Floats) -> Floats:
        product, lower = vector.copy(), np.zeros(self.shape)
        self._add_product(vector, product)
        # With nothing to gather, a sweep subtracts Uᵀ vector.
        self._sweep(np.zeros(self.shape), vector, lower)
        return product - lower

    def _sweep(
        self, gathered: Floats, pivots: Floats, scattered: Floats, forward: bool = True
    ) -> None:
        *inner, border = self._parts
        shared = scattered[border[0] :]

        def sweep(part: tuple[int, int], spilled: Floats) -> None:
            order = (*part, 1) if forward else (part[1] - 1, part[0] - 1, -1)
            block_kernels.sweep(*self._arrays, order, gathered, pivots, scattered, spilled)

        if not forward:
            sweep(border, shared)
        each(sweep, inner, spills := np.zeros((len(inner), *shared.shape)))
        shared += spills.sum(axis=0)
        if forward:
            sweep(border, shared)

    def _add_product(self, vector: Floats, out: Floats) -> None:
        each(lambda rows: block_kernels.add_product(*self._arrays, rows, vector, out), self._parts)

    def upper(self) -> bsr_array:
        """U, without a copy."""
        rows = self.factors.shape[0] * self.shape[1]
        return bsr_array((self._blocks, self._columns, self._starts), (rows, rows))

    def lower_triangle(self) -> csc_array:
        """I + Uᵀ, with a pattern that is the same for all entries."""
        upper = self.upper().tocsr()
        rows = np.repeat(np.arange(upper.shape[0]), np.diff(upper.indptr))
        kept = upper.indices >= rows
        values = np.where(upper.indices == rows, 1.0, upper.data)[kept]
        starts = np.searchsorted(rows[kept], np.arange(upper.shape[0] + 1))
        return csc_array((values, upper.indices[kept], starts), upper.shape)
