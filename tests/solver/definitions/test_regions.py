"""Regions, coefficients and terms in the solution, as tables and as Python objects."""

import subprocess
import sys

import numpy as np
import pytest

from pipeline import open_results
from solver import (
    BoundaryEnergy,
    Dirichlet,
    InputError,
    Problem,
    Region,
    define_problem,
    solve,
)
from solver.densities import Elasticity, FossHrusaMizel, MinimalSurface, PLaplace
from solver.mesh import box, domain

METHODS = ["hho", "stabilized-hho", "courant", "crouzeix-raviart"]
HALVES = {"box": [[0, 0], [1, 1]], "divisions": 2}


@pytest.mark.parametrize("method", METHODS)
def test_regions_may_differ_in_their_growth(method):
    """The flux 8 gives the slopes 8 for p = 2, 2 for p = 4, and 64 for p = 3/2."""
    regions = {
        "fast": {"where": "x > 1", "density": {"name": "p-laplace", "p": 4}},
        "slow": {"where": "x > 2", "density": {"W": "|A|^1.5/1.5"}},
    }
    problem = define_problem(
        mesh={"box": [[0, 0], [3, 1]]},
        density="p-laplace",
        regions=regions,
        dirichlet={"left": 0, "right": 74},
    )
    history = solve(problem, method=method, max_levels=3, tolerance=0)
    assert history["energy"] == pytest.approx(32 + 4 + 512 / 1.5, rel=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("by_region", [False, True])
def test_a_jump_of_a_million_costs_no_accuracy(by_region, method):
    """In layers, ∫ a |u'|²/2 − u has the minimum −∫ (1 − x)²/2a."""

    def error(jump):
        table = {"density": {"W": f"({jump} if x < 0.5 else 1)*|A|^2/2"}}
        if by_region:
            stiff = {"where": "x < 0.5", "density": {"W": f"{jump}*|A|^2/2"}}
            table = {"density": "p-laplace", "regions": {"stiff": stiff}}
        problem = define_problem(mesh=HALVES, f=1, dirichlet={"left": 0}, **table)
        energy = solve(problem, method=method, max_ndof=400)["energy"][-1]
        return abs(energy / (-(7 / jump + 1) / 48) - 1)

    # With k = 1 the HHO methods hold the solution exactly.
    assert max(error(1e6), error(1e-6)) < (1e-8 if "hho" in method else 0.02)


class Graded:
    p = 2

    def value(self, A, x):
        return (1 + x[0]) * PLaplace(2).value(A)

    def gradient(self, A, x):
        return (1 + x[0]) * A

    def hessian(self, A, x):
        return (1 + x[0]) * PLaplace(2).hessian(A)


class Spring:
    """(u − y)⁴/4 + u²/2."""

    def value(self, u, x):
        return (u[0] - x[1]) ** 4 / 4 + u[0] ** 2 / 2

    def gradient(self, u, x):
        return (u - x[1]) ** 3 + u

    def hessian(self, u, x):
        return (3 * (u - x[1]) ** 2 + 1)[None]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["square", "disc"])
def test_each_key_has_its_counterpart_in_python(name, method):
    spring = "(u - y)^4/4 + u^2/2"
    half = {"where": "x > y", "density": {"W": "(1 + x)*|A|^2/2"}, "f": 3, "volume_energy": spring}
    typed = define_problem(
        mesh=name, density="minimal-surface", f="x", regions={"half": half}, boundary_energy=spring
    )
    built = Problem(
        domain(name).with_regions({"half": typed.mesh.region("half")}),
        MinimalSurface(),
        f=lambda x: x[0],
        regions=[Region("half", Graded(), lambda x: 3.0, Spring())],
        boundary_energy=[BoundaryEnergy("boundary", Spring())],
    )
    settings = {
        "method": method,
        "refinement": "uniform",
        "max_levels": 3 if name == "square" else 2,
    }
    # Only a formula shows that it is a polynomial, so the rules differ.
    assert solve(built, **settings)["energy"] == pytest.approx(
        solve(typed, **settings)["energy"], abs=1e-3
    )


def test_elasticity_has_its_counterpart_in_python():
    density = {"young": 3, "poisson": 0.2, "plane": "stress"}
    typed = define_problem(
        mesh=HALVES, density={"name": "elasticity"} | density, f=[0, 1], dirichlet={"left": 0}
    )
    wall = [Dirichlet("left", lambda x: 0.0)]
    mesh = box(HALVES["box"], 2)
    built = Problem(mesh, Elasticity(**density), 2, lambda x: np.array([0, 1.0]), wall)
    energies = [solve(problem, max_levels=1)["energy"] for problem in (typed, built)]
    assert energies[0] == pytest.approx(energies[1], rel=1e-12)


def test_a_density_has_one_indicator_however_the_problem_is_made():
    def data(x):
        return [x[0] * x[1], x[0] ** 2]

    typed = define_problem(mesh="half-square", density=FossHrusaMizel(), dirichlet=["x*y", "x^2"])
    built = Problem(
        domain("half-square"), FossHrusaMizel(), 2, dirichlet=[Dirichlet("boundary", data)]
    )
    first, second = (solve(problem, max_levels=1).final.indicator for problem in (typed, built))
    assert first == pytest.approx(second, rel=1e-8)
    assert not built.has_two_sided_growth


@pytest.mark.parametrize(
    "table",
    [
        {"let": {"u": "2"}, "dirichlet": "u"},
        {"parameters": {"U": 2}, "let": {"side": "u"}, "dirichlet": "side"},
        {"let": {"u1": "3", "u2": "1"}, "dirichlet": "u1 - u2"},
        {"let": {"u": "2"}, "volume_energy": "(u1 - u)^2"},
        {"parameters": {"U": 2}, "volume_energy": "(u - U)^2"},
        {"let": {"U": "2", "excess": "u - U"}, "boundary_energy": "excess^2"},
        {"parameters": {"c": 0}, "dirichlet": 2, "volume_energy": "exp(c*u)"},
    ],
)
def test_a_users_names_win_over_those_of_the_solution(table):
    final = solve(define_problem(mesh="square", **table), max_levels=1).final
    assert final.evaluate([0.3, 0.4]).tolist() == [[pytest.approx(2)]]


ELASTIC = {"name": "elasticity", "young": 1, "poisson": 0.3}
NAMED = domain("square").with_regions({"air": [0], "coil": [1]})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"mesh": NAMED, "regions": {"iron": {"f": 1}}}, "unknown region 'iron'.*air, coil"),
        ({"mesh": NAMED, "regions": {"air": {"density": "p-laplace"}}}, "have no material"),
        ({"regions": {"a": {"where": "x > 5"}}}, "regions.a: where: 'x > 5' picks no cell"),
        ({"regions": {"a": {"where": "x - 0.5"}}}, "is no condition"),
        ({"regions": {"a": {"where": ["x > 0", "y > 0"]}}}, "is no condition"),
        ({"volume_energy": "(u^2 - 1)^2"}, "volume_energy: the term is not convex"),
        ({"volume_energy": "(x - 0.1)*u^2"}, r"not convex: at u = .* and x = \(0\.0"),
        ({"boundary_energy": {"top": "u^5/5"}}, r"boundary_energy.top: .* write \|u\| for u"),
        ({"boundary_energy": {"left": "u^2"}}, "all have Dirichlet data"),
        ({"let": {"u": "x"}, "volume_energy": "u^2"}, "a name in let or parameters hides"),
        ({"density": ELASTIC | {"poisson": "1/2"}}, "Poisson's ratio must be below 1/2"),
        ({"density": ELASTIC, "volume_energy": "u^2"}, r"use u1, u2, \|u\|"),
        ({"f": "1 - u^3"}, "f: .* volume_energy = .* boundary_energy ="),
        ({"neumann": {"top": "1 - u"}}, "neumann.top: .* boundary_energy ="),
        ({"density": ELASTIC, "neumann": {"top": ["-u", 0]}}, "boundary_energy ="),
    ],
)
def test_bad_input_is_refused_with_its_cause(table, message):
    with pytest.raises(InputError, match=message):
        define_problem(**{"mesh": "square", "dirichlet": {"left": 0}} | table)


MODULE = """
from solver.densities import PLaplace

class Graded:
    p = 2
    def __init__(self, a): self.a = a
    def value(self, A, x): return self.a / x[0] * PLaplace(2).value(A)
    def gradient(self, A, x): return self.a / x[0] * A
    def hessian(self, A, x): return self.a / x[0] * PLaplace(2).hessian(A)

def graded(a=1):
    return Graded(a)
"""
SWEEP = """
[[grid]]
problem = "layers"
parameters = { a = [1, 100] }
max_levels = 3
refinement = "uniform"

[problems.layers]
mesh = { box = [[1, 0], [3, 1]] }
parameters = { a = 1 }
regions.near = { where = "x < 2", density = { name = "materials:graded", a = 3 } }
regions.far = { where = "x > 2", density = "materials:graded" }
dirichlet = { left = 0 }
neumann = { right = 1 }
"""


def test_regions_take_densities_from_a_module_in_a_sweep(tmp_path):
    """The flux is 1 everywhere, so the energy is −∫ x/2a."""
    (tmp_path / "materials.py").write_text(MODULE)
    (tmp_path / "layers.toml").write_text(SWEEP)
    command = [sys.executable, "-m", "pipeline.sweep", "layers.toml", "--workers", "1"]
    command += ["--no-dashboard", "--no-report"]
    finished = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    results = open_results(tmp_path / "results" / "layers").isel(level=2)
    assert results.energy.values == pytest.approx(-0.25 - 1.25 / results.a.values, rel=1e-6)
