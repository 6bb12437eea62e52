import pickle

import numpy as np
import pytest
from numpy import cos, pi, sin

from solver.definitions.mesh_choice import mesh_digest
from solver.errors import InputError
from solver.mesh import box, domain, mesh_from_arrays
from solver.mesh.checks import check_mesh


def polar(x):
    return [x[0] * cos(x[1]), x[0] * sin(x[1]), *x[2:]]


def polar_jacobian(x):
    return [[cos(x[1]), -x[0] * sin(x[1])], [sin(x[1]), x[0] * cos(x[1])]]


# How to make each mesh, and its volume.
MESHES = {
    "disc": (lambda: domain("disc"), pi),
    "annulus": (lambda: domain("annulus"), 3 * pi / 4),
    "ball": (lambda: domain("ball"), 4 * pi / 3),
    "arch": (lambda: box([[1, 0], [2, pi]], 1).mapped(polar), 3 * pi / 2),
    "pipe": (lambda: box([[1, 0, 0], [2, 0.25, 1]], 1).mapped(polar), 3 / 8),
    "ellipse": (lambda: domain("disc").mapped(lambda x: [2 * x[0], x[1]]), 2 * pi),
    "roof": (
        lambda: domain("half-square").mapped(lambda x: [x[0], x[1] * (1 + x[0].clip(0) ** 2)]),
        7 / 3,
    ),
}


@pytest.fixture(scope="module", params=MESHES)
def case(request):
    make, volume = MESHES[request.param]
    coarse = make()
    return coarse, coarse.refine([0, 1]).mesh.refine_uniformly().mesh, volume


def points_in(mesh, rows, count=4):
    """Random straight points (n, P, count) in simplices with the vertices `rows`."""
    weights = np.random.default_rng(0).dirichlet(np.ones(rows.shape[1]), (len(rows), count))
    return (weights @ mesh.straight.points[rows]).transpose(2, 0, 1)


def test_volumes_and_vertices_are_the_true_ones(case):
    coarse, fine, volume = case
    for mesh in (coarse, fine):
        assert mesh.is_curved and not mesh.straight.is_curved and mesh.warnings == ()
        assert mesh.subdivision.simplices is mesh.straight
        assert mesh.volumes.sum() == pytest.approx(volume, rel=1e-13)
        corners = mesh.straight.points[mesh.cells].transpose(2, 0, 1)
        images = mesh.map_points(np.arange(mesh.n_cells), corners).transpose(1, 2, 0)
        np.testing.assert_allclose(mesh.points[mesh.cells], images, rtol=0, atol=1e-13)
    np.testing.assert_allclose(fine.points[: len(coarse.points)], coarse.points, rtol=0, atol=0)
    check_mesh(coarse)


def test_the_map_is_continuous_and_has_its_jacobian(case):
    mesh = case[1]
    inner = mesh.side_cells[:, 1] >= 0
    points = points_in(mesh, mesh.sides[inner])
    left, right = (mesh.map_points(cells, points) for cells in mesh.side_cells[inner].T)
    np.testing.assert_allclose(left, right, rtol=0, atol=1e-13)

    cells, points = np.arange(mesh.n_cells), points_in(mesh, mesh.cells)
    jacobians = mesh.map_jacobians(cells, points)
    for axis, step in enumerate(1e-6 * np.eye(mesh.dim)[..., None, None]):
        change = mesh.map_points(cells, points + step) - mesh.map_points(cells, points - step)
        np.testing.assert_allclose(jacobians[:, axis], change / 2e-6, rtol=0, atol=1e-7)
    assert np.array_equal(mesh.map_points(cells, points)[:, ~mesh.curved], points[:, ~mesh.curved])


def test_points_are_pulled_back_also_from_sides_and_vertices(case):
    mesh = case[1]
    for cells, rows in [(np.arange(mesh.n_cells), mesh.cells), (mesh.side_cells[:, 0], mesh.sides)]:
        straight = points_in(mesh, rows, 1)
        found, points = mesh.pull_back(mesh.map_points(cells, straight)[..., 0].T)
        np.testing.assert_allclose(points, straight[..., 0].T, rtol=0, atol=1e-12)
        assert (found == cells).all() or (found[:, None] == mesh.side_cells).any(axis=1).all()
    found = mesh.locate(mesh.points)
    assert (mesh.cells[found] == np.arange(len(found))[:, None]).any(axis=1).all()
    found, points = mesh.pull_back([[9] * mesh.dim, [np.nan] * mesh.dim])
    assert found.tolist() == [-1, -1] and np.isnan(points).all()


def test_stored_meshes_refine_identically(case):
    mesh = case[1].with_regions({"a": [1]}).with_tags({"b": [2]})
    assert mesh.straight.region("a").tolist() == [1]
    expected = mesh.refine([1, 5]).mesh
    for copy in (mesh_from_arrays(mesh.to_arrays()), pickle.loads(pickle.dumps(mesh))):
        fine = copy.refine([1, 5]).mesh
        assert mesh_digest(fine) == mesh_digest(expected) != mesh_digest(expected.straight)
        assert np.array_equal(fine.region("a"), expected.region("a"))
        np.testing.assert_allclose(fine.points, expected.points, rtol=0, atol=1e-15)
    assert mesh.to_arrays()["version"] == 2
    assert all(array.dtype != object for array in mesh.to_arrays().values())


@pytest.mark.parametrize(
    ("name", "tag", "radius"),
    [
        ("disc", "boundary", 1),
        ("annulus", "outer", 1),
        ("annulus", "inner", 0.5),
        ("ball", "boundary", 1),
    ],
)
def test_round_domains_have_exact_boundaries(name, tag, radius):
    mesh = domain(name).refine_uniformly().mesh
    sides = mesh.tagged(tag)
    points = mesh.map_points(mesh.side_cells[sides, 0], points_in(mesh, mesh.sides[sides]))
    np.testing.assert_allclose(np.linalg.norm(points, axis=0), radius, rtol=2e-15)

    directions = np.random.default_rng(0).normal(size=(300, mesh.dim))
    on_sphere = radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    assert (mesh.locate(on_sphere) >= 0).all()
    assert (mesh.locate(on_sphere * (1 + (1e-11 if radius == 1 else -1e-11))) == -1).all()

    jacobians = mesh.map_jacobians(np.arange(mesh.n_cells), points_in(mesh, mesh.cells))
    assert np.linalg.cond(jacobians.transpose(2, 3, 0, 1)).max() < 2.5
    assert (mesh.points == 0).all(axis=1).sum() == (name != "annulus")
    with pytest.raises(InputError, match="would straighten it"):
        domain(name, "quadrilaterals")


@pytest.mark.parametrize(("unit", "shift"), [(1, 0), (1e-12, 0), (1e12, 0), (1, 1e4)])
def test_a_users_map_is_matched_to_round_off(unit, shift):
    mesh = box([[1, 0], [2, 2]]).mapped(
        lambda x: unit * np.array(polar(x)) + shift, lambda x: unit * np.array(polar_jacobian(x))
    )
    cells, points = np.arange(mesh.n_cells), points_in(mesh, mesh.cells, 50)
    noise = 1e-13 * (1 + shift)
    images = (mesh.map_points(cells, points) - shift) / unit
    np.testing.assert_allclose(images, polar(points), rtol=0, atol=noise)
    jacobians = mesh.map_jacobians(cells, points) / unit
    np.testing.assert_allclose(jacobians, polar_jacobian(points), rtol=0, atol=100 * noise)
    assert (mesh.locate(unit * np.array(polar(points)).reshape(2, -1).T + shift) >= 0).all()


def test_tiny_cells_at_the_origin_keep_their_digits():
    def bend(x):
        return np.array([x[0] + x[1] ** 2 / 4, 2 * x[1] + sin(x[0]) / 2])

    mesh = domain("l-shape").mapped(bend)
    for _ in range(160):
        at_origin = np.flatnonzero((mesh.straight.points[mesh.cells] == 0).all(2).any(1))
        mesh = mesh.refine(at_origin).mesh
    cells, points = np.arange(mesh.n_cells), points_in(mesh, mesh.cells, 1)
    errors = np.abs(mesh.map_points(cells, points) - bend(points)).max(axis=0)
    assert (errors < 1e-12 * np.abs(points).max(axis=0)).all()
    assert np.array_equal(mesh.locate(bend(points)[..., 0].T), cells)


@pytest.mark.parametrize(
    ("corners", "function"),
    [([[1, 0], [1.1, 6]], polar), ([[0, 0], [1, 0.1]], lambda x: [x[0], x[1] + sin(6 * x[0])])],
)
def test_points_are_found_in_thin_winding_cells(corners, function):
    points = np.random.default_rng(0).uniform(*corners, (500, 2))
    _, found = box(corners, 1).mapped(function).pull_back(np.transpose(function(points.T)))
    np.testing.assert_allclose(found, points, rtol=0, atol=1e-11)


def test_cells_that_the_map_leaves_alone_stay_straight():
    mesh = MESHES["roof"][0]()
    assert np.array_equal(mesh.curved, mesh.straight.points[mesh.cells, 0].mean(axis=1) > 0)
    assert not domain("square").mapped(lambda x: x).is_curved


def test_a_map_that_polynomials_barely_match_gets_a_warning():
    mesh = domain("square").mapped(lambda x: [x[0], x[1] + x[0] ** 3.5])
    assert "polynomials miss the map" in mesh.with_tags({}).warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([lambda x: [x[0], x[1] + abs(x[0] - 0.3)]], "polynomials miss the map"),
        ([lambda x: x[::-1]], "inside out"),
        ([polar], r"pinched near \(0, 0\)"),
        ([lambda x: [x[0], 0]], "inside out or pinched"),
        ([lambda x: x[0]], r"shape \(2, ...\)"),
        ([lambda x: np.where(x > 0, x, np.nan)], r"not finite at \(0, 0\)"),
        (["x"], "give a function"),
        ([lambda x: [x[0] + x[1], x[1]], lambda x: [[1, 0], [1, 1]]], "not the derivative"),
    ],
)
def test_bad_maps_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        domain("square").mapped(*arguments)


def test_polytopes_are_never_curved():
    mesh = domain("square", "voronoi")
    assert mesh.straight is mesh and not mesh.curved.any()
    assert mesh.pull_back([[0.2, 0.3]])[1].tolist() == [[0.2, 0.3]]
    with pytest.raises(InputError, match="only simplices"):
        mesh.mapped(polar)
