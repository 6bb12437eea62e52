"""Every way to a cell's matrix, against the sum over its quadrature points."""

import numpy as np
import pytest

from solver.polynomials.basis import basis_size
from solver.polynomials.moments import bernstein_rule
from solver.polynomials.quadrature import gauss_rule
from solver.schemes.local_map import LocalMap
from solver.schemes.stiffness import add_form


@pytest.mark.parametrize("shapes", [2, 150], ids=["tables", "moments"])
@pytest.mark.parametrize("is_constant", [False, True])
@pytest.mark.parametrize(
    ("dim", "degree", "m", "d", "exactness", "unused"),
    [
        (2, 0, 1, 2, 0, 0),
        (2, 0, 2, 2, 4, 0),
        (2, 3, 1, 2, 6, 0),
        (2, 5, 1, 2, 30, 0),
        (2, 2, 1, 1, 12, 3),
        (2, 2, 1, 1, "bernstein", 3),
        (2, 2, 2, 1, "bernstein", 1),
        (1, 3, 1, 1, 20, 0),
        (3, 2, 1, 3, 18, 0),
        (3, 5, 1, 1, 16, 0),
        (3, 1, 3, 3, 2, 2),
    ],
)
def test_the_form_is_the_sum_over_the_points(
    dim, degree, m, d, exactness, unused, is_constant, shapes
):
    random, count, local = np.random.default_rng(0), 150, 7
    is_moment_rule = exactness == "bernstein"
    rule = bernstein_rule(dim, degree, False) if is_moment_rule else gauss_rule(dim, exactness)
    operators = random.normal(size=(shapes, d * basis_size(dim, degree), local))
    shape, owner = random.integers(shapes, size=count), random.integers(100, size=count)
    scale, measures = random.uniform(0.5, 2, (2, count))
    image = LocalMap(dim, degree, operators, shape, scale, np.zeros((count, local), int))
    H = random.normal(size=(m, d, m, d, count, 1 if is_constant else len(rule.weights)))
    H = (H + H.transpose(2, 3, 0, 1, 4, 5)) * np.ones(len(rule.weights))

    B = rule.basis(degree) @ operators[shape].reshape(count, d, -1, local)
    weights = (scale**2 * measures)[:, None] * rule.weights
    forms = np.einsum("paqi,manbpq,pbqj->pimjn", B, H * weights, B, optimize=True)
    size = (local + unused) * m
    expected = np.ones((100, size, size))
    np.add.at(expected[:, : local * m, : local * m], owner, forms.reshape(count, local * m, -1))

    found = np.ones((100, size * (size + 1) // 2))
    add_form(image, rule, measures, H, owner, found)
    assert np.abs(found - expected[:, *np.triu_indices(size)]).max() < 1e-11 * np.abs(forms).max()
