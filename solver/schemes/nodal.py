"""Methods whose unknowns are the values of one polynomial a simplex at nodes."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from solver.arrays import Floats, Integers
from solver.mesh import Mesh
from solver.polynomials.nodes import Nodes
from solver.polynomials.piecewise import PiecewisePolynomial
from solver.polynomials.quadrature import times
from solver.polynomials.reference import derivative_matrices, trace_matrices
from solver.problems.data import Data
from solver.problems.problem import Problem
from solver.schemes.base import CellMaps, Scheme
from solver.schemes.coarse_space import CoarseSpace, hats_at_nodes
from solver.schemes.energy import PointValues
from solver.schemes.local_map import LocalMap
from solver.schemes.solution import Solution


class NodalScheme(Scheme):
    """Polynomials of degree k + 1 that agree at shared `nodes`, and their own gradient."""

    nodes: Nodes

    def __init__(self, problem: Problem, mesh: Mesh, k: int, data: Data | None = None) -> None:
        super().__init__(problem, mesh, k, data)
        self.cell_degree, self.gradient_degree = k + 1, k

    def interpolate(self, function: PiecewisePolynomial) -> Floats:
        return self.nodes.average(function)

    def solution(self, values: Floats, stresses: PointValues) -> Solution:
        function = self.nodes.function(values)
        side_values = function.traces(self.geometry)[0].with_degree(self.k)
        gradient = PiecewisePolynomial(self.dim, self._gradient(values))
        return Solution(function, function, side_values, gradient, self.project_stress(stresses))

    @cached_property
    def _gradient(self) -> LocalMap:
        reference = derivative_matrices(self.dim, self.cell_degree) @ self.nodes.basis
        return self._gradient_map(self._chain_rule(reference), self.nodes.numbers)

    def _cell_maps(self) -> Iterator[CellMaps]:
        return self._simplex_maps(self._gradient, self.nodes.basis, self.nodes.n_interior)

    def _trace_map(self, sides: Integers) -> LocalMap:
        outer = slice(self.nodes.n_interior, None)
        operators = trace_matrices(self.dim, self.cell_degree) @ self.nodes.basis[:, outer]
        dofs = self.nodes.numbers[self.geometry.mesh.side_cells[sides, 0], outer].copy()
        positions, ones = self.geometry.local_sides[sides, 0], np.ones(len(sides))
        return LocalMap(self.dim - 1, self.cell_degree, operators, positions, ones, dofs)

    def _coarse_space(self) -> Callable[[], CoarseSpace]:
        return partial(hats_at_nodes, self.geometry.mesh, self.nodes)

    def functional(self, on_cells: PiecewisePolynomial, on_sides: PiecewisePolynomial) -> Floats:
        geometry = self.geometry
        moments = on_cells.coefficients * geometry.volumes[:, None]
        weighted = on_sides.coefficients * geometry.areas[:, None]
        for position, trace in enumerate(trace_matrices(self.dim, self.cell_degree)):
            sides = geometry.local_sides[:, 0] == position
            moments[:, geometry.mesh.side_cells[sides, 0]] += weighted[:, sides] @ trace
        return self.nodes.sum(times(moments, self.nodes.basis))
