"""Problems in which nothing fixes a constant or a rigid motion."""

from math import pi

import numpy as np
import pytest

from solver import InputError, define_problem, solve
from solver.mesh import SimplexMesh

METHODS = ["hho", "stabilized-hho", "courant", "crouzeix-raviart"]
ELASTIC = {"name": "elasticity", "young": 1, "poisson": 0.25}
POINTS = np.random.default_rng(0).uniform(0.05, 0.65, (20, 3))


def solution(table, dim=2, **settings):
    final = solve(define_problem(**table), **{"refinement": "uniform"} | settings).final
    return final.evaluate(POINTS[:, :dim])


@pytest.mark.parametrize("method", METHODS)
def test_the_solution_has_mean_zero(method):
    values = solution({"mesh": "square", "f": "pi^2*cos(pi*x)"}, method=method, max_levels=5)
    assert values[:, 0] == pytest.approx(np.cos(pi * POINTS[:, 0]), abs=0.02)


def test_the_mean_is_that_over_the_curved_domain():
    values = solution({"mesh": "disc", "f": 1, "neumann": -0.5}, k=3, max_levels=3)
    assert values[:, 0] == pytest.approx(1 / 8 - (POINTS[:, :2] ** 2).sum(1) / 4, abs=1e-6)


@pytest.mark.parametrize(
    "density", [{"name": "p-laplace", "p": 4}, {"W": "(exp(|A|^2-4) + |A|^2)"}]
)
def test_a_nonlinear_density_floats_too(density):
    table = {"mesh": "square", "density": density, "neumann": "8*nx"}
    assert solution(table, max_levels=2)[:, 0] == pytest.approx(2 * POINTS[:, 0] - 1, abs=1e-7)


@pytest.fixture
def two_squares():
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    cells = np.array([[0, 1, 2], [0, 2, 3]])
    points = np.vstack([corners, corners + np.array([2, 0])])
    return SimplexMesh.from_cells(points, np.vstack([cells, cells + 4]), {"wall": [[0, 3]]})


@pytest.mark.parametrize("dirichlet", [{}, {"wall": -0.5}])
def test_each_piece_has_its_own_mean(two_squares, dirichlet):
    problem = define_problem(mesh=two_squares, neumann="nx", dirichlet=dirichlet)
    values = solve(problem, max_levels=1).final.evaluate([[0.2, 0.5], [2.9, 0.5]])
    assert values[:, 0] == pytest.approx([-0.3, 0.4])


def test_each_piece_must_be_balanced(two_squares):
    with pytest.raises(InputError, match=r"part of the domain around \(0\..*net force is 3\."):
        define_problem(mesh=two_squares, f="3 if x < 1.5 else -3")


@pytest.mark.parametrize("method", METHODS[:3])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_body_under_shear_neither_moves_nor_turns(dim, method):
    table = {"mesh": ["square", "cube"][dim - 2], "density": ELASTIC}
    values = solution(table | {"neumann": ["ny", "nx", 0][:dim]}, dim, method=method, max_levels=2)
    expected = 1.25 * (POINTS[:, [1, 0, 2]] - 0.5) * [1, 1, 0]
    assert values == pytest.approx(expected[:, :dim], abs=1e-10)


def test_a_body_on_rollers_spreads_evenly():
    table = {"mesh": "square", "density": ELASTIC | {"plane": "stress"}}
    table |= {"dirichlet": {"bottom": ["free", 0]}, "neumann": {"top": [0, -1]}}
    expected = np.column_stack([(POINTS[:, 0] - 0.5) / 4, -POINTS[:, 1]])
    assert solution(table, max_levels=2) == pytest.approx(expected, abs=1e-10)


def test_a_term_on_a_small_patch_holds_the_constant():
    """The patch has the area 1/1600, so the solution is about 800."""
    mesh = {"box": [[0, 0], [1, 1]], "divisions": 40}
    patch = "u^2/2 if 0.5 < x < 0.525 and 0.5 < y < 0.525 else 0"
    problem = define_problem(mesh=mesh, f=0.5, volume_energy=patch)
    energy = solve(problem, method="courant", max_levels=1)["energy"]
    assert energy == pytest.approx(-200, rel=1e-3)


def test_the_slope_of_a_term_is_a_load_that_can_balance():
    problem = define_problem(mesh="square", f="1 + pi^2*cos(pi*x)", volume_energy="u")
    assert solve(problem, k=2, max_ndof=800)["energy"][-1] == pytest.approx(-(pi**2) / 4, rel=1e-5)


@pytest.mark.parametrize("a", [1 / 3, 0.501])
def test_a_balanced_load_may_jump_inside_cells(a):
    problem = define_problem(mesh="square", f=f"{1 - a} if x < {a} else {-a}")
    energy = solve(problem, max_ndof=1500)["energy"][-1]
    assert energy == pytest.approx(-((a * (1 - a)) ** 2) / 6, rel=0.02)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"f": 1, "neumann": {"left": 2}}, r"net force is 3\."),
        ({"f": "cos(pi*x) + 1e-6"}, r"net force is 1e-06\."),
        ({"f": 1, "volume_energy": "3*u"}, r"net force is -2\."),
        ({"f": "1 if x < 1/3 else -0.49"}, r"net force is 0\.00[67]"),
        ({"f": "1 if (x - 0.3)^2 + (y - 0.6)^2 < 0.02^2 else 0"}, r"net force is 0\.001[23]"),
        ({"mesh": "disc", "f": 1, "neumann": -0.49}, r"net force is 0\.0628319\."),
        ({"density": ELASTIC, "f": [0, -1]}, r"force is \(0, -1\), .* \(0.5, 0.5\) is \(0\)"),
        (
            {"density": ELASTIC, "f": [1, -1], "dirichlet": {"bottom": ["free", 0]}},
            r"constant of component 1.*force is \(1, -1\)",
        ),
        (
            {
                "density": ELASTIC,
                "f": [0, -1],
                "dirichlet": {"bottom": [0, "free"], "left": ["free", 0]},
            },
            r"moment about \(0, 0\) is \(-0.5\)",
        ),
        (
            {"mesh": "cube", "density": ELASTIC, "neumann": [0, "nx", 0]},
            r"force is \(0, 0, 0\), and its moment about \(0.5, 0.5, 0.5\) is \(0, 0, 1\)",
        ),
    ],
)
def test_an_unbalanced_load_is_refused_with_its_resultant(table, message):
    with pytest.raises(InputError, match=message):
        define_problem(**{"mesh": "square"} | table)
