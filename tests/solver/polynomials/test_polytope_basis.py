import numpy as np
import pytest

from solver.mesh import PolytopeMesh
from solver.polynomials.polytope_basis import PolytopeBasis
from solver.polynomials.quadrature import gauss_rule


@pytest.mark.parametrize("thickness", [1, 1e-6])
def test_a_thin_nonconvex_cell_keeps_its_polynomials(thickness):
    outline = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [1e-7, 2], [0, 2]])
    points = outline * [1, thickness] @ np.array([[0.8, 0.6], [-0.6, 0.8]])
    simplices, cell, _ = PolytopeMesh.from_polygons(points, [list(range(7))]).subdivision
    basis = PolytopeBasis(simplices.points[simplices.cells], simplices.volumes, cell, 6)
    gram = basis.average(basis.restrictions.transpose(0, 2, 1) @ basis.restrictions)
    assert np.abs(gram - np.eye(28)).max() < 1e-12

    rule = gauss_rule(2, 12)
    x, y = (rule.points @ outline[simplices.cells]).transpose(2, 0, 1)
    coefficients = rule.project(x**2 * y**4 - x * y, 6)
    projected = basis.restrict(basis.project(coefficients))
    assert np.abs(projected - coefficients).max() < 1e-7 * np.abs(coefficients).max()
