"""Random problems of each kind that has guaranteed bounds: all intervals share a point."""

import re

import numpy as np
import pytest

import solver
from solver import Settings, define_problem
from solver.adaptive.admission import check_run

REGIONS = {"where": "x < 0", "density": {"W": "(5 + a)*|A|^2"}}
KINDS = {
    "materials": {"regions": {"left": REGIONS}, "density": {"name": "p-laplace", "p": 3}},
    "quadratic formula": {"density": {"W": "(1 + a)*ux^2 + b*ux*uy + uy^2 + c*x*uy + y"}},
    "robin": {"boundary_energy": {"outer": "(1 + 9*a)*(u - b*x)^2"}, "volume_energy": "c*u^2"},
    "obstacle": {
        "obstacle": {"lower": "-0.05 - a*x^2/9", "upper": "0.2 + b*y^2"},
        "f": "9*(x - c*y)",
    },
    "contact": {"contact": {"outer": {"upper": "0.2 + a*x^2"}}},
    "gradient bound": {"gradient_bound": "0.5 + a"},
    "bingham": {"density": {"name": "bingham", "viscosity": "0.5 + a", "yield": "b/2"}},
    "total variation": {
        "density": "total-variation",
        "quadratic": {"weight": 9, "target": "a + x*y"},
    },
}


def random_problem(kind, numbers, distorted):
    return lambda seed: define_problem(
        **{"f": "1 + a*x*y", "dirichlet": {"reentrant": "0.1*b*(x + y^2)"}} | KINDS[kind],
        mesh=distorted("l-shape", seed) if kind != "materials" else "l-shape",
        parameters=dict(zip("abc", numbers, strict=True)),
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_the_intervals_of_all_levels_and_meshes_share_a_point(kind, seed, distorted):
    rng = np.random.default_rng(seed)
    problem_on = random_problem(kind, rng.uniform(0.1, 1, 3), distorted)
    lower, upper = [], []
    for k in (0, 2):
        problem = problem_on(rng.integers(100))
        assert check_run(problem, Settings(k=k, bounds=True)) == []
        tolerance = rng.choice([1, 0.01]).item()
        history = solver.solve(problem, k=k, bounds=True, tolerance=tolerance, max_levels=3)
        lower += history["lower_bound"].tolist()
        upper += history["upper_bound"].tolist()
    assert np.isfinite(lower + upper).all()
    assert max(lower) <= min(upper)
    assert min(upper) - max(lower) < (0.9 if kind == "total variation" else 0.5) * (
        upper[0] - lower[0]
    )


@pytest.mark.parametrize(
    ("table", "exact"),
    [
        # Each solution depends on x alone.
        (
            {
                "density": {"W": "(1 if x < 0.5 else 3)*|A|^2/2"},
                "dirichlet": {"left": 0, "right": 1},
            },
            3 / 4,
        ),
        ({"f": 1, "boundary_energy": {"left": "u^2"}}, -5 / 12),
        ({"f": -2, "dirichlet": {"left": 0.09}, "obstacle": {"lower": 0}}, 0.036),
        ({"f": 3, "dirichlet": {"left": 0}, "gradient_bound": 1}, -19 / 18),
        ({"f": 1, "dirichlet": {"left": 0}, "density": {"name": "bingham", "yield": 0.4}}, -0.036),
    ],
)
def test_closed_forms_are_enclosed(table, exact):
    problem = define_problem(mesh={"box": [[0, 0], [1, 1]], "divisions": [2, 2]}, **table)
    history = solver.solve(problem, bounds=True, max_ndof=1500)
    lower, upper = history["lower_bound"].max(), history["upper_bound"].min()
    assert lower - 1e-12 <= exact <= upper + 1e-12 and upper - lower < 2e-3 * abs(exact)


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        ({"mesh": "disc"}, "no bounds: the cells are curved"),
        (
            {"density": {"W": "(1 + (x > 0.3))*|A|^2"}},
            "no bounds: the density may jump inside a cell",
        ),
        ({"density": {"W": "exp(x)*|A|^2"}}, "no bounds: the density is not known to be"),
        (
            {"density": {"W": "(1 + x)*|A|^2"}},
            "no lower bound: the stiffness of the density varies",
        ),
        ({"density": {"name": "elasticity", "mu": 1, "lambda": 1}}, "no lower bound"),
        ({"obstacle": {"upper": "exp(x)"}}, "no bounds: the data are not known"),
        (
            {"obstacle": {"upper": "exp(x)"}, "data_degree": 1},
            "no bounds: the data are not polynomials",
        ),
        ({"density": "total-variation"}, "no lower bound: the density needs .* a quadratic term"),
    ],
)
def test_what_is_not_guaranteed_is_nan_with_the_reason(table, reason):
    problem = define_problem(**{"mesh": "square", "f": 1, "dirichlet": 0} | table)
    (warning,) = check_run(problem, Settings(bounds=True))
    assert re.match(reason, warning)
    record = solver.solve(problem, bounds=True, max_levels=1).final.record
    assert np.isnan(record["lower_bound"])
    assert np.isnan(record["upper_bound"]) == reason.startswith("no bounds")
