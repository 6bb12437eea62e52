from dataclasses import replace

import numpy as np
import pytest

import solver
from solver import Dirichlet, ExactSolution, Neumann, Problem, Quadratic
from solver.densities import PLaplace
from solver.mesh import domain
from solver.problems.benchmarks import BENCHMARKS


@pytest.mark.parametrize("k", [0, 2])
@pytest.mark.parametrize("name", ["p-laplace", "optimal-design", "foss-hrusa-mizel", "fichera"])
def test_the_stress_is_in_equilibrium(name, k, solved):
    problem = BENCHMARKS[name]()
    if problem.mesh.dim == 2:
        problem = replace(problem, mesh=problem.mesh.refine_uniformly().mesh)
    scheme, minimum, solution = solved(problem, "hho", k)
    stress, geometry = solution.stress, scheme.geometry
    by_definition = scheme.project_stress(scheme.energy.stresses(minimum.images))
    assert np.abs((stress - by_definition).coefficients).max() < 1e-6

    divergence = np.einsum("mjj...->m...", stress.gradient(geometry).coefficients)
    assert np.abs(divergence + scheme.data.load.project(k).coefficients).max() < 1e-10
    first, second = (
        np.einsum("mnsb,sn->msb", trace.coefficients, geometry.normals)
        for trace in stress.traces(geometry)
    )
    assert np.abs(first - second).max() < 1e-11
    free = ~scheme.data.fixed & (problem.mesh.side_cells[:, 1] < 0)
    g = scheme.data.neumann.project(k).with_degree(k + 1).coefficients
    assert np.abs(first - g)[free].max(initial=0) < 1e-11


def smooth_problem(mesh):
    """u = exp(a·x), with Dirichlet and Neumann data and a quadratic term."""
    a = np.array([0.9, -0.7, 0.5])[: mesh.dim]

    def u(x):
        return np.exp(np.tensordot(a, x, 1))

    def gradient(x):
        return np.multiply.outer(a[None], u(x))

    return Problem(
        mesh,
        PLaplace(2),
        f=lambda x: (3 - a @ a) * u(x),
        dirichlet=[Dirichlet(tag, u) for tag in ("left", "top")],
        neumann=[Neumann("boundary", lambda x, normal: (gradient(x) * normal).sum(1))],
        quadratic=Quadratic(3, lambda x: u(x) / 2),
        exact=ExactSolution(u, gradient),
    )


@pytest.mark.parametrize(
    ("method", "name", "cells", "k", "levels"),
    [
        *(("hho", "square", "simplices", k, 5) for k in range(4)),
        *(("hho", "cube", "simplices", k, 4) for k in range(2)),
        *(("stabilized-hho", "square", "voronoi", k, 4) for k in range(4)),
        *(("stabilized-hho", "square", "quadrilaterals", k, 4) for k in (0, 3)),
        *(("stabilized-hho", "cube", "quadrilaterals", k, 3) for k in range(2)),
        ("courant", "square", "simplices", 0, 5),
        ("crouzeix-raviart", "square", "simplices", 0, 5),
        ("crouzeix-raviart", "cube", "simplices", 0, 4),
    ],
)
def test_smooth_solutions_converge_at_the_optimal_order(method, name, cells, k, levels):
    problem = smooth_problem(domain(name, cells))
    history = solver.solve(problem, method=method, k=k, refinement="uniform", max_levels=levels)
    errors, cell_counts = history["gradient_error"], history["n_cells"]
    halvings = np.log2(cell_counts[-1] / cell_counts[-2]) / problem.mesh.dim
    assert np.log2(errors[-2] / errors[-1]) / (2 * halvings) == pytest.approx(k + 1, abs=0.2)
    if method == "stabilized-hho":
        assert history["stabilization"][-1] < history["stabilization"][-2] / 3 ** (k + 1)


def test_courant_elements_show_the_lavrentiev_gap():
    courant = solver.solve("foss-hrusa-mizel", method="courant", refinement="uniform", max_levels=7)
    independent = [1.2345338077, 1.0479573575, 0.9807928770, 0.9516795812, 0.9360744376]
    independent += [0.9265387913, 0.9202087302]
    assert courant["energy"] == pytest.approx(independent, abs=1e-8)
    hho = solver.solve("foss-hrusa-mizel", k=2, max_ndof=4000, diagnostics=False)
    assert hho["energy"][-1] == pytest.approx(0.88137, abs=1e-5)


def test_crouzeix_raviart_and_hho_differ_by_marinis_term(torsion, distorted, solved):
    """For p = 2 and f = 1, the stress of HHO with k = 0 is ∇u_CR − (x − centroid)/2."""
    mesh = distorted("l-shape")
    hho, nonconforming = (
        solved(torsion(2, mesh), m, 0)[1].energy for m in ("hho", "crouzeix-raviart")
    )
    corners = mesh.points[mesh.cells]
    inertia = mesh.volumes @ ((corners - corners.mean(1, keepdims=True)) ** 2).sum((1, 2)) / 12
    assert hho == pytest.approx(nonconforming - inertia / 8, rel=1e-13)
