"""Nonconforming Crouzeix–Raviart elements."""

import numpy as np

from solver.arrays import Floats, Mask
from solver.mesh import Mesh
from solver.polynomials.nodes import Nodes
from solver.problems.problem import Problem
from solver.schemes.base import METHODS
from solver.schemes.nodal import NodalScheme
from solver.schemes.traits import Traits


@METHODS.add("crouzeix-raviart")
class CrouzeixRaviart(NodalScheme):
    """Piecewise affine functions that are continuous at the midpoints of sides."""

    traits = Traits()

    def __init__(self, problem: Problem, mesh: Mesh, k: int) -> None:
        super().__init__(problem, mesh, 0)
        midpoints = (1 - np.eye(self.dim + 1)) / self.dim
        self.nodes = Nodes(1, midpoints, self.geometry.mesh.cell_sides)

    @property
    def fixed(self) -> Mask:
        return self.data.fixed.T.copy()

    def prescribed(self) -> Floats:
        return self.data.dirichlet.project(0).means.T.copy()
