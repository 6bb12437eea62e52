"""Guaranteed bounds of the minimal energy, from a conforming function and a balanced stress."""

from math import nan
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.densities.tensors import inner
from solver.estimate.equilibration import equilibrate
from solver.estimate.upper_integral import upper_integral
from solver.minimize import Accuracy, minimize
from solver.polynomials.piecewise import PiecewisePolynomial
from solver.polynomials.quadrature import gauss_rule
from solver.problems.data import Samples
from solver.problems.problem import Problem
from solver.schemes import Scheme
from solver.schemes.lagrange import Lagrange
from solver.schemes.solution import Solution

# The shares of the width that the conforming minimiser and each quadrature may cost.
_MINIMIZER_SHARE, _QUADRATURE_SHARE = 0.3, 0.05


class Enclosure(NamedTuple):
    """`lower` ≤ min E ≤ `upper`, NaN where not guaranteed, and the primal-dual `gap` by cell."""

    lower: float
    upper: float
    gap: Floats


def missing_bounds(problem: Problem) -> str:
    """Why a bound of this problem cannot be guaranteed; empty if both can."""
    density = problem.density
    if fault := unsuitable_data(problem):
        return f"no bounds: {fault}"
    if not (hasattr(density, "majorant") or getattr(density, "degree", None)):
        return "no bounds: the density is no polynomial, and its quadrature error is unknown"
    if not hasattr(density, "conjugate_majorant"):
        return "no lower bound: the integral of the density's conjugate cannot be bounded"
    return ""


def unsuitable_data(problem: Problem) -> str:
    """Why polynomials cannot meet the problem's data exactly; empty if they can."""
    degree = problem.data_degree
    if degree is None:
        return "the data are not known to be piecewise polynomials (see data_degree)"
    scheme = Lagrange(problem, problem.mesh, degree + 1)
    data = scheme.data
    trace = scheme.nodes.function(scheme.prescribed()).traces(scheme.geometry)[0]
    for samples in (data.load, data.target, data.neumann, data.dirichlet):
        if not _vanishes(samples, samples.project(degree)):
            return f"the data are not polynomials of degree data_degree = {degree}"
    return "" if _vanishes(data.dirichlet, trace) else "the Dirichlet data jump"


def _vanishes(samples: Samples, subtracted: PiecewisePolynomial) -> bool:
    return bool(samples.distance(subtracted, 2).max() <= 1e-24 * samples.distance(None, 2).max())


def enclose_energy(scheme: Scheme, solution: Solution, energy: float, change: float) -> Enclosure:
    """The enclosure from an HHO solution with this `energy`, which last moved by `change`.

    For admissible v and balanced σ, E(v) − E*(σ) = ∫ W(Dv) + W*(σ) − σ : Dv + weight ‖v − w‖²,
    where w = target + (f + div σ) / (2 weight).
    """
    problem, volumes, dim = scheme.problem, scheme.geometry.volumes, scheme.dim
    density: Any = problem.density
    # The degree must also hold the Dirichlet data exactly.
    conforming = Lagrange(problem, scheme.mesh, max(scheme.k, (problem.data_degree or 0) - 1))
    if not getattr(density, "degree", None):
        # The true energy must be small, not only its values at a few points.
        conforming.quadrature = max(conforming.quadrature, 2 * density.p)
    guess = conforming.guess(solution.potential, solution.gradient)
    # Any admissible function gives a bound, so the minimiser need not converge.
    minimum = minimize(conforming.energy, guess, Accuracy(_MINIMIZER_SHARE, energy, change))
    function = conforming.nodes.function(minimum.values)
    gradient, stress = function.gradient(scheme.geometry), equilibrate(scheme, solution.stress)

    stored: Floats = volumes * gradient.mean_of(density.value, conforming.rule)
    lower_order = minimum.energy - float(stored.sum())
    coupling = _coupling(conforming, function, gradient, stress)
    unknown: Floats = np.full(len(volumes), nan)
    dual = unknown
    if hasattr(density, "conjugate"):
        dual = volumes * stress.mean_of(density.conjugate, gauss_rule(dim, 4 * stress.degree))
    estimate = stored + dual + coupling
    if unsuitable_data(problem):
        return Enclosure(nan, nan, np.maximum(estimate, 0))

    width = np.nanmax([estimate.sum(), abs(minimum.energy - energy)])
    tolerance = _QUADRATURE_SHARE * width + 1e-15 * np.abs(stored).sum()
    if degree := getattr(density, "degree", None):
        stored = volumes * gradient.mean_of(
            density.value, gauss_rule(dim, degree * gradient.degree)
        )
    elif hasattr(density, "majorant"):
        stored = upper_integral(density.value, density.majorant, gradient, volumes, tolerance)
    else:
        stored = unknown
    if hasattr(density, "conjugate_majorant"):
        majorant = density.conjugate_majorant
        dual = upper_integral(density.conjugate, majorant, stress, volumes, tolerance)
    else:
        dual = unknown
    upper, gap = lower_order + float(stored.sum()), stored + dual + coupling
    return Enclosure(upper - float(gap.sum()), upper, np.maximum(estimate, 0))


def _coupling(
    scheme: Scheme,
    function: PiecewisePolynomial,
    gradient: PiecewisePolynomial,
    stress: PiecewisePolynomial,
) -> Floats:
    """−∫ σ : Dv + weight ‖v − w‖² on each cell."""
    means = -inner(stress.with_degree(gradient.degree).coefficients, gradient.coefficients).sum(1)
    if quadratic := scheme.problem.quadratic:
        divergence = np.einsum("mjj...->m...", stress.gradient(scheme.geometry).coefficients)
        force = scheme.data.load.project(function.degree) + PiecewisePolynomial(
            scheme.dim, divergence
        )
        shift = PiecewisePolynomial(scheme.dim, force.coefficients / (2 * quadratic.weight))
        means += quadratic.weight * scheme.data.target.distance(function - shift, 2)
    return scheme.geometry.volumes * means
