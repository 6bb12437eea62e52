"""Errors against a known solution, and the lower energy bound that needs one."""

from math import ceil

import numpy as np

from solver.densities.tensors import inner
from solver.estimate.residuals import Residuals
from solver.polynomials.piecewise import mean_power
from solver.problems.data import evaluate
from solver.problems.problem import ExactSolution
from solver.schemes.hybrid import HybridScheme
from solver.schemes.term import Role


def exact_errors(residuals: Residuals, exact: ExactSolution, energy: float) -> dict[str, float]:
    """The squared norms of the errors, and for HHO methods the computable part of LEB.

    That part is E_ℓ(u_ℓ) + ∫ (1 − Π) DW(G u_ℓ) : Du − s(u_ℓ; I u).
    """
    scheme, solution, p, q = residuals.scheme, residuals.solution, residuals.p, residuals.q
    density, m = scheme.problem.density, scheme.problem.components
    degree = max(scheme.data.degree, min(ceil(p), 4) * (scheme.k + 1) + 4)
    totals = np.zeros(4)
    for cells, rule, points in scheme.data.cell_patches(degree):
        gradient = evaluate(exact.gradient(points), (m, scheme.dim), points)
        discrete = solution.gradient.sample(rule, cells)
        error, stress = gradient - discrete, density.gradient(discrete)
        value = evaluate(exact.value(points), (m,), points)
        # G u_ℓ is orthogonal to the consistency error; subtracting it spares the quadrature.
        consistency = inner(stress - residuals.projected_stress.sample(rule, cells), error)
        means = [
            mean_power(error, rule, p),
            mean_power(density.gradient(gradient) - stress, rule, q),
            mean_power(value - solution.cell_values.sample(rule, cells), rule, 2),
            consistency @ rule.weights,
        ]
        totals += np.array(means) @ scheme.geometry.volumes[cells]
    errors = {
        "gradient_error": totals[0] ** (2 / p),
        "stress_error": totals[1] ** (2 / q),
        "l2_error": totals[2],
    }
    if isinstance(scheme, HybridScheme):
        errors["leb"] = energy + totals[3] - _stabilization_against(residuals, scheme, exact)
    return errors


def _stabilization_against(
    residuals: Residuals, scheme: HybridScheme, exact: ExactSolution
) -> float:
    pairs = zip(scheme.energy.terms, residuals.images, strict=True)
    terms = [(term, A) for term, A in pairs if term.role is Role.STABILIZATION]
    if not terms:
        return 0.0
    values = scheme.interpolate_field(exact.value)
    return sum(
        term.integrate(inner(term.density.gradient(A), term.image(values))) for term, A in terms
    )
