"""A problem's data at the quadrature points of a mesh."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats, Integers, Mask
from solver.errors import SolverError
from solver.polynomials.basis import basis_size
from solver.polynomials.geometry import Geometry, blocks
from solver.polynomials.piecewise import PiecewisePolynomial, mean_power
from solver.polynomials.quadrature import Rule, gauss_rule, graded_rule, times
from solver.problems.problem import Dirichlet, Field, Neumann, Problem
from solver.problems.remesh import vertices_at


class Patch(NamedTuple):
    """P simplices that share a rule, and its `points` (n, P, Q) on them."""

    indices: Integers
    rule: Rule
    points: Floats


class Sample(NamedTuple):
    """The `values` (m, P, Q) of data on P simplices; they are zero outside `active` (m, P, 1)."""

    indices: Integers
    rule: Rule
    values: Floats
    active: Mask | bool = True


class Samples(NamedTuple):
    """Data on some of the simplices of dimension `dim`."""

    samples: Sequence[Sample]
    components: int
    n_simplices: int
    dim: int

    def project(self, degree: int) -> PiecewisePolynomial:
        """The L² projection on each simplex; zero where there are no data."""
        coefficients = np.zeros((self.components, self.n_simplices, basis_size(self.dim, degree)))
        for sample in self.samples:
            coefficients[:, sample.indices] += sample.rule.project(sample.values, degree)
        return PiecewisePolynomial(self.dim, coefficients)

    def distance(self, function: PiecewisePolynomial | None, p: float) -> Floats:
        """The average of |data − function|^p over each simplex, where there are data."""
        means = np.zeros(self.n_simplices)
        for indices, rule, values, active in self.samples:
            if function is not None:
                values = (values - function.sample(rule, indices)) * active
            means[indices] += mean_power(values, rule, p)
        return means


def evaluate(values: ArrayLike, shape: tuple[int, ...], points: Floats) -> Floats:
    """What a data function returned, as a finite array (*shape, ...) over the `points`."""
    array = np.asarray(values, dtype=float)
    if array.shape == shape:
        array = array.reshape(shape + (1,) * (points.ndim - 1))
    array = np.broadcast_to(array, shape + points.shape[1:])
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0, len(shape) :]
        raise SolverError(f"the data are not finite at {tuple(points[:, *where].tolist())}")
    return array


class Data:
    """The data of a problem on a simplicial mesh, for discrete functions of degree `k`."""

    def __init__(self, problem: Problem, geometry: Geometry, k: int) -> None:
        self.problem = problem
        self.geometry = geometry
        self.mesh = geometry.mesh
        self._rough = problem.data_degree is None
        if problem.data_degree is None:
            self.degree = 2 * k + (10 if geometry.dim == 2 else 6)
        else:
            self.degree = 2 * max(k, problem.data_degree)
        # Sides are few, so they can afford a rule that suits any norm.
        self._side_degree = max(self.degree, 4 * k) + 12
        self._dirichlet_owner = self._owners(problem.dirichlet)
        self.fixed: Mask = self._dirichlet_owner >= 0  # (m, S)

    def cell_patches(self, degree: int) -> Iterator[Patch]:
        """All cells, with a rule of this degree that is graded at the singular points."""
        return self._patches(self.mesh.cells, np.arange(self.mesh.n_cells), degree, True)

    @cached_property
    def load(self) -> Samples:
        """f."""
        return self.on_cells(self.problem.f)

    @cached_property
    def target(self) -> Samples:
        """The target of the quadratic term."""
        return self.on_cells(self.problem.quadratic.target if self.problem.quadratic else None)

    def on_cells(self, field: Field | None) -> Samples:
        """A function on the cells. None is zero."""
        m, samples = self.problem.components, []
        if field is not None:
            cells = np.arange(self.mesh.n_cells)
            for chosen, rule, points in self._patches(
                self.mesh.cells, cells, self.degree, self._rough
            ):
                samples.append(Sample(chosen, rule, evaluate(field(points), (m,), points)))
        return Samples(samples, m, self.mesh.n_cells, self.mesh.dim)

    def on_sides(self, field: Field) -> Samples:
        """A function on all sides."""
        owner = np.zeros_like(self._dirichlet_owner)
        return self._on_owned_sides([Dirichlet("", field)], owner)

    @cached_property
    def dirichlet(self) -> Samples:
        """u_D, in the components that it fixes."""
        return self._on_owned_sides(self.problem.dirichlet, self._dirichlet_owner)

    @cached_property
    def neumann(self) -> Samples:
        """g, in the components that are free."""
        owner = np.where(self.fixed, -1, self._owners(self.problem.neumann))
        return self._on_owned_sides(self.problem.neumann, owner)

    def dirichlet_at(self, barycentric: Floats) -> Floats:
        """u_D at the same points of each side, of shape (m, S, Q); zero where it is not set."""
        values = np.zeros((*self.fixed.shape, len(barycentric)))
        for number, condition in enumerate(self.problem.dirichlet):
            active = self._dirichlet_owner == number
            sides = np.flatnonzero(active.any(0))
            points = self._points(self.mesh.sides[sides], barycentric)
            given = evaluate(condition.value(points), (len(values),), points)
            values[:, sides] += given * active[:, sides, None]
        return values

    def _owners(self, conditions: Sequence[Dirichlet | Neumann]) -> Integers:
        """The last condition that holds for each component on each side, or −1."""
        owner = np.full((self.problem.components, self.mesh.n_sides), -1)
        for number, condition in enumerate(conditions):
            chosen = getattr(condition, "components", None)
            components = np.arange(len(owner)) if chosen is None else np.array(chosen, dtype=int)
            owner[np.ix_(components, self.mesh.tagged(condition.tag))] = number
        return owner

    def _on_owned_sides(
        self, conditions: Sequence[Dirichlet | Neumann], owner: Integers
    ) -> Samples:
        samples = []
        for number, condition in enumerate(conditions):
            active = owner == number
            owned = np.flatnonzero(active.any(0))
            for sides, rule, points in self._patches(
                self.mesh.sides, owned, self._side_degree, self._rough
            ):
                if isinstance(condition, Neumann):
                    given = condition.value(points, self.geometry.normals[sides].T[:, :, None])
                else:
                    given = condition.value(points)
                mask = active[:, sides, None]
                samples.append(
                    Sample(sides, rule, evaluate(given, (len(owner),), points) * mask, mask)
                )
        return Samples(samples, len(owner), self.mesh.n_sides, self.mesh.dim - 1)

    def _patches(
        self, simplices: Integers, chosen: Integers, degree: int, graded: bool
    ) -> Iterator[Patch]:
        dim = simplices.shape[1] - 1
        singular = self._singular_vertices[simplices[chosen]]
        touching = singular.any(1) & graded
        regular, rule = chosen[~touching], gauss_rule(dim, degree)
        for block in blocks(len(regular), len(rule.weights)):
            yield Patch(regular[block], rule, self._points(simplices[regular[block]], rule.points))
        chosen, apexes = chosen[touching], singular[touching].argmax(1)
        for apex in set(apexes.tolist()):
            indices, rule = chosen[apexes == apex], graded_rule(dim, degree, apex)
            yield Patch(indices, rule, self._points_off_apex(simplices[indices], rule, apex))

    def _points(self, simplices: Integers, barycentric: Floats) -> Floats:
        return times(self.mesh.points.T[:, simplices], barycentric.T)

    def _points_off_apex(self, simplices: Integers, rule: Rule, apex: int) -> Floats:
        """The rule's points, kept far enough from the apex not to be rounded onto it."""
        corners = self.mesh.points.T[:, simplices]
        origin = corners[:, :, apex, None]
        offsets = times(corners - origin, rule.points.T)
        least = 4 * np.spacing(np.abs(origin).max(0))
        return origin + offsets * np.maximum(1, least / np.abs(offsets).max(0))

    @cached_property
    def _singular_vertices(self) -> Mask:
        singular = np.zeros(len(self.mesh.points), dtype=bool)
        singular[vertices_at(self.mesh, self.problem.singular_points)] = True
        return singular
