"""The refinement indicators of the paper, with h = |T|^(1/n)."""

from typing import Any

from solver.arrays import Floats
from solver.estimate.residuals import Residuals


def refinement_indicator(residuals: Residuals, settings: Any) -> Floats:
    """η(T) for each cell: that of section 2.2, 4.3 or 5, with the variants of section 6."""
    h, p, q, epsilon = residuals.sizes, residuals.p, residuals.q, settings.epsilon_value
    problem = residuals.scheme.problem
    # Only the method without stabilisation projects the mismatches onto P_k.
    degree = settings.k + (settings.method == "stabilized-hho")
    mismatch = residuals.cell_mismatch(degree) + h * residuals.side_mismatch(degree)
    eta = h ** (epsilon * p - p) * mismatch + h * residuals.neumann_oscillation

    if settings.indicator == "lavrentiev" or settings.method in ("courant", "crouzeix-raviart"):
        eta += h**q * residuals.load()
    else:
        eta += h**q * residuals.load_oscillation
        if problem.two_sided_growth:
            eta += h ** (epsilon * q) * residuals.stress_mismatch()
    if problem.quadratic:
        eta += h**2 * residuals.target_oscillation()
    if settings.method == "courant":
        # A conforming function has no mismatch; its error shows in the jumps of its stress.
        eta += h * residuals.stress_jumps()
    return eta
