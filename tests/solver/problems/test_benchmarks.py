import numpy as np
import pytest
from scipy.integrate import quad

from solver import Dirichlet, Neumann, Problem, SolverError
from solver.densities import PLaplace
from solver.mesh import domain
from solver.problems.benchmarks import BENCHMARKS
from solver.problems.data import Data, evaluate


def integral(samples, measures, function):
    return sum(
        measures[s.indices] @ ((s.values * function(s.indices, s.rule)).sum(0) @ s.rule.weights)
        for s in samples.samples
    )


@pytest.mark.parametrize("name", ["p-laplace", "foss-hrusa-mizel", "fichera"])
def test_the_exact_solution_has_the_exact_energy(name):
    problem = BENCHMARKS[name]()
    mesh, m, exact = problem.mesh, problem.components, problem.exact
    data = Data(problem, mesh, 10)
    geometry = data.geometry
    energy = 0.0
    for cells, rule, (x, _), _ in data.patches(np.ones(mesh.n_cells, bool), 30):
        density = problem.density.value(exact.gradient(x))
        if problem.f:
            density -= (problem.f(x) * evaluate(exact.value(x), (m,), x)).sum(0)
        energy += mesh.volumes[cells] @ (density @ rule.weights)

    def on_sides(sides, rule):
        return exact.value((rule.points @ mesh.points[mesh.sides[sides]]).transpose(2, 0, 1))

    energy -= integral(data.neumann, geometry.areas, on_sides)
    assert energy == pytest.approx(problem.exact_energy, rel=2e-13)


def test_the_two_well_energy_is_a_line_integral():
    problem, end = BENCHMARKS["two-well"](), 3 / 13**0.5

    def integrand(rho):
        x = np.array([[1 + rho * 13**0.5 / 3], [0.0]])
        misfit = problem.quadratic.target(x) - problem.exact.value(x)
        chord = 13**0.5 / 2 * (1 - abs(rho) / end)
        return chord * (problem.density.value(problem.exact.gradient(x)) + misfit**2)[0]

    energy = quad(integrand, -end, 0)[0] + quad(integrand, 0, end)[0]
    assert energy == pytest.approx(problem.exact_energy, rel=1e-14)


@pytest.mark.parametrize("name", ["p-laplace", "two-well", "foss-hrusa-mizel", "fichera"])
def test_the_exact_solution_solves_the_euler_lagrange_equation(name):
    problem = BENCHMARKS[name]()
    mesh, m, exact = problem.mesh, problem.components, problem.exact
    x = (np.random.default_rng(0).dirichlet(np.ones(mesh.dim + 1), 3) @ mesh.points[mesh.cells]).T
    residual = np.zeros((m, *x.shape[1:]))
    for j, step in enumerate(1e-6 * np.eye(mesh.dim)[:, :, None, None]):
        slope = (exact.value(x + step) - exact.value(x - step)) / 2e-6
        assert exact.gradient(x)[:, j] == pytest.approx(evaluate(slope, (m,), x), abs=1e-7)
        ahead, behind = (problem.density.gradient(exact.gradient(y)) for y in (x + step, x - step))
        residual += (ahead - behind)[:, j] / 2e-6
    if problem.f:
        residual += problem.f(x)
    if problem.quadratic:
        residual += 2 * problem.quadratic.weight * (problem.quadratic.target(x) - exact.value(x))
    assert np.abs(residual).max() < 1e-6


def test_a_singular_point_away_from_the_origin_is_integrated():
    mesh = domain("square")

    def f(x):
        return 1 / np.hypot(x[0] - 1, x[1] - 1)

    problem = Problem(mesh, PLaplace(2), f=f, singular_points=[(1, 1)])
    means = Data(problem, mesh, 6).load.project(0).means[0]
    assert means @ mesh.volumes == pytest.approx(2 * np.arcsinh(1), rel=1e-8)


def test_later_conditions_hold_and_neumann_data_skip_fixed_components():
    mesh = domain("square")
    problem = Problem(
        mesh,
        PLaplace(2),
        components=2,
        dirichlet=[
            Dirichlet("boundary", lambda x: (1, 2), [0]),
            Dirichlet("top", lambda x: (3, 4)),
        ],
        neumann=[Neumann("boundary", lambda x, normal: 5 * normal[0])],
    )
    data, top, left = (
        Data(problem, mesh, 0),
        mesh.tagged("top")[0],
        mesh.tagged("left")[0],
    )
    assert data.dirichlet.project(0).means[:, [top, left]] == pytest.approx(
        np.array([[3, 1], [4, 0]])
    )
    assert data.neumann.project(0).means[:, [top, left]] == pytest.approx(
        np.array([[0, 0], [0, -5]])
    )


def test_data_that_are_not_finite_name_the_point():
    with pytest.raises(SolverError, match=r"not finite at \(0.5, 2.0\)"):
        evaluate([1, np.inf], (1,), np.array([[0, 0.5], [0, 2]]))
