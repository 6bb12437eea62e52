"""Sparse Cholesky factorisation. This is the only module that knows CHOLMOD."""

import numpy as np
from cvxopt import cholmod, matrix, spmatrix

from solver.arrays import Floats, Integers


class NotPositiveDefiniteError(ArithmeticError):
    """A pivot was not positive."""


class SparseCholesky:
    """Factorises matrices with one pattern: `rows` ≥ `columns`, sorted by column and then row.

    Write a matrix into `entries`, then call `factorize`.
    """

    def __init__(self, rows: Integers, columns: Integers, size: int) -> None:
        self._matrix = spmatrix(1.0, matrix(rows), matrix(columns), (size, size))
        self._factor = cholmod.symbolic(self._matrix)
        self._entries = matrix(0.0, (len(rows), 1))
        self.entries: Floats = np.asarray(self._entries)[:, 0]

    def factorize(self) -> None:
        self._matrix.V = self._entries
        try:
            cholmod.numeric(self._matrix, self._factor)
        except ArithmeticError as error:
            raise NotPositiveDefiniteError from error

    def solve(self, right_side: Floats) -> Floats:
        if not len(right_side):
            return right_side
        solution = matrix(right_side)
        cholmod.solve(self._factor, solution)
        return np.asarray(solution)[:, 0]
