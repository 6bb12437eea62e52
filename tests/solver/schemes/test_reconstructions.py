import numpy as np
import pytest

from solver import Problem
from solver.densities import PLaplace
from solver.mesh import domain
from solver.polynomials.basis import exponents
from solver.polynomials.quadrature import gauss_rule
from solver.schemes import discretize
from solver.schemes.prolongation import prolong

CASES = [
    *(("hho", "l-shape", "simplices", k) for k in (0, 1, 3, 8)),
    *(("hho", "cube", "simplices", k) for k in (0, 2)),
    *(("stabilized-hho", "l-shape", "voronoi", k) for k in (0, 2, 8)),
    ("stabilized-hho", "l-shape", "simplices", 2),
    ("stabilized-hho", "cube", "quadrilaterals", 2),
    ("stabilized-hho", "cube", "voronoi", 1),
]


@pytest.fixture(params=CASES, ids=str)
def scheme(request, distorted):
    method, name, cells, k = request.param
    mesh = distorted(name) if cells == "simplices" else domain(name, cells)
    return discretize(Problem(mesh, PLaplace(2), components=2), mesh, method, k)


def ridge(dim, degree):
    """A vector of two powers of affine functions, and its gradient."""
    slopes = np.array([[0.3, -0.4, 0.2], [0.5, 0.1, -0.3]])[:, :dim]

    def value(x):
        return (np.tensordot(slopes, x, 1) + 0.2) ** degree

    def gradient(x):
        return degree * ridge(dim, degree - 1)[0](x)[:, None] * slopes[:, :, None, None]

    return value, gradient


def points(mesh, rule):
    simplices = mesh.subdivision.simplices
    return (rule.points @ simplices.points[simplices.cells]).transpose(2, 0, 1)


def test_the_potential_reproduces_degree_k_plus_one(scheme):
    value, gradient = ridge(scheme.dim, scheme.k + 1)
    values = scheme.interpolate_field(value)
    rule = gauss_rule(scheme.dim, 5)
    R, G = scheme.reconstruct(values)
    assert np.abs(R.sample(rule) - value(points(scheme.mesh, rule))).max() < 1e-11
    assert np.abs(G.sample(rule) - gradient(points(scheme.mesh, rule))).max() < 1e-9
    for term in scheme.energy.terms:
        assert term.is_material or np.abs(term.image(values)).max() < 1e-9


def test_the_gradient_commutes_with_the_projection(scheme):
    """G I v − Dv is orthogonal to P_k and, without stabilisation, to x P_k; G I v lies in these."""
    n, k, rule = scheme.dim, scheme.k, gauss_rule(scheme.dim, 2 * scheme.k + 6)
    value, gradient = ridge(n, k + 4)
    x, cell = points(scheme.mesh, rule), scheme.mesh.subdivision.cell
    discrete, exact = (
        scheme.reconstruct(scheme.interpolate_field(value))[1].sample(rule),
        gradient(x),
    )
    for number in range(0, scheme.mesh.n_cells, 5):
        inside = cell == number
        local = x[:, inside] - x[:, inside].mean((1, 2), keepdims=True)
        local /= np.abs(local).max()
        monomials = [np.prod(local.T**powers, axis=2).T for powers in exponents(n, k)]
        space = [np.multiply.outer(unit, q) for q in monomials for unit in np.eye(n)]
        if scheme.gradient_degree > k:
            space += [local * q for q in monomials[-scheme.side_size :]]
        root = np.sqrt(np.outer(scheme.geometry.volumes[inside], rule.weights))
        basis = np.linalg.qr((np.array(space) * root).reshape(len(space), -1).T)[0]
        G, Dv = ((f[:, :, inside] * root).reshape(2, -1).T for f in (discrete, exact))
        assert np.abs(G - basis @ (basis.T @ Dv)).max() < 1e-10


def test_prolongation_keeps_the_function(scheme):
    value, _ = ridge(scheme.dim, min(scheme.k + 1, 4))
    potential = scheme.reconstruct(scheme.interpolate_field(value))[0].with_degree(4)
    refinement, rule = scheme.mesh.refine(np.array([0, 2])), gauss_rule(scheme.dim, 3)
    (fine,) = prolong([potential], scheme.mesh, refinement)
    assert np.abs(fine.sample(rule) - value(points(refinement.mesh, rule))).max() < 1e-8
