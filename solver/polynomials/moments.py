"""Finitely many linear conditions that stand for a bound of a polynomial."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from solver.arrays import Floats
from solver.polynomials.quadrature import Rule, gauss_rule, times
from solver.polynomials.reference import bernstein_values

# The bound is sampled by a rule that is exact for this degree beyond the polynomial's square.
_DEGREE_FOR_BOUND = 8


@dataclass(frozen=True, eq=False)
class MomentRule(Rule):
    """A rule whose "values" are weighted means: `means` (len(points), len(weights)) forms them."""

    means: Floats
    of_basis: Floats

    def basis(self, degree: int) -> Floats:
        return self.of_basis

    def project(self, values: Floats, degree: int) -> Floats:
        return times(values, self.weights[:, None] * self.of_basis)


@cache
def bernstein_rule(dim: int, degree: int, coefficients: bool) -> MomentRule:
    """The means against the Bernstein polynomials, or else the Bernstein `coefficients`.

    If v ≥ ψ, the means of its projection lie above those of ψ, and multipliers of such conditions
    are polynomials that are nowhere negative. If the coefficients lie above, v ≥ ψ everywhere.
    """
    rule = gauss_rule(dim, 2 * degree + _DEGREE_FOR_BOUND)
    values = bernstein_values(degree, rule.points)
    moments, count = rule.weights[:, None] * values, values.shape[1]
    means = np.linalg.solve(values.T @ moments, moments.T).T if coefficients else count * moments
    return MomentRule(rule.points, np.full(count, 1 / count), means, means.T @ rule.basis(degree))
