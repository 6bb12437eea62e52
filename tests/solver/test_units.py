"""A problem gives the same relative error in any units, and wherever it lies."""

from dataclasses import dataclass, replace
from zlib import crc32

import numpy as np
import pytest

import solver
from solver.densities import PLaplace

METHODS = ["hho", "stabilized-hho", "courant", "crouzeix-raviart"]
CORNERS = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]) / 2

# In units of c for the energy density, a for the solution and L for lengths. The names s, v and g
# are the position, the solution and the gradient's length without their units.
FAMILIES = {
    "p = 1.5": {"density": {"W": "c*g^1.5/1.5"}},
    "p = 4": {"density": {"W": "c*g^4/4"}},
    "built-in p = 3": {"density": {"name": "p-laplace", "p": 3}},
    "object": {},
    "quadratic": {"quadratic": {"weight": "30*c/a^2", "target": "u0 + a*sin(5*s)"}},
    "robin": {"dirichlet": {}, "boundary_energy": "5*c*L*v^2"},
    "elasticity": {
        "density": {"name": "elasticity", "young": "c*(L/a)^2", "poisson": 0.3},
        "f": [0, "c/a*(s - 5/12)"],
        "dirichlet": {"wall": "u0"},
    },
    "exponential": {"density": {"W": "c*(exp(g^2) - 1)"}, "f": "30*c/a"},
    "linear growth": {"density": {"W": "c*(sqrt(1 + g^2) - 1)"}, "f": "2*c/a"},
    "floating": {"density": {"W": "c*g^3/3"}, "dirichlet": {}},
}


@dataclass
class Stiffened:
    """A user's object that knows only W and its derivatives."""

    factor: float
    p = 3

    def value(self, A):
        return self.factor * PLaplace(3).value(A)

    def gradient(self, A):
        return self.factor * PLaplace(3).gradient(A)

    def hessian(self, A):
        return self.factor * PLaplace(3).hessian(A)


def energies(family, c=1.0, a=1.0, L=1.0, x0=0.0, u0=0.0, **settings):
    """The unknowns of each level, and its energy without the unit."""
    c = (a / L) ** 3 if family == "built-in p = 3" else c
    table = {
        "mesh": {"polygon": (x0 + L * CORNERS).tolist(), "sides": [*"abcde", "wall"]},
        "parameters": {"c": c, "a": a, "L": L, "x0": x0, "u0": u0},
        "let": {"s": "(x - x0)/L", "v": "(u1 - u0)/a", "g": "|A|*L/a"},
        "density": {"W": "c*g^2/2"},
        "f": "c/a*(s - 5/12)",  # It has no mean, so a shift of u leaves the energy as it is.
        "dirichlet": "u0",
    }
    problem = solver.define_problem(**table | FAMILIES[family])
    if family == "object":
        problem = replace(problem, density=Stiffened(c * (L / a) ** 3))
    history = solver.solve(problem, diagnostics=False, **settings)
    return history["ndof"], history["energy"] / (c * L**2)


@pytest.fixture(scope="module", params=FAMILIES)
def case(request):
    return request.param, energies(request.param, k=3, max_ndof=2500)[1][-1]


@pytest.mark.parametrize("refinement", ["uniform", "adaptive"])
@pytest.mark.parametrize("method", METHODS)
def test_units_change_the_relative_error_by_less_than_a_factor_of_two(case, method, refinement):
    family, minimum = case
    settings = {"method": method, "refinement": refinement}
    settings["max_ndof"] = 400 if "hho" in method else 150
    if (family, method) == ("elasticity", "crouzeix-raviart"):
        with pytest.raises(solver.InputError, match="use method = 'hho'"):
            energies(family, **settings)
        return
    rng = np.random.default_rng(crc32(f"{family} {method} {refinement}".encode()))
    factors = 10 ** rng.uniform(-12, 12, 3)
    factors[rng.integers(3)] = rng.choice([1e-12, 1e12])
    errors = []
    for ndof, energy in energies(family, **settings), energies(family, *factors, **settings):
        # The last two levels, since an energy that crosses the minimum has no error there.
        errors.append((abs(energy / minimum - 1) * ndof)[-2:].max())
    assert 0.5 < errors[1] / errors[0] < 2, factors


@pytest.mark.parametrize("family", ["p = 1.5", "p = 4", "quadratic", "robin", "elasticity"])
@pytest.mark.parametrize("shift", [{"x0": 1e6}, {"u0": 300}])
def test_a_far_origin_of_the_position_or_the_solution_changes_nothing(family, shift):
    settings = {"refinement": "uniform", "max_levels": 3, "tolerance": 0}
    expected = energies(family, **settings)[1]
    assert energies(family, **shift, **settings)[1] == pytest.approx(expected, rel=1e-7)
