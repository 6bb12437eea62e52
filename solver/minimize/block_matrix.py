"""A condensed matrix in small dense blocks, scaled so that its diagonal blocks are the identity."""

from functools import partial
from itertools import pairwise

import numpy as np
from scipy.sparse import bsr_array, csc_array

from solver.arrays import Floats, Integers
from solver.minimize import block_kernels
from solver.minimize.cell_matrices import CellMatrices, CellRows, lower_pattern
from solver.minimize.cholesky import NotPositiveDefiniteError
from solver.threads import each


class BlockMatrix:
    """The sum A of matrices of `cells`, whose rows are block rows.

    After `assemble` it is I + U + Uᵀ = R⁻ᵀ A R⁻¹. Vectors have the `shape` (block rows, size).

    The rows come in parts with these `ends`. Only the last part is coupled to the others, so those
    can be swept at the same time.
    """

    def __init__(self, cells: CellRows, ends: list[int], size: int) -> None:
        self.shape = count, size = cells.size, size
        self.parts = list(pairwise([0, *ends]))
        self._cells, self._pattern = cells, lower_pattern(cells)
        columns, rows = self._pattern.rows, self._pattern.columns
        self._starts = np.searchsorted(rows, np.arange(count + 1)).astype(np.int32)
        self._columns = columns.astype(np.int32)
        self._blocks = np.empty((len(columns), size, size))
        self._arrays = self._starts, self._columns, self._blocks, (0,) * size
        self.factors = np.zeros((count, size, size))

    def assemble(self, matrices: CellMatrices, unused: Integers) -> None:
        """The rows and columns `unused` become those of the identity."""
        cells = self._cells, self._pattern, matrices
        each(partial(block_kernels.assemble, *self._arrays, *cells), self.parts)
        if len(unused):
            rows, within = np.divmod(unused, self.shape[1])
            used = np.ones(self.shape)
            used[rows, within] = 0
            self._blocks *= np.repeat(used, np.diff(self._starts), axis=0)[:, :, None]
            self._blocks *= used[self._columns, None, :]
            self._blocks[self._starts[rows], within, within] = 1
        inverses = np.empty_like(self.factors)
        arrays = *self._arrays, self.factors, inverses
        if not all(each(partial(block_kernels.factorize_diagonal, *arrays), self.parts)):
            raise NotPositiveDefiniteError
        each(partial(block_kernels.normalize, *self._arrays, inverses), self.parts)
        self._inverses = inverses

    def scaled_forces(self, forces: Floats) -> Floats:
        """R⁻ᵀ forces."""
        return (forces.reshape(self.shape)[:, None] @ self._inverses)[:, 0]

    def unscaled_solution(self, solution: Floats) -> Floats:
        """R⁻¹ solution, flat."""
        return (self._inverses @ solution.reshape(*self.shape, 1)).ravel()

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
        *inner, border = self.parts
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
        each(lambda rows: block_kernels.add_product(*self._arrays, rows, vector, out), self.parts)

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
