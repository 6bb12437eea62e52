"""The linear system of a Newton step, with the cells' private unknowns condensed."""

from collections.abc import Iterable

import numpy as np

from solver.arrays import Floats
from solver.minimize.cholesky import NotPositiveDefiniteError, SparseCholesky
from solver.minimize.kernels import condense, lower_pattern, substitute_backward, substitute_forward
from solver.schemes.energy import DiscreteEnergy


class LinearSystem:
    """The form Σ ∫ image(v) : H image(w) on the free unknowns, for changing tensors H.

    The pattern, its ordering and the place of every local entry are found once.
    """

    def __init__(self, energy: DiscreteEnergy) -> None:
        self.factorizations = 0
        self._energy = energy
        m = energy.load.shape[1]
        self._unknowns, self._eliminated, shared = [], [], []
        free = ~energy.fixed.ravel()
        for block in energy.blocks:
            unknowns = (block.dofs[:, :, None] * m + np.arange(m)).reshape(len(block.dofs), -1)
            private = block.n_private * m
            free[unknowns[:, :private]] = False
            shared.append(unknowns[:, private:])
            self._unknowns.append(unknowns)
            self._eliminated.append(np.empty((len(unknowns), private, unknowns.shape[1])))
        self._shared = np.flatnonzero(free)
        rows = np.where(free, np.cumsum(free) - 1, -1)

        counts = np.concatenate([[0], *(np.full(len(part), part.shape[1]) for part in shared)])
        cell_rows = np.concatenate([rows[part.ravel()] for part in shared])
        *pattern, positions = lower_pattern(np.cumsum(counts), cell_rows, len(self._shared))
        ends = np.cumsum([part.size * (part.shape[1] + 1) // 2 for part in shared])
        self._positions = np.split(positions, ends[:-1])
        self._cholesky = SparseCholesky(pattern[0], pattern[1], len(self._shared))

    def factorize(self, hessians: Iterable[Floats]) -> None:
        """Assemble and factorise, from one tensor field for each term."""
        self.factorizations += 1
        remaining = iter(hessians)
        self._cholesky.entries[:] = 0
        parts = zip(self._energy.blocks, self._eliminated, self._positions, strict=True)
        for block, eliminated, positions in parts:
            cells, _, local = eliminated.shape
            matrices = np.zeros((cells, local, local))
            for term in block.terms:
                term.add_stiffness(next(remaining), matrices)
            if not condense(matrices, eliminated, positions, self._cholesky.entries):
                raise NotPositiveDefiniteError
        self._cholesky.factorize()

    def solve(self, forces: Floats) -> Floats:
        """The change of the unknowns (N, m) that balances `forces`; zero where they are fixed."""
        vector = forces.flatten()
        for eliminated, unknowns in zip(self._eliminated, self._unknowns, strict=True):
            substitute_forward(eliminated, unknowns, vector)
        vector[self._shared] = self._cholesky.solve(vector[self._shared])
        vector[self._energy.fixed.ravel()] = 0
        for eliminated, unknowns in zip(self._eliminated, self._unknowns, strict=True):
            substitute_backward(eliminated, unknowns, vector)
        return vector.reshape(forces.shape)
