"""Measures of a mesh that do not rely on the mesh's own geometry code."""

from math import factorial

import numpy as np
import pytest

from solver.mesh import PolytopeMesh


def _measures(corners):
    edges = corners[:, 1:] - corners[:, :1]
    return np.linalg.svd(edges, compute_uv=False).prod(axis=1) / factorial(edges.shape[1])


def _moments(mesh, sides):
    """Size and first moments of a set of sides."""
    simplices, _, side = mesh.subdivision
    corners = simplices.points[simplices.sides[np.isin(side, sides)]]
    return _measures(corners) @ np.insert(corners.mean(axis=1), 0, 1, axis=1)


@pytest.fixture(scope="session")
def tag_moments():
    return lambda mesh, name: _moments(mesh, mesh.tagged(name))


@pytest.fixture(scope="session")
def shapes():
    """For each cell K, the least |T| / hⁿ of its simplices T, with h the diagonal of K's box."""

    def measure(mesh):
        simplices, cell, _ = mesh.subdivision
        corners = simplices.points[simplices.cells]
        starts = np.searchsorted(cell, np.arange(mesh.n_cells))
        low = np.minimum.reduceat(corners.min(axis=1), starts)
        high = np.maximum.reduceat(corners.max(axis=1), starts)
        volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / factorial(mesh.dim)
        return np.minimum.reduceat(volumes, starts) / np.linalg.norm(high - low, axis=1) ** mesh.dim

    return measure


@pytest.fixture(scope="session")
def check_descent(tag_moments):
    """Assert that `fine` is a conforming refinement of `coarse` with these ancestors."""

    def check(coarse, fine, ancestors):
        assert np.array_equal(fine.points[: len(coarse.points)], coarse.points)
        np.testing.assert_allclose(np.bincount(ancestors, fine.volumes), coarse.volumes, rtol=1e-9)
        simplices, cell, side = fine.subdivision
        some = np.arange(0, simplices.n_cells, 1 + simplices.n_cells // 200)
        found = coarse.locate(simplices.points[simplices.cells[some]].mean(axis=1))
        assert np.array_equal(coarse.subdivision.cell[found], ancestors[cell[some]])

        # A side without its partner would count as boundary and enlarge it.
        assert list(fine.tags) == list(coarse.tags)
        for name in [*coarse.tags, "boundary"]:
            expected = tag_moments(coarse, name)
            np.testing.assert_allclose(tag_moments(fine, name), expected, atol=1e-11)
            inherited = np.flatnonzero(np.isin(side, fine.tagged(name)))
            assert np.array_equal(simplices.tagged(name), inherited)

        neighbours = np.append(cell, -1)[simplices.side_cells]
        assert np.array_equal(neighbours[side >= 0], fine.side_cells[side[side >= 0]])
        assert np.array_equal(neighbours[side < 0, 0], neighbours[side < 0, 1])

    return check


@pytest.fixture(scope="session")
def with_random_tags():
    """Adds two overlapping tags, which also mark interior sides."""

    def add(mesh):
        chosen = np.random.default_rng(1).random((2, mesh.n_sides)) < 0.4
        return mesh.with_tags({"a": np.flatnonzero(chosen[0]), "b": np.flatnonzero(chosen[1])})

    return add


@pytest.fixture(scope="session")
def prism():
    """Points and faces of the prism over a polygon; the faces turn either way."""

    def build(polygon, height=1.0):
        count = len(polygon)
        points = np.array([[*corner, z] for z in (0, height) for corner in polygon], dtype=float)
        low, high = list(range(count)), list(range(count, 2 * count))
        walls = [[low[i - 1], low[i], high[i], high[i - 1]] for i in range(count)]
        return points, [low, high, *walls]

    return build


@pytest.fixture(scope="session")
def rebuilt():
    """A polytopal mesh made anew from its lists, which checks that cells are closed and planar."""

    def build(mesh):
        if mesh.dim == 2:
            return PolytopeMesh.from_polygons(mesh.points, mesh.polygons())
        return PolytopeMesh.from_polyhedra(mesh.points, mesh.polyhedra())

    return build
