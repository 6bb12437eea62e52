"""Smooth solutions converge at the optimal order, whatever the terms and the domain.

The data come from SymPy, which knows nothing of the solver's own calculus.
"""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from sympy import cos, exp, sin

import solver
from solver.mesh import box, domain

X = x, y, z = sympy.symbols("x y z", real=True)
NORMAL = sympy.symbols("nx ny nz", real=True)
A = sympy.Matrix(3, 3, lambda i, j: sympy.Symbol(f"A{i + 1}{j + 1}"))
u = sympy.Symbol("u1")
HHO = ["hho", "stabilized-hho"]
SQUARED = A[0, 0] ** 2 + A[0, 1] ** 2
SMOOTH = 2 + sin(2 * x + y) + x * y


def manufactured(mesh, W, solution, psi=0, phi=0, fixed=("left",)):
    """The problem with this solution, which is given on `fixed` and has its flux elsewhere."""
    dim, solution = mesh.dim, np.atleast_1d(solution)
    at = {A[i, j]: v.diff(X[j]) for i, v in enumerate(solution) for j in range(dim)}
    stress = [[W.diff(A[i, j]).subs(at) for j in range(dim)] for i in range(len(solution))]
    in_volume, on_sides = (sympy.diff(term, u).subs(u, solution[0]) for term in (psi, phi))
    exact = list(map(str, solution))
    return solver.define_problem(
        mesh=mesh,
        density={"W": str(W)},
        f=[str(in_volume - sum(map(sympy.diff, row, X))) for row in stress],
        neumann=[str(on_sides + sum(map(sympy.Mul, row, NORMAL))) for row in stress],
        dirichlet=dict.fromkeys(fixed, exact),
        volume_energy=str(psi) if psi else None,
        boundary_energy=str(phi) if phi else None,
        exact=exact,
    )


def order(problem, levels, **settings):
    """That of the gradient's error in h, between the last two uniform levels."""
    history = solver.solve(problem, refinement="uniform", max_levels=levels, **settings)
    before, after = history["gradient_error"][-2:]
    return np.log2(before / after) / 2


TERMS = {
    "coefficient": {"W": exp(x - y) * SQUARED / 2 + x * A[0, 0] * A[0, 1] / 4},
    "nonlinear coefficient": {"W": SQUARED / 2 + (1 + x) * SQUARED**2 / 40},
    "semilinear": {"W": SQUARED / 2, "psi": (1 + x) * u**4 / 4 + exp(u), "fixed": ()},
    "robin": {"W": SQUARED / 2, "phi": (2 + y) * (u - x) ** 2, "fixed": ()},
    "radiation": {"W": SQUARED / 2, "phi": (u**2) ** 2.5 / 5 - u},
}


@pytest.fixture(scope="module", params=TERMS)
def problem(request):
    return manufactured(domain("square"), solution=SMOOTH, **TERMS[request.param])


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("method", HHO)
def test_each_term_has_the_optimal_order(problem, method, k):
    assert order(problem, 4, method=method, k=k) > k + 0.85


@pytest.mark.parametrize("method", ["courant", "crouzeix-raviart"])
def test_the_lowest_order_methods_have_order_one(problem, method):
    assert order(problem, 5, method=method) > 0.9


@pytest.mark.parametrize("k", [1, 2])
def test_each_term_has_the_optimal_order_on_polygons(problem, k):
    polygons = replace(problem, mesh=domain("square", "voronoi"))
    assert order(polygons, 3, method="stabilized-hho", k=k) > k + 0.7


def elastic(dim, nonlinear=0):
    strain = (A + A.T)[:dim, :dim] / 2
    squared = sum(entry**2 for entry in strain)
    return squared + strain.trace() ** 2 + nonlinear * squared**2


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("method", HHO)
def test_elasticity_in_space_has_the_optimal_order(method, k):
    solution = [sin(y + z), exp(x / 2) * cos(z), sin(x) * y]
    problem = manufactured(domain("cube"), elastic(3), solution)
    assert order(problem, 3, method=method, k=k) > k + 0.8


@pytest.mark.parametrize(
    ("method", "cells", "k"),
    [("hho", "simplices", 2), ("stabilized-hho", "voronoi", 1), ("courant", "simplices", 0)],
)
def test_nonlinear_elasticity_has_the_optimal_order(method, cells, k):
    problem = manufactured(domain("square", cells), elastic(2, 1), [sin(y + x), exp(x / 2) * y])
    assert order(problem, 3 if cells == "voronoi" else 5 - k // 2, method=method, k=k) > k + 0.8


def test_terms_in_space_have_the_optimal_order():
    W = (1 + z) * (SQUARED + A[0, 2] ** 2) / 2
    problem = manufactured(domain("cube"), W, SMOOTH + cos(z), u**4 / 4, u**2, fixed=())
    assert all(order(problem, 3, method=method) > 1.8 for method in HHO)


@pytest.mark.parametrize("k", range(4))
@pytest.mark.parametrize("method", HHO)
def test_the_disc_has_the_optimal_order(method, k):
    data = {"f": "5*sin(2*x + y)", "dirichlet": str(SMOOTH), "exact": str(SMOOTH)}
    assert order(solver.define_problem(mesh="disc", **data), 4, method=method, k=k) > k + 0.85


@pytest.mark.parametrize("k", [0, 1])
def test_the_ball_has_the_optimal_order(k):
    """The first two refinements make the cells more slender, and gain less."""
    data = {"f": "2*sin(x + z)", "dirichlet": "sin(x + z) + x*y", "exact": "sin(x + z) + x*y"}
    assert order(solver.define_problem(mesh="ball", **data), 4, k=k, max_ndof=400_000) > k + 0.75


def test_fluxes_and_side_terms_use_the_curved_normal():
    mesh = domain("annulus")
    problem = manufactured(mesh, (2 + x) * SQUARED / 2, SMOOTH, phi=u**2, fixed=["inner"])
    assert order(problem, 3, k=2) > 2.85


def test_elasticity_has_the_optimal_order_under_a_users_map():
    mesh = box([[0, 0], [1, 1]], 2).mapped(lambda p: [p[0], p[1] * (1 + np.sin(2 * p[0]) / 3)])
    problem = manufactured(mesh, elastic(2), [sin(y + x), exp(x / 2) * y])
    assert order(problem, 3, k=2) > 2.8


def test_a_curved_interface_costs_no_order():
    """Two dielectrics meet on the circle r = 3/2 in a quarter of a ring."""

    def polar(p):
        return [p[0] * np.cos(p[1]), p[0] * np.sin(p[1])]

    problem = solver.define_problem(
        mesh=box([[1, 0], [2, np.pi / 2]], 2).mapped(polar),
        regions={"shell": {"where": "r > 1.5", "density": {"W": "100*|A|^2/2"}}},
        density="p-laplace",
        let={"potential": "log(r/1.5) / (100 if r > 1.5 else 1)"},
        dirichlet={"left": "potential", "right": "potential"},
        exact="potential",
    )
    assert order(problem, 3, k=3) > 3.8
    energy = solver.solve(problem, k=3, max_ndof=1500)["energy"][-1]
    assert energy == pytest.approx(np.pi / 4 * (np.log(1.5) + np.log(2 / 1.5) / 100), rel=1e-9)


@pytest.mark.parametrize("method", HHO)
def test_a_stored_level_with_curved_regions_continues_bit_for_bit(method, tmp_path):
    half = {"where": "x > 0", "density": {"name": "p-laplace", "p": 3}, "f": "y"}
    problem = solver.define_problem(
        mesh="annulus", density="p-laplace", regions={"half": half}, boundary_energy="(u - nx)^2"
    )
    whole = solver.solve(problem, method=method, max_levels=5)
    np.savez(tmp_path / "level.npz", **whole.levels[2].to_arrays())
    with np.load(tmp_path / "level.npz") as arrays:
        stored = solver.Level.from_arrays(arrays)
    rest = solver.levels(problem, solver.Settings(method=method, max_levels=5), after=stored)
    assert [level.record["energy"] for level in rest] == whole["energy"][3:].tolist()
