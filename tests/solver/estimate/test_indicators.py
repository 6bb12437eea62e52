from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import solver
from solver import Neumann, Quadratic
from solver.estimate.marking import doerfler
from solver.mesh import domain
from solver.problems.benchmarks import BENCHMARKS


@pytest.mark.parametrize("theta", [1e-20, 0.3, 0.5, 0.9, 1])
def test_doerfler_marking_is_minimal(theta):
    indicator = np.append(np.random.default_rng(0).random(8) ** 4, 0)
    marked, needed = doerfler(indicator, theta), theta * indicator.sum() * (1 - 1e-15)
    assert indicator[marked].sum() >= needed
    assert all(sum(fewer) < needed for fewer in combinations(indicator, len(marked) - 1))


def test_theta_one_marks_the_smallest_indicator_too():
    assert doerfler(np.array([1, 1e-30, 0]), 1).tolist() == [0, 1]


def test_each_data_term_has_its_weight(torsion):
    """On two unit half-squares with k = 0, data without a mean change only the indicator."""
    mesh = solver.mesh.SimplexMesh.from_cells(
        [[0, 0], [1, 0], [1, 1], [0, 1]],
        [[0, 1, 2], [0, 2, 3]],
        {"floor": [[0, 1]], "top": [[2, 3]]},
    )

    def wave(x):  # x less its mean on each triangle; its square has the integral 1/36 there.
        return x[0] - np.where(x[0] > x[1], 2 / 3, 1 / 3)

    def eta(**changes):
        base = replace(torsion(2, mesh, 0.0), dirichlet=[solver.Dirichlet("top", lambda x: 0.0)])
        problem = replace(base, data_degree=1, **changes)
        return solver.solve(problem, k=0, max_levels=1).final.indicator

    assert eta(f=wave) == pytest.approx([1 / 72, 1 / 72])
    assert eta(quadratic=Quadratic(7, wave)) == pytest.approx([1 / 72, 1 / 72])
    floor = [Neumann("floor", lambda x, normal: x[0] - 0.5)]
    assert sorted(eta(neumann=floor)) == pytest.approx([0, 0.5**0.5 / 12])


def test_the_stress_term_is_left_out_without_two_sided_growth(solved):
    problem = BENCHMARKS["foss-hrusa-mizel"]()
    etas = [
        solver.solve(variant, k=1, epsilon=0.5, max_levels=1).final.indicator
        for variant in (problem, replace(problem, two_sided_growth=True))
    ]
    scheme, _, solution = solved(problem, "hho", 1)
    rule = scheme.rule
    mismatch = problem.density.gradient(solution.gradient.sample(rule)) - solution.stress.sample(
        rule
    )
    expected = problem.mesh.volumes**1.5 * ((mismatch**2).sum((0, 1)) @ rule.weights)
    assert etas[1] - etas[0] == pytest.approx(expected, rel=1e-6)


def test_the_lavrentiev_indicator_holds_the_whole_load(torsion):
    standard, lavrentiev = (
        solver.solve(torsion(f=3.0), k=0, indicator=name, max_levels=1).final.indicator
        for name in ("standard", "lavrentiev")
    )
    assert lavrentiev - standard == pytest.approx(9 * domain("l-shape").volumes ** 2)


@pytest.mark.parametrize("method", ["courant", "crouzeix-raviart"])
def test_lowest_order_elements_regain_the_optimal_rate(method, torsion):
    history = solver.solve(torsion(), method=method, max_ndof=8000)
    late = history["ndof"] > 300
    errors = np.abs(history["energy"] + 0.10703790134)[late]
    assert -np.polyfit(np.log(history["ndof"][late]), np.log(errors), 1)[0] > 0.9
