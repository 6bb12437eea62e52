"""The local integrals that indicators are made of, each with one value a cell."""

from functools import cached_property

import numpy as np

from solver.arrays import Floats, Mask
from solver.polynomials.piecewise import PiecewisePolynomial, mean_power
from solver.schemes import Scheme
from solver.schemes.energy import PointValues
from solver.schemes.solution import Solution
from solver.schemes.term import Role


class Residuals:
    """Powers of norms of a discrete solution, whose terms have the given `images`.

    Gradients are measured in L^p, and stresses and loads in L^q, with 1/p + 1/q = 1.
    """

    def __init__(self, scheme: Scheme, solution: Solution, images: PointValues) -> None:
        self.scheme, self.solution, self.images = scheme, solution, images
        self.p = scheme.problem.density.p
        self.q = self.p / (self.p - 1)
        self.sizes = scheme.mesh.volumes ** (1 / scheme.dim)
        self._geometry, self._data = scheme.geometry, scheme.data
        self._simplices, self._cell, side = scheme.mesh.subdivision
        self._on_skeleton = side >= 0
        self._interior = self._on_skeleton & (self._simplices.side_cells[:, 1] >= 0)

    def cell_mismatch(self, degree: int) -> Floats:
        """‖Π^degree (R u − u_T)‖^p."""
        difference = self.solution.potential - self.solution.cell_values
        return self.over_cells(difference.with_degree(degree).mean_power(self.p))

    def side_mismatch(self, degree: int) -> Floats:
        """Σ_F ‖Π^degree (R u − u_F)‖^p, the jumps of R u, and its distance from u_D."""
        first, second = self._traces
        shared = self._data.dirichlet.distance(first, self.p)
        shared += self._interior * (first - second).mean_power(self.p)
        own = [
            shared + (trace - self.solution.side_values).with_degree(degree).mean_power(self.p)
            for trace in self._traces
        ]
        return self._over_sides(own[0], own[1])

    def stress_mismatch(self) -> Floats:
        """‖(1 − Π) DW(G u)‖^q."""
        means = np.empty(len(self._cell))
        for term, stress in zip(self.scheme.energy.terms, self._stresses, strict=True):
            if term.role is Role.GRADIENT:
                difference = stress - self.projected_stress.sample(term.rule, term.pieces)
                means[term.pieces] = mean_power(difference, term.rule, self.q)
        return self.over_cells(means)

    def stress_jumps(self) -> Floats:
        """Σ_F ‖[σ ν] − g‖^q in the free components, with g = Π g, and zero off its sides."""
        first, second = (
            trace.coefficients for trace in self.solution.stress.traces(self._geometry)
        )
        jumps = np.einsum(
            "mnsb,sn->msb", first - self._interior[:, None] * second, self._geometry.normals
        )
        jumps -= self._data.neumann.project(self.solution.stress.degree).coefficients
        free: Mask = ~self._data.fixed[:, :, None]
        means = PiecewisePolynomial(self.scheme.dim - 1, jumps * free).mean_power(self.q)
        return self._over_sides(means, means)

    def load(self) -> Floats:
        """‖f‖^q, and with a quadratic term also the part ‖2 weight (Π target − u_T)‖^q."""
        problem = self.scheme.problem
        means = self._data.load.distance(None, self.q)
        if quadratic := problem.quadratic:
            target = self._data.target.project(self.scheme.cell_degree)
            pull = (target - self.solution.cell_values).mean_power(self.q)
            means += (2 * quadratic.weight) ** self.q * pull
        return self.over_cells(means)

    @cached_property
    def load_oscillation(self) -> Floats:
        """‖(1 − Π) f‖^q."""
        f = self._data.load
        projection = self.scheme.project_cells(f.project(self.scheme.k))
        return self.over_cells(f.distance(projection, self.q))

    @cached_property
    def neumann_oscillation(self) -> Floats:
        """Σ_F ‖(1 − Π) g‖^q."""
        means = self.neumann_oscillation_means
        return self._over_sides(means, means)

    @cached_property
    def neumann_oscillation_means(self) -> Floats:
        """The average of |(1 − Π) g|^q on each side of a simplex."""
        g = self._data.neumann
        return g.distance(self.scheme.project_sides(g.project(self.scheme.k)), self.q)

    def target_oscillation(self) -> Floats:
        """‖(1 − Π) target‖² of the quadratic term."""
        target = self._data.target
        projection = self.scheme.project_cells(target.project(self.scheme.k))
        return self.over_cells(target.distance(projection, 2))

    def unresolved_data(self) -> Floats:
        """The oscillations of f and g, unless the data are polynomials that a stress can carry."""
        if self.scheme.problem.data_degree is not None:
            return np.zeros_like(self.sizes)
        return self.sizes**self.q * self.load_oscillation + self.sizes * self.neumann_oscillation

    def stabilization(self) -> float:
        """s(u; u), summed over all cells."""
        return self.p * sum(
            term.integrate(term.density.value(A))
            for term, A in zip(self.scheme.energy.terms, self.images, strict=True)
            if term.role is Role.STABILIZATION
        )

    @cached_property
    def projected_stress(self) -> PiecewisePolynomial:
        """Π DW(G u). It differs from the equilibrated stress by the algebraic error."""
        return self.scheme.project_stress(self._stresses)

    def over_cells(self, means: Floats) -> Floats:
        """The integral over each cell, from the averages on its simplices."""
        return np.bincount(self._cell, means * self._geometry.volumes).astype(float)

    def _over_sides(self, first: Floats, second: Floats) -> Floats:
        """The integral over each cell's boundary, from the averages seen from both neighbours."""
        cells, count = self._cell[self._simplices.side_cells], self.scheme.mesh.n_cells
        areas = self._geometry.areas
        total = np.bincount(cells[:, 0], first * areas * self._on_skeleton, count)
        return total + np.bincount(cells[:, 1], second * areas * self._interior, count).astype(
            float
        )

    @cached_property
    def _stresses(self) -> PointValues:
        return self.scheme.energy.stresses(self.images)

    @cached_property
    def _traces(self) -> tuple[PiecewisePolynomial, PiecewisePolynomial]:
        return self.solution.potential.traces(self._geometry)
