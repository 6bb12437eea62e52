"""Refinement indicators, errors, the conforming companion and energy bounds."""

from typing import Any

from solver.arrays import Floats
from solver.estimate.bounds import enclose_energy, unsuitable_data
from solver.estimate.duality import dual_quantities
from solver.estimate.errors import exact_errors
from solver.estimate.indicators import refinement_indicator
from solver.estimate.residuals import Residuals
from solver.minimize import Minimum
from solver.schemes import Scheme
from solver.schemes.hybrid import HybridScheme
from solver.schemes.solution import Solution


def estimate(
    scheme: Scheme, minimum: Minimum, solution: Solution, settings: Any, change: float
) -> tuple[Floats, dict[str, float]]:
    """The indicator of each cell, and all quantities that the problem and the method allow.

    `change` is the distance from the previous level's energy.
    """
    problem, energy = scheme.problem, minimum.energy
    residuals = Residuals(scheme, solution, minimum.images)
    quantities = {}
    if settings.method == "stabilized-hho":
        quantities["stabilization"] = residuals.stabilization()
    if settings.diagnostics and problem.exact:
        quantities |= exact_errors(residuals, problem.exact, energy)
    if settings.diagnostics and isinstance(scheme, HybridScheme):
        quantities |= dual_quantities(residuals, minimum.stresses, energy)
    if settings.bounds and (settings.indicator == "gap" or not unsuitable_data(problem)):
        enclosure = enclose_energy(scheme, solution, energy, change)
        quantities |= {"lower_bound": enclosure.lower, "upper_bound": enclosure.upper}
    if settings.indicator == "gap":
        indicator: Floats = enclosure.gap + residuals.unresolved_data()
    else:
        indicator = refinement_indicator(residuals, settings)
    return indicator, quantities | {"eta": float(indicator.sum())}
