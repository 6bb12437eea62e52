"""The energy and η of both HHO methods for W = |A|²/2, from a second, naive implementation.

It follows the paper's formulas with monomials and dense matrices, and uses only a mesh's
points and cells of the solver.
"""

import csv
from collections import defaultdict
from itertools import combinations, product
from math import factorial

import numpy as np
import pytest

import solver
from solver.densities import PLaplace
from solver.mesh import domain


def quadrature(corners, count=6):
    """Gauss points on a cube that is collapsed onto the simplex, and their weights."""
    dim, (nodes, weights) = len(corners) - 1, np.polynomial.legendre.leggauss(count)
    cube = np.array(list(product((nodes + 1) / 2, repeat=dim)))
    rest = np.cumprod(np.column_stack([np.ones(len(cube)), 1 - cube[:, :-1]]), axis=1)
    edges = corners[1:] - corners[0]
    weights = np.prod(list(product(weights / 2, repeat=dim)), axis=1) * rest.prod(axis=1)
    return corners[0] + (cube * rest) @ edges, weights * np.sqrt(np.linalg.det(edges @ edges.T))


def monomials(corners, degree, x):
    """Values (Q, B) and gradients (Q, n, B) of the monomials in a simplex's own coordinates."""
    inverse = np.linalg.pinv(corners[1:] - corners[0])
    t, units = (x - corners.mean(axis=0)) @ inverse, np.eye(len(corners) - 1, dtype=int)
    powers = [a for a in product(range(degree + 1), repeat=len(units)) if sum(a) <= degree]
    powers = np.array(sorted(powers, key=sum))
    slopes = [(powers @ e) * (t[:, None] ** np.maximum(powers - e, 0)).prod(2) for e in units]
    return (t[:, None] ** powers).prod(2), np.einsum("nd,dqb->qnb", inverse, slopes)


def fit(basis, weights, values):
    """The coefficients of the L² projection."""
    return np.linalg.solve(basis.T * weights @ basis, basis.T * weights @ values)


class Cell:
    """A simplex with the matrices from its unknowns to G v, R v, and its energy."""

    def __init__(self, points, vertices, k, stabilized):
        self.corners, self.k, self.stabilized = points[vertices], k, stabilized
        self.x, self.w = quadrature(self.corners)
        self.basis = monomials(self.corners, k, self.x)[0]
        self.sides = {}
        for side in combinations(sorted(vertices), len(vertices) - 1):
            corners = points[list(side)]
            x, w = quadrature(corners)
            normal = np.linalg.svd(corners[1:] - corners[0])[2][-1]
            normal *= np.sign(normal @ (corners[0] - self.corners.mean(axis=0)))
            self.sides[side] = x, w, monomials(corners, k, x)[0], normal
        sizes = [self.basis.shape[1], *(side[2].shape[1] for side in self.sides.values())]
        self.own, *self.on_sides = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])

        mass, moments = self.weak_gradient(self.gradient_space)
        self.matrix = moments.T @ np.linalg.solve(mass, moments)
        mass, moments = self.weak_gradient(lambda x: monomials(self.corners, k + 1, x)[1][..., 1:])
        higher, means = np.linalg.solve(mass, moments), self.w @ self.larger(self.x)
        constant = (self.w @ self.basis @ self.own - means[1:] @ higher) / means[0]
        self.potential = np.vstack([constant, higher])
        if stabilized:
            lower = self.own - fit(self.basis, self.w, self.larger(self.x) @ self.potential)
            for (side, (x, w, basis, _)), own in zip(
                self.sides.items(), self.on_sides, strict=True
            ):
                inner = monomials(self.corners, k, x)[0] @ lower + self.larger(x) @ self.potential
                S = basis @ (own - fit(basis, w, inner))
                diameter = max(np.linalg.norm(points[a] - points[b]) for a in side for b in side)
                self.matrix += S.T * w @ S / diameter

    def larger(self, x):
        return monomials(self.corners, self.k + 1, x)[0]

    def gradient_space(self, x):
        """A basis (Q, n, B) of P_k^n or of RT_k."""
        values, dim = monomials(self.corners, self.k, x)[0], x.shape[1]
        fields = [e[:, None] * values[:, None] for e in np.eye(dim)]
        if not self.stabilized:
            leading = factorial(self.k + dim - 1) // factorial(self.k) // factorial(dim - 1)
            fields.append((x - self.corners.mean(axis=0))[:, :, None] * values[:, None, -leading:])
        return np.concatenate(fields, axis=2)

    def weak_gradient(self, space):
        """The mass matrix of the fields τ, and v ↦ (D v_T, τ) + Σ (v_F − v_T, τ·ν)."""
        fields, slopes = space(self.x), monomials(self.corners, self.k, self.x)[1]
        moments = np.einsum("q,qna,qnb->ab", self.w, fields, slopes) @ self.own
        for (x, w, basis, normal), own in zip(self.sides.values(), self.on_sides, strict=True):
            jump = basis @ own - monomials(self.corners, self.k, x)[0] @ self.own
            moments += (normal @ space(x)).T * w @ jump
        return np.einsum("q,qna,qnb->ab", self.w, fields, fields), moments


def naive_solution(mesh, method, k, f, u_D, g, tags):
    """The minimal discrete energy and η(T). The Dirichlet sides have `tags`; the others have g."""
    cells = [Cell(mesh.points, vertices, k, method != "hho") for vertices in mesh.cells]
    fixed = {tuple(sorted(side)) for tag in tags for side in mesh.sides[mesh.tagged(tag)]}
    numbers, neighbours = defaultdict(lambda: len(numbers)), defaultdict(list)
    for cell in cells:
        parts = zip([cell, *cell.sides], [cell.own, *cell.on_sides], strict=True)
        cell.dofs = np.array([numbers[key, i] for key, rows in parts for i in range(len(rows))])
        for side in cell.sides:
            neighbours[side].append(cell)

    matrix, (load, u) = np.zeros((len(numbers),) * 2), np.zeros((2, len(numbers)))
    free = np.ones(len(numbers), dtype=bool)
    for cell in cells:
        matrix[np.ix_(cell.dofs, cell.dofs)] += cell.matrix
        load[cell.dofs] += cell.w * f(cell.x.T) @ cell.basis @ cell.own
        for side, (x, w, basis, _) in cell.sides.items():
            dofs = [numbers[side, i] for i in range(basis.shape[1])]
            if side in fixed:
                u[dofs], free[dofs] = fit(basis, w, u_D(x.T)), False
            elif len(neighbours[side]) == 1:
                load[dofs] += w * g(x.T) @ basis
    u[free] = np.linalg.solve(matrix[np.ix_(free, free)], (load - matrix @ u)[free])

    def potential(cell, x):
        return cell.larger(x) @ cell.potential @ u[cell.dofs]

    def indicator(cell):
        def mismatch(basis, w, values):
            return w @ (values if cell.stabilized else basis @ fit(basis, w, values)) ** 2

        def oscillation(basis, w, values):
            return w @ (values - basis @ fit(basis, w, values)) ** 2

        h, epsilon, local = cell.w.sum() ** (1 / mesh.dim), (k + 1) / 100, u[cell.dofs]
        difference = potential(cell, cell.x) - cell.basis @ cell.own @ local
        norms = mismatch(cell.basis, cell.w, difference) / h**2
        data = h**2 * oscillation(cell.basis, cell.w, f(cell.x.T))
        for (side, (x, w, basis, _)), own in zip(cell.sides.items(), cell.on_sides, strict=True):
            trace = potential(cell, x)
            norms += mismatch(basis, w, trace - basis @ own @ local) / h
            norms += sum(w @ (trace - potential(other, x)) ** 2 for other in neighbours[side]) / h
            if side in fixed:
                norms += w @ (trace - u_D(x.T)) ** 2 / h
            elif len(neighbours[side]) == 1:
                data += h * oscillation(basis, w, g(x.T))
        return h ** (2 * epsilon) * norms + data

    return u @ matrix @ u / 2 - load @ u, np.array([indicator(cell) for cell in cells])


@pytest.mark.parametrize("method", ["hho", "stabilized-hho"])
@pytest.mark.parametrize(
    ("name", "tag", "k"),
    [*(("l-shape", "reentrant", k) for k in range(3)), ("cube", "left", 0), ("cube", "left", 1)],
)
def test_each_cell_has_the_indicator_of_the_paper(name, tag, k, method, distorted):
    mesh = distorted(name) if name == "l-shape" else domain(name)
    f, u_D, g = lambda x: 1 + x[0] ** 2 * x[1], lambda x: (x[0] + x[1]) ** 3, lambda x: x[1] ** 3
    problem = solver.Problem(
        mesh,
        PLaplace(2),
        f=f,
        dirichlet=[solver.Dirichlet(tag, u_D)],
        neumann=[solver.Neumann("boundary", lambda x, normal: g(x))],
    )
    level = solver.solve(problem, method=method, k=k, max_levels=1).final
    energy, indicator = naive_solution(mesh, method, k, f, u_D, g, [tag])
    assert level.record["energy"] == pytest.approx(energy, rel=1e-9)
    assert level.indicator == pytest.approx(indicator, rel=1e-7)


def test_the_naive_implementation_agrees_with_a_third(reference):
    with (reference / "discrete.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["eta"] and int(row["k"]) <= 2]
    rows = [row for row in rows if row["mesh"] == "meshes/ffw_Lshape"]
    assert {row["method"] for row in rows} == {"hho", "stabilized-hho"}
    for row in rows:
        data = lambda x: 1 + 0 * x[0], lambda x: 0 * x[0], lambda x: 0 * x[0]
        mesh, tags = solver.read_mesh(reference / row["mesh"]), row["dirichlet"].split()
        energy, indicator = naive_solution(mesh, row["method"], int(row["k"]), *data, tags)
        assert energy == pytest.approx(float(row["energy"]), rel=1e-9)
        assert indicator.sum() == pytest.approx(float(row["eta"]), rel=1e-6)
