from itertools import combinations

import numpy as np
import pytest
from scipy.spatial import Delaunay

from solver.errors import InputError, SolverError
from solver.mesh import SimplexMesh, domain
from solver.mesh.indexing import find_rows

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


def delaunay(dim, seed, count=16):
    rng = np.random.default_rng(seed)
    points = rng.random((count, dim))
    return SimplexMesh.from_cells(points, rng.permuted(Delaunay(points).simplices, axis=1))


def similarity_classes(mesh):
    corners = mesh.points[mesh.cells]
    pairs = combinations(range(mesh.dim + 1), 2)
    squares = np.sort([((corners[:, i] - corners[:, j]) ** 2).sum(axis=1) for i, j in pairs], 0)
    return {tuple(row) for row in np.round(squares / squares[-1], 9).T.tolist()}


def edges(mesh):
    return np.array(
        sorted({pair for cell in mesh.cells.tolist() for pair in combinations(cell, 2)})
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_sides_are_ascending_and_opposite_their_vertex(dim):
    mesh = delaunay(dim, 0).refine([0, 5]).mesh
    assert (np.diff(mesh.cells) > 0).all()
    for vertex in range(dim + 1):
        opposite = np.delete(mesh.cells, vertex, axis=1)
        assert np.array_equal(mesh.sides[mesh.cell_sides[:, vertex]], opposite)
    for side, cells in enumerate(mesh.side_cells):
        assert cells[cells >= 0].tolist() == np.nonzero(mesh.cell_sides == side)[0].tolist()
    assert mesh.subdivision.simplices is mesh


def test_measures_of_a_tetrahedron():
    mesh = SimplexMesh.from_cells([[0, 0, 0], [3, 0, 0], [0, 4, 0], [0, 0, 12]], [[1, 0, 2, 3]])
    assert mesh.volumes.tolist() == [24]
    assert mesh.side_diameters[mesh.cell_sides[0]] ** 2 == pytest.approx([160, 160, 153, 25])


def test_a_marked_triangle_is_bisected_once_at_its_longest_edge():
    mesh = SimplexMesh.from_cells([[0, 0], [1, 0], [0, 3], [-4, 0]], [[0, 1, 2], [0, 2, 3]])
    fine, parents = mesh.refine([0])
    assert fine.points[4:].tolist() == [[0.5, 1.5]]
    assert parents.tolist() == [0, 0, 1]


def test_the_closure_bisects_a_neighbour_first_at_its_own_edge():
    mesh = SimplexMesh.from_cells([[0, 0], [1, 1], [0, 3], [-4, 0]], [[0, 1, 2], [0, 2, 3]])
    fine, parents = mesh.refine([0])
    assert sorted(fine.points[4:].tolist()) == [[-2, 1.5], [0, 1.5]]
    assert parents.tolist() == [0, 0, 1, 1, 1]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("dim", [2, 3])
def test_random_marking_on_delaunay_meshes(dim, seed, check_descent, with_random_tags, shapes):
    rng = np.random.default_rng(seed)
    mesh = coarse = with_random_tags(delaunay(dim, seed))
    ancestors = np.arange(mesh.n_cells)
    for _ in range(15):
        marked = [mesh.volumes.argmin(), *rng.integers(mesh.n_cells, size=2)]
        mesh, parents = mesh.refine(marked)
        assert (np.bincount(parents)[marked] >= 2).all()
        ancestors = ancestors[parents]
    check_descent(coarse, mesh, ancestors)
    assert (shapes(mesh) > shapes(coarse)[ancestors] / {2: 6, 3: 40}[dim]).all()


def test_bisection_conforms_when_many_edges_are_equally_long(check_descent):
    # Four regular tetrahedra around a fifth.
    inner = np.array([[3, 3, 3], [3, -3, -3], [-3, 3, -3], [-3, -3, 3]])
    caps = [[*(j for j in range(4) if j != i), 4 + i] for i in range(4)]
    cells = np.array([[0, 1, 2, 3], *caps])
    rng = np.random.default_rng(0)
    for _ in range(10):
        names = rng.permutation(8)
        points = np.vstack([inner, -5 * inner // 3])[np.argsort(names)]
        coarse = SimplexMesh.from_cells(points, names[cells])
        middle, first = coarse.refine([0])
        fine, second = middle.refine(rng.integers(middle.n_cells, size=3))
        check_descent(coarse, fine, first[second])


@pytest.mark.parametrize(("dim", "most"), [(2, 4), (3, 73)])
def test_a_simplex_has_finitely_many_shapes_of_descendants(dim, most):
    for seed in range(6):
        mesh, classes = delaunay(dim, seed, count=dim + 1), set()
        for _ in range(11):
            classes |= similarity_classes(mesh)
            mesh = mesh.refine(np.arange(mesh.n_cells)).mesh
        assert len(classes) <= most


@pytest.mark.parametrize("name", ["l-shape", "two-well-rectangle", "cube", "fichera"])
def test_built_in_meshes_keep_kuhns_shapes(name, check_descent):
    rng = np.random.default_rng(0)
    mesh = domain(name)
    for _ in range(12):
        coarse, (mesh, parents) = mesh, mesh.refine(rng.integers(mesh.n_cells, size=4))
    check_descent(coarse, mesh, parents)
    assert len(similarity_classes(mesh)) == {2: 1, 3: 3}[mesh.dim]


@pytest.mark.parametrize("dim", [2, 3])
def test_a_uniform_step_halves_every_edge(dim, check_descent, with_random_tags):
    start = with_random_tags(delaunay(dim, 3))
    for coarse in (start, start.refine([1]).mesh):
        fine, parents = coarse.refine_uniformly()
        check_descent(coarse, fine, parents)
        midpoints = coarse.points[edges(coarse)].mean(axis=1)
        assert set(map(tuple, midpoints.tolist())) <= set(map(tuple, fine.points.tolist()))
        assert (find_rows(edges(fine), edges(coarse)) == -1).all()
    twice = start.refine_uniformly().mesh.refine_uniformly().mesh
    assert twice.n_cells == 4**dim * start.n_cells


def test_volumes_stay_exact_far_below_round_off_at_the_origin():
    mesh = domain("l-shape")
    for _ in range(200):
        mesh = mesh.refine(np.flatnonzero(mesh.cells[:, 0] == 0)).mesh
    assert mesh.volumes.min() == 2.0**-201
    assert (np.frexp(mesh.volumes)[0] == 0.5).all()


def test_rows_are_told_apart_when_their_keys_would_overflow():
    # In base 2³², the first column would drop out of a 64-bit key.
    table = np.array([[0, 5, 2**32 - 1], [1, 5, 2**32 - 1]])
    assert find_rows(table, np.array([table[1], table[0], [2, 5, 7]])).tolist() == [1, 0, -1]


def test_an_edge_that_cannot_be_halved_is_reported():
    mesh = SimplexMesh.from_cells(1 + np.array(SQUARE) * 2.0**-52, [[0, 1, 2]])
    with pytest.raises(SolverError, match="floating point"):
        mesh.refine([0])


@pytest.mark.parametrize(
    ("points", "cells", "tags", "message"),
    [
        ([0, 1, 2], [[0, 1, 2]], {}, r"shape \(3,\)"),
        ([[0, 0], [1], [0, 1]], [[0, 1, 2]], {}, "rows of two or three"),
        ([[0, 0], [1, np.nan], [0, 1]], [[0, 1, 2]], {}, "vertex 1 .* finite"),
        (SQUARE, [], {}, "no cells"),
        (SQUARE, [[0, 1, 2, 3]], {}, "rows of 3 vertices"),
        (SQUARE, [[0, 1, 2], [0, 1]], {}, "different lengths"),
        (SQUARE, [[0, 1, 4]], {}, "index 4; use indices from 0 to 3"),
        (SQUARE, [[0, 1, -1]], {}, "index -1"),
        (SQUARE, [[0, 1, 2.5]], {}, "whole-number"),
        (SQUARE, [[0, 1, 1]], {}, "cell 0 is flat"),
        (SQUARE, [[0, 1, 2]], {"top": [[2, 3]]}, r"'top' lists the vertices \[2, 3\]"),
        ([*SQUARE, [2, 2]], [[0, 1, 2], [0, 1, 3], [0, 1, 4]], {}, r"\[0, 1, 2\] share one side"),
    ],
)
def test_bad_input_is_refused(points, cells, tags, message):
    with pytest.raises(InputError, match=message):
        SimplexMesh.from_cells(points, cells, tags).tagged("boundary")
