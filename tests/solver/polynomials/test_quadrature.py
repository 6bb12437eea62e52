from math import factorial, prod

import numpy as np
import pytest
from scipy.integrate import quad

from solver.polynomials.basis import basis_derivatives, basis_values
from solver.polynomials.quadrature import gauss_rule, graded_rule


@pytest.mark.parametrize(
    ("dim", "degree"), [(1, 9), (2, 0), (2, 7), (2, 40), (2, 56), (3, 8), (3, 18)]
)
def test_rules_integrate_barycentric_monomials(dim, degree):
    rule = gauss_rule(dim, degree)
    assert rule.weights.min() > 0 and rule.points.min() > 0
    for powers in np.random.default_rng(0).multinomial(degree, np.ones(dim + 1) / (dim + 1), 10):
        exact = factorial(dim) * prod(map(factorial, powers)) / factorial(degree + dim)
        assert (rule.points**powers).prod(1) @ rule.weights == pytest.approx(exact, 1e-12, 0)


@pytest.mark.parametrize(("dim", "degree"), [(1, 13), (2, 13), (3, 9)])
def test_the_basis_is_orthonormal(dim, degree):
    rule = gauss_rule(dim, 2 * degree)
    gram = rule.project(rule.basis(degree).T, degree)
    assert np.abs(gram - np.eye(len(gram))).max() < 1e-12


def test_derivatives_match_differences():
    points, step = gauss_rule(3, 4).points, 1e-6 * np.array([-1, 0, 1, 0])
    differences = (basis_values(4, points + step) - basis_values(4, points - step)) / 2e-6
    assert np.abs(basis_derivatives(4, points)[1] - differences).max() < 1e-6


@pytest.mark.parametrize("power", [-11 / 8, -1, -2 / 3, 1 / 3])
@pytest.mark.parametrize("apex", range(3))
def test_graded_rules_integrate_singular_powers(power, apex):
    corners = np.roll([[0, 0], [1, 0], [1, 1]], apex, axis=0)
    rule = graded_rule(2, 10, apex)
    integral = np.linalg.norm(rule.points @ corners, axis=1) ** power @ rule.weights / 2
    exact = quad(lambda t: (1 + t * t) ** (power / 2), 0, 1)[0] / (power + 2)
    assert integral == pytest.approx(exact, rel=1e-13)
