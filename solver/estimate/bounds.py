"""Guaranteed bounds of the minimal energy, from a conforming function and a balanced stress."""

from math import nan
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.densities.tensors import inner
from solver.estimate.equilibration import equilibrate
from solver.estimate.upper_integral import Function, upper_integral
from solver.minimize import Accuracy, minimize
from solver.polynomials.geometry import blocks
from solver.polynomials.piecewise import PiecewisePolynomial
from solver.polynomials.quadrature import Rule, gauss_rule
from solver.problems.problem import Problem
from solver.schemes import Scheme
from solver.schemes.lagrange import Lagrange
from solver.schemes.solution import Solution
from solver.schemes.term import density_rule

# The shares of the width that the conforming minimiser and each quadrature may cost.
_MINIMIZER_SHARE, _QUADRATURE_SHARE = 0.1, 0.03


class Enclosure(NamedTuple):
    """`lower` ≤ min E ≤ `upper`, NaN where not guaranteed, and the primal-dual `gap` by cell."""

    lower: float
    upper: float
    gap: Floats


def missing_bounds(problem: Problem) -> str:
    """Why a bound of this problem cannot be guaranteed; empty if both can."""
    density = problem.density
    if problem.data_degree is None:
        return "no bounds: the data are not known to be piecewise polynomials (see data_degree)"
    if not (hasattr(density, "majorant") or getattr(density, "degree", None)):
        return "no bounds: the density is no polynomial, and its quadrature error is unknown"
    if not hasattr(density, "conjugate_majorant"):
        return "no lower bound: the integral of the density's conjugate cannot be bounded"
    return ""


def enclose_energy(scheme: Scheme, solution: Solution, energy: float) -> Enclosure:
    """The enclosure from an HHO solution and its discrete `energy`.

    For admissible v and balanced σ, E(v) − E*(σ) = ∫ W(Dv) + W*(σ) − σ : Dv + weight ‖v − w‖²,
    where w = target + (f + div σ) / (2 weight).
    """
    problem, volumes = scheme.problem, scheme.geometry.volumes
    density: Any = problem.density
    conforming = Lagrange(problem, scheme.mesh, max(scheme.k, (problem.data_degree or 0) - 1))
    stress = equilibrate(scheme, solution.stress)
    dual = np.full(len(volumes), nan)
    if hasattr(density, "conjugate"):
        rule = gauss_rule(scheme.dim, 4 * stress.degree)
        dual = _integral(density.conjugate, stress, volumes, rule)

    def parts(values: Floats) -> tuple[PiecewisePolynomial, Floats, Floats]:
        function = conforming.nodes.function(values)
        gradient = function.gradient(scheme.geometry)
        rule = density_rule(density, scheme.dim, gradient.degree)
        stored = _integral(density.value, gradient, volumes, rule)
        return gradient, stored, _coupling(conforming, function, gradient, stress)

    guess = conforming.guess(solution.potential, solution.gradient)
    first_width = float(np.nansum(dual + sum(parts(guess.values)[1:])))
    # Any admissible function gives a bound, so the minimiser need not converge.
    minimum = minimize(conforming.energy, guess, Accuracy(_MINIMIZER_SHARE, energy, first_width))
    gradient, stored, coupling = parts(minimum.values)
    gap = stored + dual + coupling
    if problem.data_degree is None:
        return Enclosure(nan, nan, np.maximum(gap, 0))

    rest = minimum.energy - stored.sum()
    width = np.nanmax([gap.sum(), abs(minimum.energy - energy)])
    tolerance = _QUADRATURE_SHARE * width + 1e-15 * np.abs(stored).sum()
    unknown = np.full(len(volumes), nan)
    if degree := getattr(density, "degree", None):
        rule = gauss_rule(scheme.dim, degree * gradient.degree)
        stored = _integral(density.value, gradient, volumes, rule)
    elif majorant := getattr(density, "majorant", None):
        stored = upper_integral(density.value, majorant, gradient, volumes, tolerance)
    else:
        stored = unknown
    if majorant := getattr(density, "conjugate_majorant", None):
        dual = upper_integral(density.conjugate, majorant, stress, volumes, tolerance)
    else:
        dual = unknown
    upper, certain = float(rest + stored.sum()), stored + dual + coupling
    gap = np.maximum(np.where(np.isnan(certain), gap, certain), 0)
    return Enclosure(upper - float(certain.sum()), upper, gap)


def _integral(
    function: Function, argument: PiecewisePolynomial, volumes: Floats, rule: Rule
) -> Floats:
    parts = blocks(len(volumes), len(rule.weights))
    return volumes * np.concatenate(
        [function(argument.sample(rule, b)) @ rule.weights for b in parts]
    )


def _coupling(
    scheme: Scheme,
    function: PiecewisePolynomial,
    gradient: PiecewisePolynomial,
    stress: PiecewisePolynomial,
) -> Floats:
    """−∫ σ : Dv + weight ‖v − w‖² on each cell."""
    problem, data = scheme.problem, scheme.data
    means = -inner(stress.with_degree(gradient.degree).coefficients, gradient.coefficients).sum(1)
    if quadratic := problem.quadratic:
        degree = scheme.cell_degree
        divergence = np.einsum("mjj...->m...", stress.gradient(scheme.geometry).coefficients)
        force = data.load.project(degree) + PiecewisePolynomial(
            scheme.dim, divergence
        )
        pull = PiecewisePolynomial(scheme.dim, force.coefficients / (2 * quadratic.weight))
        means += quadratic.weight * data.target.distance(function - pull, 2)
    return scheme.geometry.volumes * means
