"""The linear system of a Newton step, with the cells' private unknowns condensed."""

from collections.abc import Iterable

import numpy as np

from solver.arrays import Floats
from solver.minimize.cholesky import NotPositiveDefiniteError
from solver.minimize.kernels import condense, substitute_backward, substitute_forward
from solver.minimize.shared_system import choose_solver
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
        self.solver, self._shared, self._positions = choose_solver(energy, shared, free)

    def factorize(self, hessians: Iterable[Floats]) -> None:
        """Assemble and factorise, from one tensor field for each term."""
        self.factorizations += 1
        remaining = iter(hessians)
        self.solver.entries[:] = 0
        parts = zip(self._energy.blocks, self._eliminated, self._positions, strict=True)
        for block, eliminated, positions in parts:
            cells, _, local = eliminated.shape
            matrices = np.zeros((cells, local, local))
            for term in block.terms:
                term.add_stiffness(next(remaining), matrices)
            if not condense(matrices, eliminated, positions, self.solver.entries):
                raise NotPositiveDefiniteError
        self.solver.factorize()

    def solve(self, forces: Floats, negligible: float = 0.0) -> Floats:
        """The change of the unknowns (N, m) that balances `forces`; zero where they are fixed.

        An iterative solver may stop once the form of its error is `negligible`.
        """
        vector = forces.flatten()
        for eliminated, unknowns in zip(self._eliminated, self._unknowns, strict=True):
            substitute_forward(eliminated, unknowns, vector)
        vector[self._shared] = self.solver.solve(vector[self._shared], negligible)
        vector[self._energy.fixed.ravel()] = 0
        for eliminated, unknowns in zip(self._eliminated, self._unknowns, strict=True):
            substitute_backward(eliminated, unknowns, vector)
        return vector.reshape(forces.shape)
