"""The work on one level: minimise, estimate, and record."""

from math import nan
from time import perf_counter

import numpy as np

from solver.adaptive.level import Level
from solver.adaptive.quantities import QUANTITIES
from solver.adaptive.settings import Settings
from solver.estimate import estimate
from solver.minimize import Accuracy, minimize
from solver.schemes import Scheme
from solver.schemes.energy import Guess


def solve_level(
    scheme: Scheme, settings: Settings, previous: Level | None, guess: Guess | None, started: float
) -> tuple[Level, str]:
    """The level, and the minimiser's failure if there was one."""
    accuracy = _accuracy(scheme, settings, previous)
    minimum = minimize(scheme.energy, guess, accuracy)
    change = abs(minimum.energy - accuracy.previous)
    with np.errstate(all="ignore"):  # What overflows is reported as infinite.
        solution = scheme.solution(minimum.values, minimum.stresses)
        indicator, quantities = np.full(scheme.mesh.n_cells, nan), dict[str, float]()
        if not minimum.failure:
            indicator, quantities = estimate(scheme, minimum, solution, settings, change)
    exact = scheme.problem.exact_energy
    quantities |= {
        "ndof": scheme.ndof,
        "n_cells": scheme.mesh.n_cells,
        "energy": minimum.energy,
        "energy_error": nan if exact is None else abs(minimum.energy - exact),
        "algebraic_error": minimum.error,
        "iterations": minimum.factorizations,
        "converged": not minimum.failure,
        "seconds": perf_counter() - started,
    }
    record = {name: float(quantities.get(name, nan)) for name in QUANTITIES}
    index, elapsed = (previous.index + 1, previous.elapsed) if previous else (0, 0.0)
    level = Level(
        index, scheme.mesh, solution, indicator, record, elapsed + record["seconds"], change
    )
    return level, minimum.failure


def _accuracy(scheme: Scheme, settings: Settings, previous: Level | None) -> Accuracy:
    """Round-off on the first level; later, a share of the estimated discretisation error.

    If the error shrinks by the factor ρ, what remains is ρ/(1 − ρ) times the change in energy.
    The optimal rate gives the smallest ρ that can last.
    """
    if previous is None:
        return Accuracy()
    rho = (previous.record["ndof"] / max(scheme.ndof, 1)) ** (2 * (settings.k + 1) / scheme.dim)
    remainder = rho / (1 - rho) if rho < 0.5 else 1.0
    if settings.refinement == "uniform":
        remainder /= 1000  # Extrapolation amplifies the errors of these energies.
    return Accuracy(
        settings.tolerance * remainder, previous.record["energy"], previous.energy_change
    )
