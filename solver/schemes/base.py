"""What all methods share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from solver.arrays import Floats, Integers, Mask
from solver.densities import PLaplace
from solver.densities.base import quadrature_power
from solver.mesh import Mesh
from solver.polynomials.basis import basis_size
from solver.polynomials.geometry import Geometry, blocks
from solver.polynomials.piecewise import PiecewisePolynomial
from solver.polynomials.quadrature import Rule, gauss_rule, power_rule
from solver.problems.data import Data
from solver.problems.problem import Problem
from solver.schemes.energy import Block, DiscreteEnergy, Guess, PointValues
from solver.schemes.solution import Solution
from solver.schemes.term import LocalMap, Role, Term


class Scheme(ABC):
    """A method on one mesh. Its unknowns are `values` (N, m); its potential has degree k + 1."""

    cell_degree: int
    gradient_degree: int

    def __init__(self, problem: Problem, mesh: Mesh, k: int) -> None:
        self.problem = problem
        self.mesh = mesh
        self.k = k
        self.dim = mesh.dim
        self.quadrature = quadrature_power(problem.density)
        self.geometry = Geometry(mesh.subdivision.simplices)
        self.data = Data(problem, self.geometry, k)

    @property
    def ndof(self) -> int:
        return int(np.count_nonzero(~self.fixed))

    @cached_property
    def rule(self) -> Rule:
        """The rule for W(G v), exact for G v to the power `quadrature`."""
        return power_rule(self.dim, self.gradient_degree, self.quadrature)

    @cached_property
    def energy(self) -> DiscreteEnergy:
        load, constant = self.data.load.project(self.cell_degree), 0.0
        if quadratic := self.problem.quadratic:
            target = self.data.target
            load.coefficients[:] += 2 * quadratic.weight * target.project(load.degree).coefficients
            constant = quadratic.weight * float(self.geometry.volumes @ target.distance(None, 2))
        functional = self._functional(load, self.data.neumann.project(self.cell_degree))
        return DiscreteEnergy(
            list(self._blocks()), functional, constant, self.fixed, self.prescribed()
        )

    def guess(self, potential: PiecewisePolynomial, gradient: PiecewisePolynomial) -> Guess:
        """A start for the minimiser from an approximate solution on this mesh."""
        values = np.where(self.fixed, self.energy.prescribed, self.interpolate(potential))
        images: list[Floats | None] = []
        for term in self.energy.terms:
            if term.role is Role.GRADIENT:
                images.append(gradient.sample(term.rule, term.pieces))
            else:
                # An interpolated polynomial has no stabilisation, unlike the minimiser.
                images.append(term.image(values) if term.role is Role.VALUE else None)
        return Guess(values, images)

    def project_stress(self, stresses: PointValues) -> PiecewisePolynomial:
        """The L² projection of the stress at the quadrature points onto the gradients' space."""
        size = basis_size(self.dim, self.gradient_degree)
        moments = np.empty((self.problem.components, self.dim, len(self.geometry.volumes), size))
        for term, stress in zip(self.energy.terms, stresses, strict=True):
            if term.role is Role.GRADIENT:
                moments[:, :, term.pieces] = term.rule.project(stress, self.gradient_degree)
        return self._project_gradient(PiecewisePolynomial(self.dim, moments))

    def project_cells(self, function: PiecewisePolynomial) -> PiecewisePolynomial:
        """The L² projection of a function on the simplices onto polynomials on the cells."""
        return function

    def project_sides(self, function: PiecewisePolynomial) -> PiecewisePolynomial:
        """The L² projection of a function on the simplices' sides onto polynomials on sides."""
        return function

    @property
    @abstractmethod
    def fixed(self) -> Mask:
        """The unknowns that Dirichlet data prescribe."""

    @abstractmethod
    def interpolate(self, function: PiecewisePolynomial) -> Floats:
        """The unknowns of a function, averaged where it jumps."""

    @abstractmethod
    def solution(self, values: Floats, stresses: PointValues) -> Solution:
        """The reconstructions from the unknowns, and the projected stress."""

    @abstractmethod
    def _blocks(self) -> Iterator[Block]:
        """The terms of the energy."""

    @abstractmethod
    def _functional(self, on_cells: PiecewisePolynomial, on_sides: PiecewisePolynomial) -> Floats:
        """v ↦ ∫ on_cells · v dx + ∫ on_sides · v ds."""

    @abstractmethod
    def prescribed(self) -> Floats:
        """The Dirichlet data as unknowns, with zeros where they are not fixed."""

    def _project_gradient(self, function: PiecewisePolynomial) -> PiecewisePolynomial:
        return self.project_cells(function)

    def _volume_terms(
        self, gradient: LocalMap, value: LocalMap, pieces: Integers, owner: Integers
    ) -> list[Term]:
        """∫ W(G v) and, if the problem has it, weight ‖v‖², on some simplices."""
        volumes = self.geometry.volumes[pieces]
        density = self.problem.density
        terms = [Term(Role.GRADIENT, density, gradient, self.rule, pieces, owner, volumes)]
        if quadratic := self.problem.quadratic:
            length = float(np.ptp(self.problem.mesh.points, axis=0).max())
            scaled = value._replace(scale=value.scale / length)
            measures = 2 * quadratic.weight * length**2 * volumes
            rule = gauss_rule(self.dim, 2 * value.degree)
            terms.append(Term(Role.VALUE, PLaplace(2), scaled, rule, pieces, owner, measures))
        return terms

    def _simplex_blocks(self, gradient: LocalMap, basis: Floats, n_private: int) -> Iterator[Block]:
        """The blocks of a method on simplices, where `basis` gives the cell values."""
        count, dofs = len(gradient.dofs), gradient.dofs
        value = LocalMap(
            self.dim, self.cell_degree, basis[None], np.zeros(count, int), np.ones(count), dofs
        )
        for block in blocks(count, len(self.rule.weights)):
            cells = np.arange(block.start, block.stop)
            terms = self._volume_terms(gradient.on(block), value.on(block), cells, cells - cells[0])
            yield Block(dofs[block], n_private, terms)

    def _gradient_map(self, operators: Floats, dofs: Integers) -> LocalMap:
        """The map with `operators` (shapes, n, basis size, local) for simplices of unit scale."""
        rows = np.ascontiguousarray(operators.reshape(len(operators), -1, dofs.shape[1]))
        shape, scale = self.geometry.shape, 1 / self.geometry.scales
        return LocalMap(self.dim, self.gradient_degree, rows, shape, scale, dofs)

    def _chain_rule(self, reference: Floats) -> Floats:
        """Derivatives (n, size, local) on the reference simplex, for each shape of simplex."""
        return np.tensordot(self.geometry.inverse_jacobians, reference, axes=(1, 0))
