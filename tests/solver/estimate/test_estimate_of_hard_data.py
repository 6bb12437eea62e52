"""The estimate covers the error of rough data, singular data and strong reactions."""

from math import asinh, pi, tanh

import numpy as np
import pytest

from solver import define_problem, solve

ENDS = {"left": 0, "right": 1}


def errors_and_estimates(table, energy, k):
    history = solve(define_problem(**{"mesh": "square"} | table), k=k, max_ndof=3000)
    late = history["ndof"] >= 1000
    assert late.sum() >= 2
    return abs(history["energy"] - energy)[late], history["error_estimate"][late]


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize(
    ("table", "energy"),
    [
        ({"f": "x^-0.5", "dirichlet": {"left": 0}}, -1 / 3),
        ({"dirichlet": "r^0.5*sin(phi/2)"}, asinh(1) / 4),
        ({"f": "sin(8*pi*x)", "dirichlet": {"left": 0, "right": 0}}, -1 / (256 * pi**2)),
        ({"density": {"W": "sqrt(x)*|A|^2/2"}, "dirichlet": ENDS}, 1 / 4),
        ({"volume_energy": "1e4*u^2/2", "dirichlet": {"left": 1}}, 50),
        ({"volume_energy": "1e6*u^2/2", "f": "cos(3*pi*x)"}, -1 / (4e6 + 36 * pi**2)),
        ({"quadratic": {"weight": 5e5, "target": 1}, "dirichlet": {"left": 0}}, 500),
        ({"mesh": "disc", "f": 1, "neumann": -0.5}, -pi / 16),
    ],
)
def test_the_estimate_covers_the_error_and_follows_it(table, energy, k):
    errors, estimates = errors_and_estimates(table, energy, k)
    assert (errors <= estimates).all()
    assert np.median(estimates / errors) < 40


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize(
    ("table", "energy"),
    [
        ({"f": "1 if x < 0.29 else 0", "dirichlet": {"left": 0}}, -(0.29**3) / 6),
        ({"f": "1 if x < 0.495 else 0", "dirichlet": {"left": 0}}, -(0.495**3) / 6),
        ({"density": {"W": "(1 if x < 0.495 else 10)*|A|^2/2"}, "dirichlet": ENDS}, 0.5 / 0.5455),
        (
            {"density": {"W": "(1 if x < 1/3 else 1e6)*|A|^2/2"}, "dirichlet": ENDS},
            0.5 / (1 / 3 + 2 / 3e6),
        ),
        (
            {"volume_energy": "(50 if x > 1/3 else 0)*u^2", "dirichlet": {"left": 1}},
            0.5 / (1 / 3 + 0.1 / tanh(20 / 3)),
        ),
    ],
)
def test_the_estimate_covers_the_error_of_jumps_inside_cells(table, energy, k):
    errors, estimates = errors_and_estimates(table, energy, k)
    assert (errors <= estimates).all()
