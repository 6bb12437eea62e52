"""Runs that end when the digits are there."""

import numpy as np
import pytest

import solver
from solver import InputError, Settings, define_problem
from solver.problems.benchmarks import BENCHMARKS

OPTIMAL_DESIGN = -0.074552265  # within its enclosure


@pytest.mark.parametrize("name", BENCHMARKS)
def test_the_benchmarks_stop_with_the_digits_and_not_long_after(name):
    target = 1e-3 if name in ("optimal-design", "two-well", "fichera") else 1e-5
    history = solver.solve(name, k=1 if name == "two-well" else 2, target_error=target)
    exact = BENCHMARKS[name]().exact_energy or OPTIMAL_DESIGN
    errors, estimates = np.abs(history["energy"] - exact), history["error_estimate"]
    assert history.reason.rule == "target_error" and errors[-1] < target * abs(exact)
    assert (estimates > target * np.abs(history["energy"]))[:-1].all()
    assert (estimates >= errors)[history["ndof"] >= 1000].all()


def test_another_limit_says_what_was_reached():
    history = solver.solve("p-laplace", target_error=1e-9, max_ndof=300)
    reached = history["error_estimate"][-1] / abs(history["energy"][-1])
    assert history.reason.rule == "max_ndof"
    assert f"1e-09 was not reached: the estimated relative error is {reached:.1e}" in history.reason


def test_a_minimal_energy_of_zero_ends_too():
    """W measures the distance from a gradient that no polynomial has."""
    problem = define_problem(
        mesh="square", density={"W": "(ux - cos(x))^2 + uy^2"}, dirichlet={"left": 0}
    )
    history = solver.solve(problem, k=2, target_error=1e-4)
    assert "the energy is zero within" in history.reason and abs(history["energy"][-1]) < 1e-8


def test_a_target_lifts_only_the_default_limit():
    assert Settings().max_ndof == Settings(target_error=1e-3, max_ndof=100_000).max_ndof == 100_000
    assert Settings(target_error=1e-3).max_ndof == 1_000_000


def test_the_estimate_follows_diagnostics_and_needs_hho():
    assert np.isnan(solver.solve("p-laplace", max_levels=1, diagnostics=False)["error_estimate"])
    assert np.isnan(solver.solve("p-laplace", max_levels=1, method="courant")["error_estimate"])
    with pytest.raises(InputError, match="target_error and sharp need method = 'hho'"):
        Settings(method="stabilized-hho", target_error=1e-3)


@pytest.mark.parametrize(
    "table",
    [
        {"density": {"W": "cosh(|A|)*(1 + x)"}, "volume_energy": "exp(u)/2"},
        {"density": {"name": "elasticity", "mu": 1, "lambda": 100}, "dirichlet": {"left": 0}},
        {"mesh": "annulus", "obstacle": {"upper": 0.02}},
        {"mesh": "disc", "gradient_bound": "0.3 + x^2"},
        {"density": {"W": "|A|^2 + abs(ux)/9"}},
    ],
)
def test_the_gap_indicator_serves_any_problem(table):
    problem = define_problem(**{"mesh": "square", "f": 1, "dirichlet": 0} | table)
    history = solver.solve(problem, indicator="gap", max_ndof=2000)
    energies, estimates = history["energy"], history["error_estimate"]
    assert estimates[-1] < estimates[0] / 10
    assert (np.abs(energies - energies[-1]) <= estimates + estimates[-1])[2:].all()
