"""The linear system of a Newton step, with the cells' private unknowns condensed."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Integers, triangle_size
from solver.minimize.cell_matrices import CellMatrices
from solver.minimize.cholesky import NotPositiveDefiniteError
from solver.minimize.families import families
from solver.minimize.kernels import (
    condense,
    substitute_backward,
    substitute_forward,
)
from solver.minimize.shared_system import choose_solver
from solver.schemes.energy import Block, DiscreteEnergy
from solver.threads import each, together


class _Condensed(NamedTuple):
    """The `eliminated` rows of a family's models, and each cell's model and `unknowns`."""

    eliminated: Floats
    kinds: Integers
    unknowns: Integers


class LinearSystem:
    """The form Σ ∫ image(v) : H image(w) on the free unknowns, for changing tensors H.

    The pattern, its ordering and the place of every local entry are found once. Its `terms` are the
    energy's; if that `is_quadratic`, they hold only one of the cells that are alike.
    """

    def __init__(self, energy: DiscreteEnergy, is_quadratic: bool = False) -> None:
        self.factorizations = 0
        self._fixed, m = energy.fixed.ravel(), energy.load.shape[1]
        self._families = families(energy.blocks, is_quadratic)
        self.terms = [
            t for family in self._families for block in family.models for t in block.terms
        ]
        self._condensed: list[_Condensed] = []
        free, shared, starts, total = ~self._fixed, [], [], 0
        for dofs, n_private, kinds, *_ in self._families:
            unknowns = (dofs[:, :, None] * m + np.arange(m)).reshape(len(dofs), -1)
            private, local, models = n_private * m, unknowns.shape[1], kinds.max() + 1
            free[unknowns[:, :private]] = False
            shared.append(unknowns[:, private:])
            starts.append(total + kinds * triangle_size(local - private))
            total += models * triangle_size(local - private)
            self._condensed.append(_Condensed(np.empty((models, private, local)), kinds, unknowns))
        self._complements = CellMatrices(np.concatenate(starts), np.empty(total))
        blocks = [block for family in self._families for block in family.blocks]
        self.solver, self._shared = choose_solver(energy, blocks, shared, free, is_quadratic)

    def factorize(self, hessians: Iterable[Floats]) -> None:
        """Assemble and factorise, from one tensor field for each of the `terms`."""
        self.factorizations += 1
        remaining, unwritten, tasks = iter(hessians), self._complements.entries, []
        for family, (eliminated, _, _) in zip(self._families, self._condensed, strict=True):
            size = triangle_size(eliminated.shape[2] - eliminated.shape[1])
            for block in family.models:
                count, tensors = len(block.dofs), [next(remaining) for _ in block.terms]
                complements = unwritten[: count * size].reshape(count, size)
                tasks.append(partial(_condense, block, tensors, eliminated[:count], complements))
                eliminated, unwritten = eliminated[count:], unwritten[count * size :]
        together(*tasks)
        self.solver.factorize(self._complements)

    def solve(self, forces: Floats, negligible: float = 0.0) -> Floats:
        """The change of the unknowns (N, m) that balances `forces`; zero where they are fixed.

        An iterative solver may stop once the form of its error is `negligible`.
        """
        vector = forces.flatten()
        for condensed in self._condensed:
            substitute_forward(*condensed, vector)
        vector[self._shared] = self.solver.solve(vector[self._shared], negligible)
        vector[self._fixed] = 0
        each(lambda condensed: substitute_backward(*condensed, vector), self._condensed)
        return vector.reshape(forces.shape)


def _condense(
    block: Block, hessians: list[Floats], eliminated: Floats, complements: Floats
) -> None:
    cells, _, local = eliminated.shape
    matrices = np.zeros((cells, triangle_size(local)))
    for term, hessian in zip(block.terms, hessians, strict=True):
        term.add_stiffness(hessian, matrices)
    if not condense(matrices, eliminated, complements):
        raise NotPositiveDefiniteError
