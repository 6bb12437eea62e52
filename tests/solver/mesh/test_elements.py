from itertools import product

import numpy as np
import pytest

from solver.errors import InputError
from solver.mesh import SimplexMesh, box, domain
from solver.mesh.curved import curved_mesh


def lattice(dim, degree):
    rows = [row for row in product(range(degree + 1), repeat=dim + 1) if sum(row) == degree]
    return np.random.default_rng(0).permutation(rows) / degree


def elements(mesh, weights, function, rounded=lambda x: x):
    """The mesh whose nodes are the images of those of `mesh`, with corners in a random order."""
    corners = np.random.default_rng(1).permuted(mesh.cells, axis=1)
    # Summed in the order of the mesh, a shared node is rounded alike in all its cells.
    ordered = np.take_along_axis(weights[None], corners.argsort(axis=1)[:, None], axis=2)
    places = (ordered[..., None] * mesh.points[mesh.cells][:, None]).sum(axis=2)
    nodes = rounded(function(places.T).T)
    straight = SimplexMesh.from_cells(rounded(function(mesh.points.T).T), mesh.cells)
    return straight, corners, weights, nodes


def lift(degree):
    """Stretches the last axis by 1 + x^(degree − 1) / 2."""
    return lambda x: np.array([*x[:-1], x[-1] * (1 + x[0] ** (degree - 1) / 2)])


@pytest.mark.parametrize("name", ["square", "cube"])
@pytest.mark.parametrize("degree", [2, 3, 4, 7])
def test_elements_have_their_polynomial_map(name, degree):
    model = domain(name).refine_uniformly().mesh
    straight, corners, weights, nodes = elements(model, lattice(model.dim, degree), lift(degree))
    mesh = curved_mesh(straight, corners, weights, nodes)
    assert mesh.straight is straight and np.array_equal(mesh.points, straight.points)
    places = (weights @ straight.points[corners]).transpose(2, 0, 1)
    images = mesh.map_points(np.arange(mesh.n_cells), places).transpose(1, 2, 0)
    np.testing.assert_allclose(images, nodes, rtol=0, atol=1e-13)
    volume = mesh.refine([0]).mesh.volumes.sum()
    assert volume == pytest.approx(1 + 1 / (2 * degree), rel=1e-13)


@pytest.mark.parametrize("name", ["square", "cube"])
def test_elements_may_lack_inner_nodes_or_have_extra_ones(name):
    model = domain(name)
    quartic, dim = lattice(model.dim, 4), model.dim
    on_edges = quartic[(quartic > 0).sum(axis=1) <= 2]
    with_centre = np.vstack([lattice(dim, 2), np.full(dim + 1, 1 / (dim + 1))])
    expected = curved_mesh(*elements(model, lattice(dim, 2), lift(2))).volumes
    for weights in (on_edges, with_centre):
        assert curved_mesh(*elements(model, weights, lift(2))).volumes == pytest.approx(expected)


def printed(form):
    return np.vectorize(lambda x: float(form % x))


ROUNDINGS = {
    "double": lambda x: x,
    "single": lambda x: x.astype(np.float32).astype(float),
    "single as text": lambda x: printed("%.9g")(x.astype(np.float32)),
    "shortest single": lambda x: x.astype(np.float32).astype(str).astype(float),
    "6 digits": printed("%.6g"),
    "6 decimals": printed("%f"),
    "12 digits": printed("%.11e"),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize(("unit", "shift"), [(1, 0), (0.01, 0), (1, 30), (1e6, 0)])
def test_rounding_is_not_curvature(rounding, unit, shift):
    def turned(x):
        return unit * np.tensordot([[0.9**0.5, -(0.1**0.5)], [0.1**0.5, 0.9**0.5]], x, 1) + shift

    def bent(x):
        return turned(np.array([x[0], x[1] + np.maximum(x[0] - 0.5, 0) ** 2]))

    model, weights = box([[0, 0], [1, 1]], 4), lattice(2, 3)
    straight, *rest = elements(model, weights, turned, ROUNDINGS[rounding])
    assert curved_mesh(straight, *rest) is straight
    mesh = curved_mesh(*elements(model, weights, bent, ROUNDINGS[rounding]))
    assert np.array_equal(mesh.curved, model.points[model.cells, 0].mean(axis=1) > 0.5)


def test_slight_curvature_far_from_the_origin_is_kept():
    def bent(x):
        return np.array([x[0], x[1] * (1 + 1e-3 * np.sin(x[0]))]) + 1e6

    assert curved_mesh(*elements(domain("square"), lattice(2, 2), bent)).curved.all()


@pytest.mark.parametrize("name", ["square", "cube"])
def test_a_fold_between_the_nodes_is_found(name):
    def squeezed(least):  # det J = (x − 0.41)² + least, up to a constant factor
        return lambda x: np.array([(x[0] - 0.41) ** 3 / 3 + least * x[0], *x[1:]])

    model = domain(name)
    weights = lattice(model.dim, 3)
    assert curved_mesh(*elements(model, weights, squeezed(1e-3))).is_curved
    with pytest.raises(InputError, match=r"corners \(.*inside out or pinched near"):
        curved_mesh(*elements(model, weights, squeezed(-1e-4)))


def test_cells_must_agree_on_their_common_nodes():
    straight, corners, weights, nodes = elements(domain("square"), lattice(2, 2), lambda x: x)
    nodes[0, (nodes[0] == 0.5).all(axis=1)] = 0.55, 0.45
    with pytest.raises(InputError, match=r"disagree on the node at \(0.5, 0.5\)"):
        curved_mesh(straight, corners, weights, nodes)
